"""Constants, array types and quadrature rules."""

import math
from functools import cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Array = NDArray[Any]

MM = 1e-3
MU0 = 4e-7 * math.pi


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes on [−1, 1], with weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes, weights / 2


def gauss_between(low: float, high: float, count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes on [low, high], with weights that sum to its length."""
    nodes, weights = gauss(count)
    return (low + high + (high - low) * nodes) / 2, weights * (high - low)


def legendre(x: Array, count: int) -> Array:
    """[point, degree]: Legendre polynomials, scaled to a mean square of 1 on [−1, 1]."""
    degrees = np.arange(count)
    return scipy.special.eval_legendre(degrees, x[:, None]) * np.sqrt(2 * degrees + 1)


def half_steps(period: float, highest: float) -> Array:
    """Wavenumbers up to ±`highest` for a period. Half steps: the sources are singular at 0."""
    step = math.tau / period
    count = math.ceil(highest / step)
    return (np.arange(-count, count) + 0.5) * step
