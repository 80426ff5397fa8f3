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
        count = self.values.shape[1]
        self.loud = 1 + 8 * math.sqrt(2 / count) + 32 / count
        """The power that noise passes under once in 10⁷ frames (Laurent and Massart)."""


def mean_square(values: Reals) -> Reals:
    """Over the last axis, without NaN. 0 where there is nothing else."""
    squares = values * values
    return np.asarray(np.fmax(squares, 0).sum(axis=-1) / np.fmax((squares >= 0).sum(axis=-1), 1))
