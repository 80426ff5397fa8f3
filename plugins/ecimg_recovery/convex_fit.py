"""One round of Algorithm 1: what the rounds ask of a solver, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ecimg

Vector = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class Round:
    """With r = W(y − Φx): minimise Σx + max(0, ‖r‖ − radius) / cutoff over 0 ≤ x ≤ 1 (R2).

    This is the paper's problem, with ‖r‖ ≤ radius, wherever that can be met at a sane cost in void.
    Otherwise the fit ends where a further unit of Σx would lower ‖r‖ by less than `cutoff`. The
    closest possible fit is little closer, and fills every weak voxel to get there.
    """

    weights: Vector
    """[L]: the diagonal of W, √β, for each channel."""
    radius: float
    cutoff: float
    rough: bool = False
    """Whether the fit only serves to estimate β, and so need not be exact."""
    least_gain: float = 0.0
    """The solve may end at a pass that lowers the objective by less than this share."""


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
    def freedom(self) -> float:
        """The residual's degrees of freedom for each reading: a fractional unknown takes one."""
        fractional = int(np.count_nonzero(np.abs(self.x - 0.5) < 0.5 - 1e-5))
        return max(self.residual.size - fractional, 0.5) / self.residual.size


class Correlations:
    """Φ_lᵀ r_l for each channel: one pass over Φ, in its own precision but safe from underflow."""

    def __init__(self, phi: Vector, residual: Vector) -> None:
        self._scale = np.abs(residual).max(axis=1) + 1e-300
        unit = (residual / self._scale[:, None]).astype(phi.dtype)
        self._channels = (unit[:, None] @ phi)[:, 0]

    def total(self, weights: Vector, unit: float) -> Vector:
        """[N]: ΦᵀW²r / unit, where ΦᵀW²r is how steeply ½‖Wr‖² falls as each unknown rises."""
        return (weights**2 * self._scale / unit).astype(self._channels.dtype) @ self._channels

    def highest(self, weights: Vector) -> float:
        """The largest entry of ΦᵀW²r."""
        unit = float((weights**2 * self._scale).max())
        return unit * float(self.total(weights, unit).max())


Solver = Callable[[ecimg.Problem, Correlations], Callable[[Round], Fit]]
"""`solver(problem, Correlations(problem.phi, y))` gives the function that solves its rounds."""
