"""Bounds the work of the algorithms that factor a matrix, by leaving most unknowns at 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import ecimg
from ecimg_recovery.channels import Channels, Reals

# By default one factorisation takes up to this many multiplications, some 30 ms,
WORK = 3e8
# and up to this many unknowns, at which their Gram matrix takes 16 MB.
MOST_UNKNOWNS = 2000
# Rounds of trying other unknowns. Each costs a whole solve, and later ones change little.
ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Estimate:
    """Real amplitudes x[N], most of them exactly 0, and the noise's variance [L]."""

    x: Reals
    variance: Reals
    iterations: int
    converged: bool


def most_unknowns(channels: Channels) -> int:
    """How many unknowns can be solved for at once."""
    rows = len(channels.y)
    return min(MOST_UNKNOWNS, int(max(WORK / rows**2, math.sqrt(WORK / rows))))


def screen(channels: Channels, x: Reals, variance: Reals, size: int) -> NDArray[np.intp]:
    """The unknowns in use in x, and the others that would best explain what x leaves.

    The score is |φᵀBr| / √(φᵀBφ), with B = 1/variance.
    There are `size` in all, or more if that leaves too little room for new ones.
    """
    weighted = channels.residual(x) / channels.per_row(variance)
    norm = np.sqrt(channels.energy @ (1 / variance))
    correlation = np.abs(channels.columns @ weighted.astype(channels.columns.dtype))
    score = np.where(x != 0, np.inf, correlation / np.where(norm > 0, norm, 1))
    count = max(size, np.count_nonzero(x) + size // 4)
    return np.sort(np.argsort(-score, kind="stable")[:count])


def in_rounds(
    problem: ecimg.Problem, solve: Callable[[Channels], Estimate], size: int | None
) -> ecimg.Recovery:
    """Solve for all unknowns if they number at most `size`, and else for changing candidates."""
    channels = Channels.of(problem)
    size = size or most_unknowns(channels)
    x = np.zeros(len(channels.columns))
    variance, iterations = channels.power, 0
    for _ in range(ROUNDS):
        chosen = screen(channels, x, variance, size)
        found = solve(channels.only(chosen))
        before, x = x, np.zeros_like(x)
        x[chosen] = found.x
        variance, iterations = (
            np.maximum(found.variance, channels.floor),
            iterations + found.iterations,
        )
        if settled := len(chosen) == len(x) or np.array_equal(x != 0, before != 0):
            break
    converged = found.converged and settled
    return ecimg.Recovery(np.clip(x, 0, 1), iterations, converged, channels.noise(variance))
