"""The middle of complex readings."""

import numpy as np

from ecimg.contracts.arrays import Phasors


def median_of(values: Phasors) -> Phasors:
    """The median of each part over the first axis, without NaN. NaN where there is nothing else."""
    known = np.ma.masked_invalid(values)
    middle = np.ma.median(known.real, axis=0) + 1j * np.ma.median(known.imag, axis=0)
    return middle.filled(np.nan)
