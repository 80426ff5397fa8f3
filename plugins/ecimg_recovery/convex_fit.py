"""One round of Algorithm 1: what the rounds ask of a solver, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import ecimg

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Round:
    """With r = W(y − Φx): minimise Σx + max(0, ‖r‖ − radius) / worth over 0 ≤ x ≤ 1.

    This is the paper's problem, with ‖r‖ ≤ radius, wherever that can be met at a sane cost in void.
    Otherwise the fit ends where a further unit of Σx would lower ‖r‖ by less than `worth`. The
    closest possible fit is little closer, and fills every weak voxel to get there.
    """

    weights: Vector
    """[L]: the diagonal of W, √β, for each channel."""
    radius: float
    worth: float
    rough: bool = False
    """Whether the fit only serves to estimate β, and so need not be exact."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of a round."""

    x: Vector
    residual: Vector
    """[L, M]: y − Φx, unweighted."""
    converged: bool

    @property
    def variance(self) -> Vector:
        """[L]: the mean square of each channel's residual."""
        return np.mean(self.residual**2, axis=1)

    @property
    def spare(self) -> float:
        """The share of the readings that is not used up. Each fractional unknown uses one."""
        fractional = int(np.count_nonzero(np.abs(self.x - 0.5) < 0.5 - 1e-5))
        return max(self.residual.size - fractional, 0.5) / self.residual.size


Solver = Callable[[ecimg.Problem, Vector], Callable[[Round], Fit]]
"""`solver(problem, pulls(problem, y))` gives the function that solves that problem's rounds."""


def pulls(problem: ecimg.Problem, residual: Vector) -> Vector:
    """[L, N]: Φ_lᵀ r_l, multiplied in Φ's own precision but safe from its underflow."""
    scale = np.abs(residual).max(axis=1, keepdims=True) + 1e-300
    return scale * ((residual / scale).astype(problem.phi.dtype)[:, None] @ problem.phi)[:, 0]
