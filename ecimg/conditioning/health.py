"""Finds the sensors that are dead or saturated, and keeps the account of what was left out."""

import logging
import math
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors
from ecimg.contracts.frames import Frame

# How many numbers in a row must be exactly 0, or exactly as before, for a sensor to be dead.
# With noise of one count, a live sensor does that once in 1,500 and once in 10¹³ tries; the first
# applies only to a sensor that has never read anything else.
_ZEROS, _REPEATS = 8, 24
# The other sensors show that there is noise if each moves by this share of the profile's.
_ALIVE = 0.25
# A total field that falls from above the first of these many times the noise to under the second.
_STRONG, _GONE = 100.0, 10.0

_CAUSES = {
    "dead": "is dead",
    "saturated": "is saturated",
    "noisy": "is far noisier than the others",
}
# Past this, a warning for each sensor would bury the rest.
_MOST_NAMED = 8


class Health:
    """The state of each sensor of one probe, over one scan."""

    def __init__(self, shape: tuple[int, int], noise: float, *, total_field: bool) -> None:
        self._noise, self._total_field = noise, total_field
        frequencies, sensors = shape
        self._zeros = math.ceil(_ZEROS / (2 * frequencies))
        self._repeats = math.ceil(_REPEATS / (2 * frequencies))
        self._previous: Phasors = np.zeros(shape, complex)
        self._run = np.zeros(sensors, int)
        self._silent = np.ones(sensors, bool)
        self._any_run, self._blank_frames = True, 0
        self._states = ["ok"] * sensors
        self._left_out = np.zeros(sensors, int)
        self._warned: set[tuple[int, str]] = set()
        self._report: list[dict[str, Any]] | None = None

    def screen(self, frame: Frame, readings: Phasors) -> None:
        """Put NaN in `readings` for the sensors that the frame, as it was sent, shows at fault."""
        if frame.saturated:
            flagged = np.zeros(len(self._states), bool)
            flagged[list(frame.saturated)] = True
            self.leave_out(readings, flagged, "saturated")
        sent = frame.readings
        repeated = sent == self._previous
        if self._any_run or np.count_nonzero(repeated):
            stuck = self._stuck(sent, repeated.all(axis=0))
            if stuck.any():
                size = np.fmax.reduce(abs(sent), axis=0)
                railed = stuck & (size > np.fmax.reduce(size[~stuck], initial=0))
                self.leave_out(readings, railed, "saturated")
                self.leave_out(readings, stuck & ~railed, "dead")
        self._previous = sent

    def screen_faded(self, readings: Phasors, background: Phasors) -> None:
        """Leave out the sensors that have lost their total field, as when a wire breaks."""
        faint = abs(readings) < _GONE * self._noise
        if np.count_nonzero(faint):
            faint &= abs(background) > _STRONG * self._noise
            self.leave_out(readings, np.asarray(faint.all(axis=0)), "dead")

    def leave_out(self, readings: Phasors, sensors: Mask, state: str) -> None:
        """Put NaN in some sensors' readings, and warn the first time."""
        fresh = sensors & ~np.isnan(readings).all(axis=0)
        readings[:, sensors] = np.nan
        self.mark(fresh, state)

    def mark(self, sensors: Mask, state: str) -> None:
        """Record a state. One that leaves a sensor out is warned of once."""
        for sensor in np.flatnonzero(sensors).tolist():
            self._states[sensor], self._report = state, None
            if state in _CAUSES and (sensor, state) not in self._warned:
                self._warned.add((sensor, state))
                self._warn(sensor, state)

    def count(self, readings: Phasors) -> None:
        """Tally a frame that is about to be imaged."""
        missing = np.isnan(readings)
        if np.count_nonzero(missing):
            self._left_out += missing.any(axis=0)
            self._report = None
            unexplained = missing.all(axis=0)
            # Left out by the probe or the file, with no reason given, in more than a frame or two.
            unexplained &= self._left_out == self._repeats
            if unexplained.any():
                self.mark(unexplained & (np.array(self._states) == "ok"), "dead")

    def report(self) -> list[dict[str, Any]]:
        """Each sensor's last fault, and how many frames lack it."""
        if self._report is None:
            counts = self._left_out.tolist()
            self._report = [
                {"sensor": sensor, "state": state, "frames_left_out": counts[sensor]}
                for sensor, state in enumerate(self._states)
            ]
        return self._report

    def _stuck(self, sent: Phasors, same: Mask) -> Mask:
        self._silent &= same
        self._run[~same] = 0
        self._blank_frames += not sent.any()
        # Without noise a sound sensor repeats itself too. Frames of nothing but zeros show that
        # there is none, though one may be a scan's first frame taken from itself.
        if self._blank_frames < 2 and 0 < same.sum() < len(same) / 2:
            moves = abs(sent - self._previous)[:, ~same].max(axis=0)
            if not (moves < _ALIVE * self._noise).any():
                self._run[same] += 1
        self._any_run = bool(same.any())
        zeros = 1 if self._total_field else self._zeros
        return self._run >= np.where(self._silent, zeros, self._repeats)

    def _warn(self, sensor: int, state: str) -> None:
        log = logging.getLogger("ecimg")
        if len(self._warned) <= _MOST_NAMED:
            log.warning(
                f"Sensor {sensor} {_CAUSES[state]}, and is left out while that lasts. "
                "Small defects that pass under it may be missed."
            )
        elif len(self._warned) == _MOST_NAMED + 1:
            log.warning("More sensors are left out. The report lists them all.")
