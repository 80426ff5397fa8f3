"""Nulls and calibrates a stream of frames, and keeps watch on its noise and its sensors.

Only the opening frames are held back, to find the null and the noise. Later ones pass at once.
"""

import itertools
import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecimg.conditioning.baseline import MOST_AVERAGED, STILL, Baseline, baseline_from, fitted_drift
from ecimg.conditioning.health import Health
from ecimg.conditioning.median import median_of
from ecimg.conditioning.noise import NoiseWatch, frames_needed
from ecimg.conditioning.options import SignalOptions
from ecimg.conditioning.places import pulled, within_limits
from ecimg.conditioning.plausibility import Plausibility
from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.frames import Frame
from ecimg.profiles.profile import Profile

__all__ = ["Conditioner", "SignalOptions"]

log = logging.getLogger("ecimg")

# The first stretch is this long (metres), so that one defect is the lesser part of it, and has
# between these many frames. A scan that ends sooner needs the last number.
_FIRST_STRETCH, _FIRST_FRAMES, _FEWEST_FRAMES = 0.1, (24, 512), 6
# With less than this share of the first stretch on its own null, that null is not to be trusted.
_SOUND_SHARE = 0.5
# What the error of a null that follows drift adds to the noise, measured on simulated pulls.
_FOLLOWING = 1.1


class _Screened(NamedTuple):
    frame: Frame
    readings: Phasors
    """Calibrated, with NaN for sensors at fault, and not yet nulled."""
    clock: float
    """In frames, the lost ones included."""
    travel: float
    """How far the probe has moved since the scan began, in metres."""


class Conditioner:
    """For one scan. Its output depends only on the profile, the options and the frames."""

    def __init__(
        self, profile: Profile, options: SignalOptions, *, nulled: bool, calibrating: bool = False
    ) -> None:
        """While `calibrating`, uneven gains are expected, and no cause for a warning."""
        options.check_fits(profile)
        self._profile, self._options, self._calibrating = profile, options, calibrating
        self._nulling = options.nulls or not nulled
        shape = len(profile.frequencies_hz), profile.model.sensors
        gains = options.calibration.gains if options.calibration else np.ones(shape)
        self._factor = options.scale / gains
        # The profile's noise is that of a typical channel; a weak one has its noise raised with it.
        unevenness = np.median(abs(gains), axis=1) * np.sqrt(np.mean(abs(gains) ** -2.0, axis=1))
        least = profile.noise * np.maximum(unevenness, 1) * (_FOLLOWING if self._nulling else 1)
        self._noise = NoiseWatch(least, shape[1], profile.model.unit, warns=not calibrating)
        self._health = Health(shape, profile.noise, total_field=not nulled)
        self._plausibility = Plausibility(
            profile, conjugated=options.conjugate, nulling=self._nulling
        )
        self._baseline: Baseline | None = None
        self._null_note = "not yet nulled" if self._nulling else "nulled at the source"
        self._dead = self._note_calibration()

    @property
    def noise(self) -> Reals:
        """[frequency]: the standard deviation of one real value. A new array when it changes."""
        return self._noise.noise

    def process(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield the change from sound metal, with NaN for what is left out."""
        frames = iter(frames)
        self._null_beforehand(frames)
        if self._options.pull_speed:
            frames = pulled(frames, self._options.pull_speed, self._profile)
        stream = self._screen(within_limits(frames))
        opening = self._opening(stream)
        fitted = self._nulling and self._baseline is None
        if fitted and len(opening) < _FEWEST_FRAMES:
            yield from _unusable(opening)
            return
        if fitted:
            self._null_on(opening)
        elif self._baseline:
            for taken in opening:
                self._follow(self._baseline, taken)
        nulled = [self._subtract(taken) for taken in opening]
        if opening:
            self._noise.update()
        elif self._options.null_frames:
            log.warning(f"All frames went into the null of {self._options.null_frames:,} frames.")
        yield from map(self._release, opening, nulled)
        travel = opening[-1].travel if opening else math.inf
        for taken in stream:
            travel = taken.travel
            if self._baseline:
                self._follow(self._baseline, taken)
            yield self._release(taken, self._subtract(taken))
        self._plausibility.finish()
        if fitted and travel < STILL:
            log.warning(
                "The probe was nulled where it stood and never moved, so a defect under it would "
                "not show. Give --null with a scan of sound metal."
            )

    def summary(self) -> dict[str, Any]:
        """How the readings were treated so far, in JSON form."""
        calibration = self._options.calibration
        return {
            "nulling": self._null_note,
            "calibration": calibration.description if calibration else None,
            "noise": self.noise.tolist(),
            "sensors": self._health.report(),
        }

    def _note_calibration(self) -> Mask | None:
        """The sensors that the calibration found dead, or None if there are none."""
        if not self._options.calibration:
            return None
        states = np.array([sensor.state for sensor in self._options.calibration.sensors])
        self._health.mark(states == "uncalibrated", "uncalibrated")
        if unsure := np.flatnonzero(states == "uncalibrated").tolist():
            log.warning(
                f"The calibration is unsure of {len(unsure)} of the {len(states)} sensors, which "
                "saw too little of its defect. Sizes may be off under them."
            )
        self._health.mark(states == "dead", "dead")
        return states == "dead" if "dead" in states else None

    def _convert(self, readings: Phasors) -> Phasors:
        return (readings.conj() if self._options.conjugate else readings) * self._factor

    def _screen(self, frames: Iterable[Frame]) -> Iterator[_Screened]:
        clock, travel, anchor = -1.0, 0.0, None
        for frame in frames:
            readings = self._convert(frame.readings)
            if not math.isfinite(np.vdot(readings, readings).real):
                readings[~np.isfinite(readings)] = np.nan
            if self._dead is not None:
                readings[:, self._dead] = np.nan
            self._health.screen(frame, readings)
            clock += 1 + frame.lost
            # From an anchor, so that an encoder's jitter does not add up to travel.
            anchor = anchor or frame.position
            if (moved := math.dist(frame.position, anchor)) >= STILL:
                travel, anchor = travel + moved, frame.position
            yield _Screened(frame, readings, clock, travel)

    def _null_beforehand(self, frames: Iterator[Frame]) -> None:
        if reference := self._options.null_reference:
            level = self._convert(np.array(reference.readings, dtype=complex))
            self._baseline = baseline_from(level)
            self._null_note = f"nulled on {reference.name}, with drift followed"
        elif count := self._options.null_frames:
            taken = deque(self._screen(itertools.islice(frames, count)), _FIRST_FRAMES[1])
            if taken:
                level = median_of(np.array([each.readings for each in taken]))
                self._baseline = baseline_from(level)
                self._null_note = f"nulled on {count:,} frames of sound metal, with drift followed"

    def _opening(self, stream: Iterator[_Screened]) -> list[_Screened]:
        """The frames that are needed before any can be released."""
        if self._baseline or not self._nulling:
            # A given null is first brought up to date, if these frames allow.
            count = max(frames_needed(*self._factor.shape), MOST_AVERAGED if self._baseline else 0)
            return list(itertools.islice(stream, count))
        fewest, most = _FIRST_FRAMES
        opening = []
        for taken in itertools.islice(stream, most):
            opening.append(taken)
            if len(opening) >= fewest and not 0 < taken.travel < _FIRST_STRETCH:
                break
        return opening

    def _null_on(self, opening: list[_Screened]) -> None:
        readings = np.array([taken.readings for taken in opening])
        clocks = np.array([taken.clock for taken in opening])
        drift, sound = fitted_drift(readings, clocks, self.noise)
        self._baseline = Baseline(drift)
        for taken in opening:
            self._health.screen_faded(taken.readings, drift.level)
        self._null_note = f"nulled on the first {len(opening)} frames, with drift followed"
        if sound < _SOUND_SHARE:
            log.warning(
                f"The first {opening[-1].travel * 1e3:.0f} mm, on which the scan is nulled, do not "
                "look like sound metal, so sizes may be off. Give --null with a scan that is."
            )

    def _follow(self, baseline: Baseline, taken: _Screened) -> None:
        readings, noisy = taken.readings, self._noise.noisy
        self._health.screen_faded(readings, baseline.drift.level)
        sound = readings if noisy is None else np.where(noisy, np.nan, readings)
        baseline.observe(sound, taken.clock, taken.travel, self._noise.measured)

    def _subtract(self, taken: _Screened) -> Phasors:
        readings = taken.readings
        if self._baseline:
            readings = readings - self._baseline.drift.at(taken.clock)
            self._noise.allow_for(self._baseline.error)
        self._noise.add(readings)
        return readings

    def _release(self, taken: _Screened, readings: Phasors) -> Frame:
        if self._noise.noisy is not None:
            self._health.leave_out(readings, self._noise.noisy, "noisy")
        self._health.count(readings)
        sent = taken.frame
        frame = Frame(sent.position, readings, sent.time, sent.lost, sent.saturated)
        if not self._calibrating:
            self._plausibility.add(frame)
        return frame


def _unusable(scan: list[_Screened]) -> Iterator[Frame]:
    """A scan nulled on so few of its own frames would read as sound, whatever it held."""
    if scan:
        log.warning(
            f"The scan needs a null, and with under {_FEWEST_FRAMES} frames it cannot give its "
            "own. Nothing was inspected. Give --null with a scan of sound metal."
        )
    for taken in scan:
        yield replace(taken.frame, readings=np.full_like(taken.readings, np.nan))
