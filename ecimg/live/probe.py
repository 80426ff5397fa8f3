"""A live probe of any driver, as the recorder sees it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import index

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.doubts import Doubt, warn
from ecimg.contracts.errors import InputError, PluginError
from ecimg.contracts.frames import Frame
from ecimg.contracts.live import ResumableDriver, WaveformDriver
from ecimg.formats.recordings.layout import Taken, Waveform
from ecimg.formats.recordings.reader import Tally
from ecimg.profiles.link import as_live, driver_of, driver_options
from ecimg.profiles.profile import Profile
from ecimg.registry.plugins import blame

# The built-in bobbin's view is 32 mm long, and its accuracy is known for steps of up to 4 mm.
STEPS_PER_VIEW = 8
# An encoder's jitter, or a jerk on the cable, is not yet a pull that is too fast.
STEP_SLACK = 1.1
LONG_STEPS_TO_WARN = 10
# A recording keeps counts in 64 bits, with room to add them up.
MOST_COUNT = 2**53


@dataclass(frozen=True)
class Traits:
    """What is known of a probe once it is open."""

    description: str
    nulled: bool
    encoder: bool
    frame_time: float | None
    """Seconds from one frame to the next, at the least."""


def longest_step(profile: Profile) -> float:
    """How far the probe may move from one frame to the next, in metres."""
    if not profile.model.surface.has_depth:
        # With no model, how far the probe sees is not known.
        return math.inf
    return len(profile.model.window.u) * profile.model.surface.u.step / STEPS_PER_VIEW


class Probe:
    """An open driver, whose faults are blamed on it by name and whose frames are checked."""

    def __init__(self, port: str, profile: Profile, waveforms: bool = False) -> None:
        """With `waveforms`, each frame comes with those that it was made from."""
        self._profile = profile
        self._name, make = driver_of(profile)
        self._long_steps = 0
        self._waveforms: list[Waveform] = []
        stated = profile.link.get("frame_time_ms")
        frame_time = stated / 1e3 if isinstance(stated, int | float) and stated > 0 else None
        with blame("probe driver", self._name):
            self._driver = make(port, profile, **driver_options(self._name, make, profile))
            self._live = live = as_live(self._driver)
            self.traits = Traits(
                str(live.description or self._name),
                bool(self._driver.nulled),
                bool(live.encoder),
                live.frame_time or frame_time,
            )
            if waveforms:
                self._ask_for_waveforms()

    @property
    def connected(self) -> bool:
        """Whether the probe is being heard."""
        return bool(self._live.connected)

    @property
    def lost_at_end(self) -> int:
        """How many frames were lost after the last that arrived."""
        return int(self._live.lost_at_end)

    def frames(self, scan: int, past: Tally, idle: float) -> Iterator[Taken]:
        """Numbered frames that follow on from `past`, whose last frame is `idle` seconds old."""
        number, previous = past.next_number, None
        with blame("probe driver", self._name):
            if isinstance(self._driver, ResumableDriver):
                self._driver.join(scan, number, tuple(past.recent), idle)
            frames: Iterator[Frame] = map(self._copied, self._driver.frames())
            if past.recent and not isinstance(self._driver, ResumableDriver):
                frames = self._continued(frames, past.recent[-1], idle)
            for frame in frames:
                self._mind_speed(previous, frame)
                number += frame.lost
                waveforms, self._waveforms = tuple(self._waveforms), []
                yield Taken(number, frame, waveforms)
                number, previous = number + 1, frame

    def close(self) -> None:
        """End `frames`, from any thread."""
        with blame("probe driver", self._name):
            self._driver.close()

    def abandon(self) -> None:
        """Leave a probe to run on for a resumed scan, unless this computer drives its coil."""
        if isinstance(self._driver, WaveformDriver):
            self.close()

    def _ask_for_waveforms(self) -> None:
        def keep(volts: Reals, rate_hz: float, gains: Sequence[float]) -> None:
            self._waveforms.append(Waveform(np.array(volts, np.float32), rate_hz, tuple(gains)))

        if not isinstance(self._driver, WaveformDriver):
            self._driver.close()
            raise InputError(f"The driver {self._name!r} has no waveforms to keep, only phasors.")
        self._driver.keep_waveforms(keep)

    def _continued(self, frames: Iterator[Frame], last: Frame, idle: float) -> Iterator[Frame]:
        """Carry the clock and the count of lost frames over a break, for a driver that cannot."""
        lost = int(idle / self.traits.frame_time) if self.traits.frame_time else 0
        shift = None
        for frame in frames:
            if frame.time is not None:
                shift = (last.time or 0) + idle - frame.time if shift is None else shift
                frame = replace(frame, time=frame.time + shift)
            # The board's own count is the better one, and shows if it has restarted.
            if lost and frame.counter is not None and last.counter is not None:
                lost = max(frame.counter - last.counter - 1 - frame.lost, 0)
            yield replace(frame, lost=frame.lost + lost)
            lost = 0

    def _copied(self, frame: Frame) -> Frame:
        """A checked copy. A driver may refill its arrays while the frame waits to be written."""
        shape = len(self._profile.frequencies_hz), self._profile.model.sensors
        if not isinstance(frame.readings, np.ndarray) or frame.readings.shape != shape:
            fault = f"readings of shape {np.shape(frame.readings)}, not an array of {shape}"
        elif len(frame.position) != 2 or not 0 <= frame.lost < MOST_COUNT:
            fault = f"a frame at {frame.position} with lost = {frame.lost}"
        elif not all(0 <= sensor < shape[1] for sensor in frame.saturated):
            fault = f"saturated = {frame.saturated}, for a probe with {shape[1]} sensors"
        elif not abs(frame.counter or 0) < MOST_COUNT:
            fault = f"counter = {frame.counter}"
        else:
            return Frame(
                (float(frame.position[0]), float(frame.position[1])),
                np.array(frame.readings, complex),
                None if frame.time is None else float(frame.time),
                index(frame.lost),
                tuple(map(int, frame.saturated)),
                None if frame.counter is None else index(frame.counter),
            )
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
            message = (
                f"The probe moves {step * 1e3:.3g} mm between frames, and past {most * 1e3:.3g} mm "
                "defects may be missed or sized badly. Pull more slowly"
                + (f": at most {most / frame_time:.3g} m/s." if frame_time else ".")
            )
            (axis,) = self._profile.model.surface.travel
            ends = (previous.position[0] * axis.scale, frame.position[0] * axis.scale)
            warn(Doubt("fast-pull", message, {axis.key: ends}))
