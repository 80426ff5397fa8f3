"""The middle of complex readings."""

import numpy as np

from ecimg.contracts.arrays import Phasors


def median_of(values: Phasors) -> Phasors:
    """The median of each part over the first axis, without NaN. NaN where there is nothing else."""
    known = np.ma.masked_invalid(values)
    middle = np.ma.median(known.real, axis=0) + 1j * np.ma.median(known.imag, axis=0)
    return middle.filled(np.nan)


def level_of(frames: Phasors) -> Phasors:
    """The mean of `frames[frame, …]`, without those that lie far from the rest, and without NaN.

    Frames are left out whole. A median for each channel would bend the patterns of wobble.
    """
    offsets = abs(frames - median_of(frames)).reshape(len(frames), -1)
    distances = np.fmax.reduce(offsets, axis=1)
    usual = np.ma.filled(np.ma.median(np.ma.masked_invalid(distances)), 0)
    near = np.ma.masked_invalid(frames[distances <= 2 * usual])
    return np.ma.filled(near.mean(axis=0), np.nan) if len(near) else frames[0]
