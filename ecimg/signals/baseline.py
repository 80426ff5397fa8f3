"""What each channel reads on sound metal, followed as it drifts.

A Kalman filter holds a level and a slope for each channel, with one covariance for all, in units
of the noise. It learns only from stretches with no signal, and only once the probe has moved on,
since a defect's leading edge looks like drift until the rest of it arrives. Under a signal it
coasts, however long that lasts. Its clock counts frames.
"""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ecimg.arrays import Phasors, Reals
from ecimg.signals.median import median_of
from ecimg.signals.noise import noise_in

# Frames are judged in stretches of this length (metres) or this many, whichever ends first.
_STRETCH, _STRETCH_FRAMES = 0.002, 256
# Averaging is trusted for no more frames than this, real noise being slower than white.
_MOST_AVERAGED = 16
# In metres. Over this distance a void's signal rises a hundredfold, for the built-in probes.
_GUARD = 0.008
# A probe that moves less than this (metres) in a full stretch stands still: any change is drift.
STILL = 1e-4
# The filter remembers the frames of this much travel (metres), within these counts.
_MEMORY, _MEMORY_FRAMES = 0.2, (50.0, 4096.0)
# However unsure the filter has become, a signal ends only when it has fallen to this many times
# the noise, or to this share of its peak. That keeps a long, even defect from becoming the null.
_MOST_DOUBT, _SHARE_OF_PEAK = 2.0, 0.01
# In metres. A signal that lasts this long is worth a warning.
_LONG_SIGNAL = 0.5
# Rounds of reweighting in the first fit. The null of a pipe full of holes settles in five.
_ROUNDS = 8


@dataclass(frozen=True)
class _Stretch:
    clock: float
    travel: float
    frames: int
    mean: Phasors


class Baseline:
    """Subtracts the null from a stream of readings [frequency, sensor], with no delay."""

    def __init__(self, level: Phasors, slope: Phasors, covariance: Reals, clock: float) -> None:
        self.level, self._slope, self._clock = level, slope, clock
        # Variances of the level and the slope, and their covariance.
        self._p = float(covariance[0, 0]), float(covariance[1, 1]), float(covariance[0, 1])
        self._trusted_slope = slope
        self._speed = 0.0
        self._threshold = _threshold(len(level))
        self._gathered: list[Phasors] = []
        self._waiting: deque[_Stretch] = deque()
        self._began = clock, 0.0
        self._memory = _MEMORY_FRAMES[0]
        self._bias, self._agility = np.zeros_like(level), 1.0
        self._peak, self._last_quiet, self._last_loud = 0.0, 0.0, -math.inf
        self._warned = False

    def at(self, clock: float) -> Phasors:
        """The null at a time."""
        return self.level + (clock - self._clock) * self._trusted_slope

    def observe(self, readings: Phasors, clock: float, travel: float, noise: Reals) -> None:
        """Take in a frame. `travel` is how far the probe has moved in all, in metres."""
        if not self._gathered:
            self._began = clock, self._began[1] or travel
        self._gathered.append(readings)
        count, moved = len(self._gathered), travel - self._began[1]
        if moved < _STRETCH and count < _STRETCH_FRAMES:
            return
        mean = readings if count == 1 else np.mean(self._gathered, axis=0)
        stretch = _Stretch((self._began[0] + clock) / 2, travel, count, mean)
        self._gathered, self._began = [], (clock, travel)
        least, most = _MEMORY_FRAMES
        self._memory = min(max((self._memory + count) * math.exp(-moved / _MEMORY), least), most)
        if self._is_loud(stretch, noise):
            self._waiting.clear()
        elif travel - self._last_loud > _GUARD / 2 or moved < STILL:
            self._waiting.append(stretch)
        while self._waiting and (travel - self._waiting[0].travel >= _GUARD or moved < STILL):
            self._learn(self._waiting.popleft(), noise)

    def _is_loud(self, stretch: _Stretch, noise: Reals) -> bool:
        power = float(_power(stretch.mean - self.at(stretch.clock), noise).max())
        doubt = self._predict(stretch.clock)[0]
        doubt = min(doubt, max(_MOST_DOUBT**2, _SHARE_OF_PEAK**2 * self._peak))
        if power <= self._threshold * (doubt + 1 / min(stretch.frames, _MOST_AVERAGED)):
            self._last_quiet = stretch.travel
            return False
        self._peak, self._last_loud = max(self._peak, power), stretch.travel
        if stretch.travel - self._last_quiet > _LONG_SIGNAL and not self._warned:
            self._warned = True
            logging.getLogger("ecimg").warning(
                f"From {self._last_quiet * 1e3:,.0f} mm into the scan the readings stay off the "
                f"null for more than {_LONG_SIGNAL * 1e3:.0f} mm, and drift is not followed there. "
                "That is a long defect, or else the null has jumped: scan that stretch again."
            )
        return True

    def _predict(self, clock: float) -> tuple[float, float, float]:
        # The slope walks at random: enough for the filter to forget in `memory` frames, or more
        # if the drift is fast, as it then bends too, in about the time that it has run.
        bend = 2 * self._speed / max(clock, _MEMORY_FRAMES[0])
        walk = max(4 / self._memory**4, bend**2) * self._agility
        (level, slope, cross), t = self._p, abs(clock - self._clock)
        return (
            level + 2 * t * cross + t**2 * slope + walk * t**3 / 3,
            slope + walk * t,
            cross + t * slope + walk * t**2 / 2,
        )

    def _learn(self, stretch: _Stretch, noise: Reals) -> None:
        level, slope, cross = self._predict(stretch.clock)
        total = level + 1 / stretch.frames
        expected = self.level + (stretch.clock - self._clock) * self._slope
        surprise = stretch.mean - expected
        surprise[np.isnan(surprise)] = 0
        self.level = expected + level / total * surprise
        self._slope = self._slope + cross / total * surprise
        self._p = level - level**2 / total, slope - cross**2 / total, cross * (1 - level / total)
        self._clock, self._peak = stretch.clock, 0.0
        # Surprises that keep their sign mean that the filter lags. For noise, this has power 1/7.
        self._bias += (surprise / math.sqrt(total) - self._bias) / 4
        lagging = _power(self._bias, noise).mean() > 2 / 7
        self._agility = min(self._agility * 1.5, 1e3) if lagging else max(self._agility * 0.95, 1)
        self.weigh_slope(noise)

    def weigh_slope(self, noise: Reals) -> None:
        """Coast on only the part of the slope that stands out from its error (James and Stein)."""
        power = float(_power(self._slope, noise).mean())
        real = max(power - self._p[1], 0.0)
        self._speed = math.sqrt(real)
        self._trusted_slope = self._slope * (real / power if real else 0.0)


def steady_baseline(level: Phasors, frames: int) -> Baseline:
    """Start from a null that was taken some time before the scan, and may have moved since."""
    covariance = np.diag([_MOST_DOUBT**2 + 1 / frames, (_MOST_DOUBT / _MEMORY_FRAMES[0]) ** 2])
    return Baseline(level, np.zeros_like(level), covariance, 0.0)


def fitted_baseline(readings: Phasors, clocks: Reals, least_noise: Reals) -> tuple[Baseline, float]:
    """Start from a line through `readings[frame, frequency, sensor]` that ignores defects in them.

    Also returns the share of the readings that lie on the line.
    """
    known = np.isfinite(readings)
    usable = known.mean(axis=0) >= 0.5
    values = np.where(known, readings, np.nan_to_num(median_of(readings)))
    time = (clocks - clocks[-1])[:, None, None]
    half = (len(time) + 1) // 2
    slope = median_of((values[half:] - values[:-half]) / (time[half:] - time[:-half]))
    level = median_of(values - slope * time)
    noise, threshold = least_noise, _threshold(len(least_noise))
    for _ in range(_ROUNDS):
        residual = np.where(known, values - level - slope * time, np.nan)
        found = noise_in(residual)
        noise = np.maximum(found[0], least_noise) if found else noise
        power = _power(residual, noise)
        # Cauchy's weights. A sensor that is never quiet still has its quietest frames count most.
        scale = np.maximum(threshold, np.quantile(power, 0.25, axis=0))
        weights = (1 / (1 + (power / scale) ** 2))[:, None, :] * np.where(known, 1.0, 1e-9)
        moments = [(weights * time**order).sum(axis=0) for order in range(3)]
        total, turning = (weights * values).sum(axis=0), (weights * values * time).sum(axis=0)
        determinant = moments[0] * moments[2] - moments[1] ** 2
        level = (moments[2] * total - moments[1] * turning) / determinant
        slope = (moments[0] * turning - moments[1] * total) / determinant
    count, first, second = (moment.mean() for moment in moments)
    covariance = np.linalg.inv([[count, first], [first, second]])
    baseline = Baseline(np.where(usable, level, np.nan), slope, covariance, float(clocks[-1]))
    baseline.weigh_slope(noise)
    # The line turns about its middle when its slope is shrunk.
    baseline.level += (baseline.at(0) - baseline.at(1) + slope) * first / count
    return baseline, float(np.mean(power < threshold))


def _power(values: Phasors, noise: Reals) -> Reals:
    """[..., sensor]: the mean square over the frequencies, in units of the noise. NaN counts 0."""
    return (0.5 / len(noise) / noise**2) @ np.fmax(values.real**2 + values.imag**2, 0)


def _threshold(frequencies: int) -> float:
    """The power of one sensor that noise passes once in about 5,000 frames."""
    return 1 + 3.5 / math.sqrt(frequencies) + 4 / frequencies
