"""Notices a record that ran into a rail, whose level need not be known."""

import numpy as np

from ecimg.contracts.arrays import Mask, Reals

# A converter's last code is a step short of its full scale: one in 128, if it has 8 bits.
_NEAR_FULL_SCALE = 0.99
# Of the peak. A sound amplifier distorts by a few tenths of this.
_COMPRESSION = 0.005
# Of the peak: the most that noise on a rail is taken to spread over.
_FLAT = 0.02
# Fewer samples than this may lie together at the top by chance.
_FEWEST = 4
# With this share of the samples on a rail, the clipping is itself most of the misfit.
_HEAVY = 0.05
# Of the peak: differences under this are rounding, in single precision or a text file.
_ROUNDING = 1e-5


def at_full_scale(volts: Reals, full_scale_v: float | None) -> Mask:
    """[channel]: whether any of `volts[channel, sample]` reaches a known full scale."""
    if full_scale_v is None:
        return np.zeros(len(volts), bool)
    return abs(volts).max(axis=1) >= _NEAR_FULL_SCALE * full_scale_v


def flat_topped(volts: Reals, fitted: Reals) -> Mask:
    """[channel]: whether the samples stay at their extreme where the fitted tones go past it."""
    return np.array(
        [
            _held_at_top(x, fit) or _held_at_top(-x, -fit)
            for x, fit in zip(volts, fitted, strict=True)
        ]
    )


def _held_at_top(volts: Reals, fitted: Reals) -> bool:
    top = volts.max()
    peak = (top - volts.min()) / 2
    if not peak:
        return bool(top)
    past = fitted > top + _ROUNDING * peak
    if past.sum() < _FEWEST:
        return False
    overshoot, shortfall = fitted[past] - top, top - volts[past]
    # A weak signal sits on the converter's top step without being clipped.
    step = max(np.diff(np.unique(volts)).min(), _ROUNDING * peak)
    if overshoot.max() <= step:
        return False
    # A converter's rail is exact. An amplifier's has noise on it, and looks like distortion.
    exact = not shortfall.any() and np.ptp(overshoot) > step
    flat = np.quantile(shortfall, 0.75) < min(overshoot.mean(), _FLAT * peak)
    # What the fit lacks, such as hum beside a tone, can carry it a little way past the top too.
    least = max(_COMPRESSION * peak, 0 if past.mean() > _HEAVY else 2 * np.std(volts - fitted))
    return bool(exact or (flat and overshoot.max() > least))
