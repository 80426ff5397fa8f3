"""A live probe of any driver, as the recorder sees it.

A driver needs only the `Driver` protocol. docs/live.md lists what else it may offer.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecimg.contracts.errors import InputError, PluginError
from ecimg.contracts.frames import Frame
from ecimg.formats.recordings.reader import Tally
from ecimg.profiles.profile import Profile
from ecimg.registry.plugins import Registry, blame

log = logging.getLogger("ecimg")

# The built-in bobbin's view is 32 mm long, and its accuracy is known for steps of up to 4 mm.
STEPS_PER_VIEW = 8
# An encoder's jitter, or a jerk on the cable, is not yet a pull that is too fast.
STEP_SLACK = 1.1
LONG_STEPS_TO_WARN = 10


@dataclass(frozen=True)
class Traits:
    """What is known of a probe once it is open."""

    description: str
    nulled: bool
    encoder: bool
    frame_time: float | None
    """Seconds from one frame to the next, at the least."""


def driver_of(profile: Profile) -> tuple[str, Callable[..., Any]]:
    """The name and the factory of the driver that a profile asks for."""
    name = profile.link.get("driver")
    if not isinstance(name, str):
        raise InputError(
            f"{profile.origin} does not say how its probe is connected. "
            "Add a [link] table with a driver: `ecimg profiles bobbin-10` shows one."
        )
    return name, Registry().get("probe driver", name)


def longest_step(profile: Profile) -> float:
    """How far the probe may move from one frame to the next, in metres."""
    return len(profile.model.window.u) * profile.model.surface.u.step / STEPS_PER_VIEW


class Probe:
    """An open driver, whose faults are blamed on it by name and whose frames are checked."""

    def __init__(self, port: str, profile: Profile) -> None:
        self._profile = profile
        self._name, make = driver_of(profile)
        stated = profile.link.get("frame_time_ms")
        frame_time = stated / 1e3 if isinstance(stated, int | float) and stated > 0 else None
        with blame("probe driver", self._name):
            self._driver = driver = make(port, profile)
            self.traits = Traits(
                str(getattr(driver, "description", self._name)),
                bool(driver.nulled),
                bool(getattr(driver, "encoder", True)),
                getattr(driver, "frame_time", frame_time),
            )
        self._long_steps = 0

    @property
    def connected(self) -> bool:
        """Whether the probe is being heard."""
        return bool(getattr(self._driver, "connected", True))

    @property
    def lost_at_end(self) -> int:
        """How many frames were lost after the last that arrived."""
        return int(getattr(self._driver, "lost_at_end", 0))

    def frames(self, scan: int, past: Tally, idle: float) -> Iterator[tuple[int, Frame]]:
        """Numbered frames that follow on from `past`, whose last frame is `idle` seconds old."""
        number, previous = past.next_number, None
        with blame("probe driver", self._name):
            if join := getattr(self._driver, "join", None):
                join(scan, number, tuple(past.recent), idle)
            frames = self._driver.frames()
            if past.recent and not join:
                frames = self._continued(frames, past.recent[-1], idle)
            for frame in frames:
                self._check(frame)
                self._mind_speed(previous, frame)
                number += frame.lost
                yield number, frame
                number, previous = number + 1, frame

    def close(self) -> None:
        """End `frames`, from any thread."""
        with blame("probe driver", self._name):
            self._driver.close()

    def _continued(self, frames: Iterator[Frame], last: Frame, idle: float) -> Iterator[Frame]:
        """Carry the clock and the count of lost frames over a break, for a driver that cannot."""
        lost = int(idle / self.traits.frame_time) if self.traits.frame_time else 0
        shift = None
        for frame in frames:
            if frame.time is not None:
                shift = (last.time or 0) + idle - frame.time if shift is None else shift
                frame = replace(frame, time=frame.time + shift)
            yield replace(frame, lost=frame.lost + lost)
            lost = 0

    def _check(self, frame: Frame) -> None:
        shape = len(self._profile.frequencies_hz), self._profile.model.sensors
        if not isinstance(frame.readings, np.ndarray) or frame.readings.shape != shape:
            fault = f"readings of shape {np.shape(frame.readings)}, not an array of {shape}"
        elif len(frame.position) != 2 or frame.lost < 0:
            fault = f"a frame at {frame.position} with lost = {frame.lost}"
        elif not all(0 <= sensor < shape[1] for sensor in frame.saturated):
            fault = f"saturated = {frame.saturated}, for a probe with {shape[1]} sensors"
        else:
            return
        raise PluginError(f"The probe driver {self._name!r} gave {fault}.")

    def _mind_speed(self, previous: Frame | None, frame: Frame) -> None:
        # A probe with two axes is often stepped from place to place, a whole view at a time.
        pulled = len(self._profile.model.surface.travel) == 1
        if not pulled or not previous or frame.lost or self._long_steps >= LONG_STEPS_TO_WARN:
            return
        step, most = abs(frame.position[0] - previous.position[0]), longest_step(self._profile)
        self._long_steps = self._long_steps + 1 if step > STEP_SLACK * most else 0
        if self._long_steps == LONG_STEPS_TO_WARN:
            frame_time = self.traits.frame_time
            log.warning(
                f"The probe moves {step * 1e3:.3g} mm between frames, and past {most * 1e3:.3g} mm "
                "defects may be missed or sized badly. Pull more slowly"
                + (f": at most {most / frame_time:.3g} m/s." if frame_time else ".")
            )
