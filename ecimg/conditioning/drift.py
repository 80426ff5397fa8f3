"""A Kalman filter for a level and a slope in each channel.

All channels share one covariance, in units of the noise. The clock counts frames.
"""

import math

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals

# The filter remembers the frames of this much travel (metres), within these counts.
_MEMORY, _LEAST_MEMORY, _MOST_MEMORY = 0.2, 50.0, 4096.0
# While its innovations keep their sign the filter lags, and grows this much more agile each step.
_QUICKEN, _SETTLE, _MOST_AGILE = 2.0, 0.9, 1e3
# Drift that has slowed may be turning round, so its speed is remembered for this many memories.
_SPEED_MEMORY = 4.0


class Drift:
    """`level[frequency, sensor]` at `clock`, and how it is changing."""

    def __init__(self, level: Phasors, slope: Phasors, covariance: Reals, clock: float) -> None:
        self.level, self.clock, self._slope = level, clock, slope
        # The variances of the level and of the slope, and their covariance.
        self._p = float(covariance[0, 0]), float(covariance[1, 1]), float(covariance[0, 1])
        # The part of those that is due to the noise alone.
        self._from_noise = self._p
        self._trusted_level, self._trusted_slope, self._speed = level, slope, 0.0
        self._memory, self._agility = _LEAST_MEMORY, 1.0
        self._bias: Phasors = np.zeros_like(level)

    @property
    def line(self) -> tuple[Phasors, Phasors]:
        """The level at `clock` and the slope that `at` goes by."""
        return self._trusted_level, self._trusted_slope

    def at(self, clock: float) -> Phasors:
        """The level that is expected at a time."""
        return self._trusted_level + (clock - self.clock) * self._trusted_slope

    def variance(self, clock: float) -> float:
        """Of `at(clock)`, if the drift is as smooth as it has been."""
        return self._predict(clock)[0]

    def worst_variance(self, clock: float) -> float:
        """The square of the error of `at(clock)` if the drift has begun to turn round."""
        coasted = abs(clock - self.clock)
        turning = min(max(self.clock, _LEAST_MEMORY), 2 * self._memory)
        return (self._speed * coasted * min(coasted / turning, 2)) ** 2

    def moved(self, frames: int, distance: float) -> None:
        """Keep the memory to a length of the part, whatever the speed of the probe."""
        memory = (self._memory + frames) * math.exp(-distance / _MEMORY)
        self._memory = min(max(memory, _LEAST_MEMORY), _MOST_MEMORY)

    def learn(self, mean: Phasors, frames: int, clock: float, turned: float, noise: Reals) -> None:
        """Take in the mean of some frames. `turned` is the variance that a bend has added."""
        level, slope, cross = self._predict(clock)
        elapsed = max(clock - self.clock, 1.0)
        level += turned
        cross += 2 * turned / elapsed
        slope += 8 * turned / elapsed**2
        total = level + 1 / frames
        self._pass_noise(clock - self.clock, level / total, cross / total, 1 / frames)
        self._speed *= math.exp(-elapsed / (_SPEED_MEMORY * self._memory))
        expected = self.level + (clock - self.clock) * self._slope
        innovation = mean - expected
        innovation[np.isnan(innovation)] = 0
        self.level, self.clock = expected + level / total * innovation, clock
        self._slope = self._slope + cross / total * innovation
        self._p = level - level**2 / total, slope - cross**2 / total, cross * (1 - level / total)
        # For innovations that are noise, this running mean has a power of 1/3.
        self._bias += innovation / math.sqrt(total)
        self._bias /= 2
        lagging = _mean_power(self._bias, noise) > 2 / 3
        self._agility = min(max(self._agility * (_QUICKEN if lagging else _SETTLE), 1), _MOST_AGILE)
        self.weigh_slope(noise)

    def weigh_slope(self, noise: Reals) -> None:
        """Coast on only the share of the slope that stands out from its error (James and Stein)."""
        power = _mean_power(self._slope, noise)
        share = max(1 - self._from_noise[1] / power, 0.0) if power else 0.0
        self._trusted_slope = share * self._slope
        # The line turns about the frames that it was fitted to, which lie this far back. The
        # filter's own level must not turn with it, or later frames could not correct the slope.
        behind = self._from_noise[2] / self._from_noise[1]
        self._trusted_level = self.level - behind * (1 - share) * self._slope
        # By what stands out twice over, since the highest of many is kept.
        self._speed = max(self._speed, math.sqrt(max(2 * share - 1, 0) * power))

    def _pass_noise(self, t: float, to_level: float, to_slope: float, variance: float) -> None:
        """Joseph's form of the update, for the given gains and no walk."""
        level, slope, cross = self._from_noise
        level, cross = level + 2 * t * cross + t**2 * slope, cross + t * slope
        self._from_noise = (
            (1 - to_level) ** 2 * level + to_level**2 * variance,
            slope - 2 * to_slope * cross + to_slope**2 * (level + variance),
            (1 - to_level) * (cross - to_slope * level) + to_level * to_slope * variance,
        )

    def _predict(self, clock: float) -> tuple[float, float, float]:
        # The slope walks at random: enough for the filter to forget in `memory` frames, or more
        # if the drift is fast, as it then bends too, in about the time that it has run.
        bend = 2 * self._speed / max(clock, _LEAST_MEMORY)
        walk = max(4 / self._memory**4, bend**2) * self._agility
        (level, slope, cross), t = self._p, abs(clock - self.clock)
        return (
            level + 2 * t * cross + t**2 * slope + walk * t**3 / 3,
            slope + walk * t,
            cross + t * slope + walk * t**2 / 2,
        )


def steady_drift(level: Phasors, doubt: float, soon: float) -> Drift:
    """Start from a level that may be off by `doubt` times the noise, and drift by `soon` more."""
    covariance = np.diag([doubt**2, (soon / _LEAST_MEMORY) ** 2])
    return Drift(level, np.zeros_like(level), covariance, 0.0)


def _mean_power(values: Phasors, noise: Reals) -> float:
    scaled = values / noise[:, None]
    return float(np.vdot(scaled, scaled).real) / (2 * values.size)
