"""Measures the noise in readings that may be full of defects.

A void's signal at one frequency all but fixes its signal at the others, and noise at one says
nothing of the rest. So noise is what the other frequencies cannot explain.
"""

import math

import numpy as np

from ecimg.conditioning.block import MISSING, Block
from ecimg.conditioning.residual import loud_power, mean_square
from ecimg.conditioning.wobble import WobbleFilter
from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.doubts import Doubt, warn

# Frames between estimates, after the first few.
_WINDOW = 64
# Samples of more than this many times the median power are left out. For noise alone that
# loses 6% at one frequency, and nothing at four.
_OUTLIER = 5.0
# The eigenvalues of noise's correlations stay within these factors of the range that theory gives.
_WHITE = 0.5, 1.15
# Under a signal, the three weakest directions are noise if they lie within this factor. They are
# 2.3 to 8 apart on the finite-element scans.
_FLAT = 2.0
# With one frequency, the only sign of noise is that a frame says little of the next.
_FEWEST_FRAMES_ALONE, _MOST_MEMORY = 16, 0.25
# Wobble hides the noise where it has this many times the power of all else. Of a defect, its
# patterns hold less.
_MOSTLY_WOBBLE = 10.0
# The figure in use changes only by these factors, since each change costs the imager work.
_STEP, _ALLOWANCE_STEP = 1.25, 1.6
# A sensor this many times noisier than the rest would cause more false calls than it finds defects.
_NOISY_SENSOR = 4.0
# The noise is worth a warning at this many times the profile's, and suggests a unit at the second.
_WARN_ABOVE, _WRONG_UNIT_ABOVE = 2.0, 100.0


def frames_needed(frequencies: int, sensors: int) -> int:
    """How many frames give a first estimate."""
    enough = min(math.ceil(10 * frequencies / sensors), _WINDOW)
    return enough if frequencies > 1 else _FEWEST_FRAMES_ALONE


def noise_in(readings: Phasors) -> tuple[Reals, bool] | None:
    """The noise [frequency] of `readings[frame, frequency, sensor]`, or None if signal hides it.

    The flag is true if the readings are mostly noise. If not, the quietest frequency sets it.
    """
    frequencies = readings.shape[1]
    if frequencies == 1 and not _forgetful(readings):
        return None
    samples = np.concatenate([readings.real, readings.imag], axis=1).transpose(0, 2, 1)
    samples = samples.reshape(-1, 2 * frequencies)
    power = (samples**2).sum(axis=1)
    usable = power > 0
    if usable.any():
        usable &= power <= _OUTLIER * np.median(power[usable])
    count, parts = int(usable.sum()), 2 * frequencies
    if count < max(2 * parts, 12):
        return None
    covariance = samples[usable].T @ samples[usable] / count
    spread = np.sqrt(covariance.diagonal())
    if not spread.all():
        return None
    correlation = covariance / np.outer(spread, spread)
    # Marchenko and Pastur: the range of the eigenvalues of so many samples of unit noise.
    lowest, *_, highest = np.linalg.eigvalsh(correlation)
    width = math.sqrt(parts / count)
    if lowest > _WHITE[0] * (1 - width) ** 2 and highest < _WHITE[1] * (1 + width) ** 2:
        unexplained = spread**2 / np.linalg.inv(correlation).diagonal() / (1 - (parts - 1) / count)
        return np.sqrt(unexplained.reshape(2, -1).mean(axis=0)), True
    weakest = np.sqrt(np.linalg.eigvalsh(covariance)[:3].clip(0))
    if frequencies > 1 and weakest[-1] < _FLAT * weakest[0]:
        # The weakest directions of a sample lie about halfway to the low end of that range.
        return np.full(frequencies, math.sqrt(np.mean(weakest**2)) / (1 - width / 2)), False
    return None


def _forgetful(readings: Phasors) -> bool:
    if len(readings) < _FEWEST_FRAMES_ALONE:
        return False
    # By phase alone, so that a few strong frames do not decide.
    turns = np.sign(np.nan_to_num(readings[1:] * readings[:-1].conj()))
    return bool(turns.real.mean() < _MOST_MEMORY)


class NoiseWatch:
    """The noise of a stream, never below the profile's, and the sensors that have far more.

    An estimate holds for the frames that follow it. Only the first holds for its own frames too.
    """

    def __init__(self, least: Reals, unit: str, wobble: WobbleFilter, *, warns: bool) -> None:
        self._least, self._unit, self._wobble = least, {"t": "T"}.get(unit, unit), wobble
        self.measured = least
        self.noisy: Mask | None = None
        self.room = 0
        """Frames until the next estimate. 0 before the first, which takes a whole block."""
        # `measured` with the null's error. Replaced, and never changed in place.
        self._noise = least
        self._allowance, self._error = 1.0, 0.0
        self._latest: list[Phasors] = []
        self._count = 0
        self._warned = 1.0 if warns else math.inf

    def measure(self, block: Block, null_errors: list[float]) -> list[Reals]:
        """Leave the noisy sensors out of a nulled block, and give each frame's noise."""
        count, is_first = len(block.steps), not self.room
        self._latest.append(block.readings.copy())
        self._count += count
        if is_first:
            for end in reversed(range(count, 0, -_WINDOW)):
                self._update(block.readings[:end][-_WINDOW:])
        if self.noisy is not None:
            block.leave_out_sensors(self.noisy, "noisy")
        noises = [self._with(error) for error in null_errors]
        self.room = 0 if is_first else self.room - count
        if not self.room:
            self._latest = [np.concatenate(self._latest)[-_WINDOW:]]
            self.room = min(self._count, _WINDOW)
            if not is_first:
                self._update(self._latest[0])
        return noises

    def _with(self, error: float) -> Reals:
        """Count an error of the null as noise, in steps. It is a variance over the noise's."""
        if error != self._error:
            self._error = error
            allowance = _ALLOWANCE_STEP ** round(math.log(1 + error, _ALLOWANCE_STEP) / 2)
            if allowance != self._allowance:
                self._allowance = allowance
                self._publish()
        return self._noise

    def _update(self, window: Phasors) -> None:
        whitened = self._wobble.whitened(window)
        if self._is_calm(whitened):
            return
        noisy = self._noisy_sensors(whitened)
        self.noisy = noisy if noisy.any() else None
        if not (found := self._estimate(np.where(noisy, MISSING, window))):
            return
        estimate, mostly_noise = found
        # Some five standard errors, since a long scan gives chance many tries.
        step = max(_STEP, 1 + 4 / math.sqrt(window[:, 0].size))
        changed = estimate > step * self.measured
        if mostly_noise:
            changed |= estimate * _STEP < self.measured
        estimate = np.where(estimate > step * self._least, estimate, self._least)
        if (changed & (estimate != self.measured)).any():
            self.measured = np.where(changed, estimate, self.measured)
            self._publish()

    def _estimate(self, window: Phasors) -> tuple[Reals, bool] | None:
        """As `noise_in`. Where wobble hides the noise, the frames without a defect show it."""
        found = noise_in(window)
        window = window[~np.isnan(window).all(axis=(1, 2))]
        if (found and found[1]) or not len(window):
            return found
        whitened = self._wobble.whitened(window)
        left = np.median(mean_square(whitened.view(float)).mean(axis=1))
        if mean_square(window.view(float)).mean() > _MOSTLY_WOBBLE * left and _forgetful(whitened):
            # By differences, which the slow tail of a signal does not reach.
            return self._quietest((whitened[2:] - whitened[:-2]) / math.sqrt(2)), True
        return (np.minimum(found[0], self._quietest(whitened).min()), False) if found else None

    def _quietest(self, whitened: Phasors) -> Reals:
        """[frequency]: the level of the frames that hold no more than the quietest do."""
        powers = mean_square(whitened.view(float)) / self._wobble.noise_kept(len(self._least))
        each = powers.mean(axis=1)
        quiet = each <= loud_power(2 * whitened[0].size) * np.quantile(each, 0.1)
        return np.sqrt(powers[quiet].mean(axis=0))

    def _is_calm(self, window: Phasors) -> bool:
        """Whether nothing is raised, and the readings are too small to raise anything."""
        if self.noisy is not None or (self.measured != self._least).any():
            return False
        power = np.fmax(window.real**2 + window.imag**2, 0).mean(axis=0) / 2
        power /= self._least[:, None] ** 2
        return bool(power.mean(axis=1).max() < _STEP**2 and power.max() < _NOISY_SENSOR**2)

    def _noisy_sensors(self, window: Phasors) -> Mask:
        noisy = np.zeros(window.shape[2], bool)
        if len(window) < 3:
            return noisy
        steps = np.diff(window, axis=0) / self.measured[:, None]
        # Half of the steps at least, so that a passing defect makes no suspect.
        roughness = np.median(np.fmax(abs(steps) ** 2, 0).mean(axis=1), axis=0) / 4
        usual = max(float(np.median(roughness)), 1.0)
        if self.noisy is not None:
            # Once out, a sensor stays out until it is clearly well again.
            noisy = self.noisy & (roughness > _NOISY_SENSOR * usual)
        for sensor in np.flatnonzero(~noisy & (roughness > _NOISY_SENSOR**2 * usual)):
            if own := noise_in(window[:, :, [sensor]]):
                noisy[sensor] = np.mean((own[0] / self.measured) ** 2) > _NOISY_SENSOR**2 * usual
        return noisy

    def _publish(self) -> None:
        self._noise = self.measured * self._allowance
        worst = np.argmax(self._noise / self._least)
        ratio = float(self._noise[worst] / self._least[worst])
        if ratio <= _WARN_ABOVE * self._warned:
            return
        # Again only if it gets ten times worse.
        self._warned = ratio * 10 / _WARN_ABOVE
        advice = "Look for interference, a missing or stale --null, or a need for --calibration."
        if self._allowance > 1:
            advice = "The cause is a stale null, or fast drift: let the probe warm up."
        elif ratio > _WRONG_UNIT_ABOVE:
            advice = "If the unit is wrong, give --reading-unit; if the null is missing, --null."
        message = (
            f"The noise reaches {self._noise[worst]:.2g} {self._unit}, {ratio:,.0f} times the "
            f"profile's, so small defects may be missed. {advice}"
        )
        warn(Doubt("noise", message))
