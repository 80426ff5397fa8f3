"""Measures readings against the way in which those of sound metal scatter."""

import numpy as np
from scipy import special

from ecimg.contracts.arrays import Mask, Phasors, Reals

# Each step drops what lies outside this share of the last estimate's Gaussian.
_INSIDE, _STEPS = 0.99, 4
# No direction is taken to be quieter than this share of the power of the noisiest: 30 dB.
_QUIETEST = 1e-3


def parts(values: Phasors, is_real: bool) -> Reals:
    """The real and the imaginary parts, side by side along the last axis."""
    return values.real if is_real else np.concatenate([values.real, values.imag], axis=-1)


def to_noise(values: Reals, sound: Mask, floor: float) -> Reals:
    """[station]: √(xᵀ C⁻¹ x / n), for each row x of `values[station, n]`. Noise gives about 1.

    C is the covariance of the sound rows, and at least `floor`². It is wide in the direction of
    lift-off, which so counts for little. A row that has a NaN gives NaN.
    """
    size, known = values.shape[1], np.isfinite(values).all(axis=1)
    if not (size and known.any()):
        return np.where(known, 0.0, np.nan)
    sample = values[sound & known if (sound & known).any() else known]
    middle, edge = special.chdtri(size, 0.5), special.chdtri(size, 1 - _INSIDE)
    power, axes = np.maximum(np.median(sample**2, axis=0), floor**2), np.eye(size)
    for _ in range(_STEPS):
        distances = (sample @ axes) ** 2 @ (1 / power)
        inside = sample[distances <= edge * max(np.median(distances) / middle, 1)]
        power, axes = np.linalg.eigh(inside.T @ inside / len(inside))
        power *= _INSIDE / special.chdtr(size + 2, edge)
        # From few rows the quiet directions come out too quiet.
        power *= (len(inside) + size + 2) / len(inside)
        power = np.maximum(power, np.median(power) * min(1, 2 * size / len(inside)))
        power = np.maximum(power, max(_QUIETEST * power.max(), floor**2))
    return np.sqrt((values @ axes) ** 2 @ (1 / power) / size)
