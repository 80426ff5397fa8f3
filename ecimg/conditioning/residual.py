"""What nulled frames hold besides wobble, in units of their noise."""

import math

import numpy as np

from ecimg.conditioning.wobble import WobbleFilter
from ecimg.contracts.arrays import Phasors, Reals


class Residual:
    """Of one block."""

    def __init__(self, readings: Phasors, noises: list[Reals], wobble: WobbleFilter) -> None:
        self.readings = wobble.whitened(readings)
        """[frame, frequency, sensor], in the readings' unit."""
        self.values: Reals = (self.readings / np.array(noises)[:, :, None]).view(float)
        """[frame, value]: real and imaginary parts over their noise, with NaN where left out."""
        self.values = self.values.reshape(len(readings), -1)
        self.power: list[float] = mean_square(self.values).tolist()
        self.loud = loud_power(self.values.shape[1])


def loud_power(values: int) -> float:
    """The mean square that so many values of unit noise pass under once in 10⁷ frames.

    Laurent and Massart's bound on χ²/n: 1 + 2√(x/n) + 2x/n, with a chance of exp(−x).
    """
    return 1 + 8 / math.sqrt(values) + 32 / values


def mean_square(values: Reals) -> Reals:
    """Over the last axis, without NaN. 0 where there is nothing else."""
    squares = values * values
    return np.asarray(np.fmax(squares, 0).sum(axis=-1) / np.fmax((squares >= 0).sum(axis=-1), 1))
