"""What each channel reads on sound metal, followed as it drifts.

Drift is learnt only from stretches with no signal, and only once the probe has moved on, since a
defect's leading edge looks like drift until the rest of it arrives. Under a signal the null coasts,
however long that lasts.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ecimg.conditioning.block import Step
from ecimg.conditioning.drift import Drift, steady_drift
from ecimg.conditioning.episodes import Episodes, Position
from ecimg.conditioning.median import median_of
from ecimg.conditioning.noise import noise_in
from ecimg.conditioning.track import STILL
from ecimg.contracts.arrays import Phasors, Reals

# Frames are judged in stretches of this length (metres) or this many, whichever ends first.
_STRETCH, _STRETCH_FRAMES = 0.002, 256
# Away from signals, while the null's error has under this variance, a stretch has so many frames
# at least. That halves the cost of a frame.
_CALM_ERROR, _CALM_FRAMES = 0.5, 3
# Averaging is trusted for no more frames than this, real noise being slower than white.
MOST_AVERAGED = 16
# In metres. A stretch is learnt from when the next so far have no signal: further than a signal
# takes to rise tenfold, for the built-in probes.
_GUARD = 0.008
# A long signal may fade slowly. It is given this share of its length to do so, up to these metres.
_TAIL_SHARE, _LONGEST_TAIL = 0.05, 0.1
# Frames learnt from at once, at least. Learning costs as much as judging three frames.
_BATCH = 4
# However unsure the null has become, a signal ends only when it has fallen to this many times the
# noise, or to this share of its peak. That keeps a long, even defect from becoming the null.
_MOST_DOUBT, _SHARE_OF_PEAK = 2.0, 0.01
# A null that was taken beforehand may have drifted by this many times the noise. That is about the
# peak of a 1 mm hole, which shows on a few sensors, and drift shows on all.
_MOST_STALE = 50.0
# An error of the null changes by less than this share over that distance.
_UNSTEADY = 0.1
# Under a signal the null's error cannot be seen. It is taken to be this share of the worst.
_LIKELY_BEND = 0.5
# In metres. A signal that lasts this long is worth a warning.
_LONG_SIGNAL = 0.5
# Rounds of reweighting in the first fit. The null of a pipe full of holes settles in five.
_ROUNDS = 8
# A signal on one sensor shows on the others at up to this share, and in the frames on each side.
_SPREADS = 0.2

_OFF_THE_NULL = (
    "the readings stay off the null, and drift is not followed. That is a long defect, or else the "
    "null is stale (try --null first) or has jumped."
)


class _Stretch(NamedTuple):
    mean: Phasors
    frames: int
    clock: float
    travel: float


class Baseline:
    """Decides which frames the drift may learn from."""

    def __init__(self, drift: Drift, episodes: Episodes, stale: float = 0.0) -> None:
        """The null may start off by `stale` times the noise, if that is so on every sensor."""
        self.drift, self._episodes, self._stale = drift, episodes, stale
        self.error = 0.0
        """The variance that fast drift has added to the null while it coasted, over the noise's."""
        self._threshold = _threshold(len(drift.level))
        self._count, self._first_clock = 0, 0.0
        self._travel: float | None = None
        self._waiting: list[_Stretch] = []
        self._passed: deque[_Stretch] = deque(maxlen=round(_GUARD / _STRETCH))
        # The error of the null where there was last no signal.
        self._shown = 0.0
        self._signal_underfoot: Phasors | None = None
        self._peak, self._last_quiet, self._last_loud = 0.0, 0.0, -math.inf
        self._tail_ends = -math.inf
        self._quiet_at: Position | None = None

    def stretch_ends(self, step: Step) -> float | None:
        """Count a frame in. If it ends a stretch, gives the time of that stretch's middle."""
        if not self._count:
            self._first_clock = step.clock
        if self._travel is None:
            self._travel = self._last_quiet = step.travel
            self._quiet_at = step.frame.position
        self._count += 1
        fewest = _CALM_FRAMES if self._is_calm(step.travel) else 1
        most = MOST_AVERAGED if self._stale else _STRETCH_FRAMES
        if self._count < fewest or (step.travel - self._travel < _STRETCH and self._count < most):
            return None
        return (self._first_clock + step.clock) / 2

    def observe(self, mean: Phasors, count: int, clock: float, last: Step, noise: Reals) -> None:
        """Take in the mean of the stretch that has ended."""
        stretch = _Stretch(mean, count, clock, last.travel)
        moved, self._count, self._travel = last.travel - (self._travel or 0), 0, last.travel
        self.drift.moved(count, moved)
        if moved < STILL:
            self._stand(stretch, noise)
        else:
            self._move(stretch, noise)
            if self._last_quiet == last.travel:
                self._quiet_at = last.frame.position
            elif last.travel - self._last_quiet > _LONG_SIGNAL:
                self._episodes.mark("off-the-null", _OFF_THE_NULL, last, since=self._quiet_at)
        self._passed.append(stretch)

    def _is_calm(self, travel: float) -> bool:
        return self.error < _CALM_ERROR and travel - self._last_loud > 3 * _GUARD

    def _move(self, stretch: _Stretch, noise: Reals) -> None:
        self._signal_underfoot = None
        near = (each for each in self._passed if stretch.travel - each.travel < 1.01 * _GUARD)
        if self._is_loud(stretch, next(near, self._passed[-1] if self._passed else None), noise):
            self._waiting.clear()
            self._last_loud = stretch.travel
            tail = _TAIL_SHARE * (stretch.travel - self._last_quiet)
            self._tail_ends = stretch.travel + min(max(tail, _GUARD / 2), _LONGEST_TAIL)
            return
        self._last_quiet = stretch.travel
        if stretch.travel > self._tail_ends:
            self._waiting.append(stretch)
        passed = [each for each in self._waiting if stretch.travel - each.travel > 0.99 * _GUARD]
        # A null that is known to be off is mended as soon as may be.
        if sum(each.frames for each in passed) >= (1 if self.error > 1 else _BATCH):
            del self._waiting[: len(passed)]
            self._learn(passed, noise)

    def _stand(self, stretch: _Stretch, noise: Reals) -> None:
        """A probe that stands on a defect reads a constant signal, and the drift on top of it."""
        self._waiting.clear()
        if not self._is_loud(stretch, None, noise):
            self._signal_underfoot = None
            self._learn([stretch], noise)
            return
        # A stale null cannot be told from the signal, and must wait for sound metal.
        if self._signal_underfoot is not None and not self._stale:
            rest = stretch._replace(mean=stretch.mean - self._signal_underfoot)
            if not self._is_loud(rest, None, noise):
                self._learn([rest], noise)
                return
        self._signal_underfoot = stretch.mean - self.drift.at(stretch.clock)

    def _is_loud(self, stretch: _Stretch, before: _Stretch | None, noise: Reals) -> bool:
        """Whether a stretch holds a signal. Also brings `error` up to date."""
        residual = stretch.mean - self.drift.at(stretch.clock)
        powers = _power(residual, noise)
        powers.sort()
        strongest, typical = float(powers[-1]), float(powers[len(powers) // 2])
        spread = 1 / min(stretch.frames, MOST_AVERAGED)
        if strongest <= self._threshold * spread and typical < 2 * spread:
            self.error = self._shown = self._shown / 2
            return False
        self._peak = max(self._peak, strongest)
        most = max(_MOST_DOUBT**2, _SHARE_OF_PEAK**2 * self._peak)
        doubt = min(self.drift.variance(stretch.clock), most)
        worst = self.drift.worst_variance(stretch.clock)
        # Drift that has turned is off on every sensor, and steadily. A defect's tail is neither.
        offset = min(max(typical - spread, 0.0), max(worst, doubt, 2 * self._shown, self._stale**2))
        loud = strongest > self._threshold * (spread + max(doubt, offset))
        if before and not loud:
            change = _power(residual - before.mean + self.drift.at(before.clock), noise)
            unsteady = spread + 1 / min(before.frames, MOST_AVERAGED) + _UNSTEADY**2 * offset
            loud = bool(change.max() > self._threshold * unsteady)
        self._shown = self._shown if loud else offset
        self.error = min(offset, max(_LIKELY_BEND**2 * worst, self._shown))
        return loud

    def _learn(self, stretches: list[_Stretch], noise: Reals) -> None:
        means, counts, clocks, _ = zip(*stretches, strict=True)
        shares = np.array(counts) / sum(counts)
        mean = (shares @ np.reshape(means, (len(means), -1))).reshape(means[0].shape)
        clock = float(shares @ clocks)
        turned = min(self.error, self.drift.worst_variance(clock))
        self.drift.learn(mean, sum(counts), clock, turned, noise)
        self._peak = self._stale = 0.0


def baseline_from(level: Phasors, episodes: Episodes) -> Baseline:
    """Start from a null that was taken before the scan."""
    return Baseline(steady_drift(level, _MOST_STALE, _MOST_DOUBT), episodes, _MOST_STALE)


def fitted_drift(readings: Phasors, clocks: Reals, least_noise: Reals) -> tuple[Drift, float]:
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
        suspect = power + _SPREADS**2 * power.max(axis=1, keepdims=True)
        suspect = np.max(
            [suspect, np.r_[suspect[1:], suspect[-1:]], np.r_[suspect[:1], suspect[:-1]]], axis=0
        )
        scale = np.maximum(threshold, np.quantile(suspect, 0.25, axis=0))
        weights = (1 / (1 + (suspect / scale) ** 2))[:, None, :] * np.where(known, 1.0, 1e-9)
        moments = [(weights * time**order).sum(axis=0) for order in range(3)]
        total, turning = (weights * values).sum(axis=0), (weights * values * time).sum(axis=0)
        determinant = moments[0] * moments[2] - moments[1] ** 2
        level = (moments[2] * total - moments[1] * turning) / determinant
        slope = (moments[0] * turning - moments[1] * total) / determinant
    count, first, second = (moment.mean() for moment in moments)
    # Where even the quietest frames hold signal, the line is that much less sure.
    scatter = max(float(np.average(power, weights=weights.mean(axis=1))), 1.0)
    covariance = scatter * np.linalg.inv([[count, first], [first, second]])
    drift = Drift(np.where(usable, level, np.nan), slope, covariance, float(clocks[-1]))
    drift.weigh_slope(noise)
    return drift, float(np.mean(power < threshold))


def _power(values: Phasors, noise: Reals) -> Reals:
    """[..., sensor]: the mean square over the frequencies, in units of the noise. NaN counts 0."""
    return (0.5 / len(noise) / noise**2) @ np.fmax(values.real**2 + values.imag**2, 0)


def _threshold(frequencies: int) -> float:
    """The power of one sensor that noise passes once in about 5,000 frames."""
    return 1 + 3.5 / math.sqrt(frequencies) + 4 / frequencies
