"""The split Bregman method for min ‖x‖₁ (Goldstein and Osher 2009), a baseline of the paper."""

from functools import partial

import numpy as np

import ecimg
from ecimg_recovery.channels import Channels, Reals
from ecimg_recovery.options import Count, Positive
from ecimg_recovery.screening import Estimate, in_rounds

# Directions with a squared singular value below this share of the largest are rounding error.
RANK_LIMIT = 1e-12
NEWTON_STEPS = 50


def split_bregman(
    problem: ecimg.Problem,
    *,
    shrink: Positive = 0.1,
    iterations: Count = 1000,
    tolerance: Positive = 1e-3,
    candidates: Count | None = None,
) -> ecimg.Recovery:
    """Minimise ‖x‖₁, leaving a residual of the known noise and model error, or of none.

    `shrink` is the soft threshold, which sets the speed and not the answer. The method does not
    know that x is binary: the result is clipped to [0, 1]. At most about `candidates` unknowns are
    solved for at once.
    """
    solve = partial(_minimise, shrink=shrink, iterations=iterations, tolerance=tolerance)
    return in_rounds(problem, solve, candidates)


def _minimise(channels: Channels, shrink: float, iterations: int, tolerance: float) -> Estimate:
    """R10. Split x = d: x fits the readings, d is sparse, and b adds back their difference."""
    feasible = _FeasibleSet(channels)
    d = b = np.zeros(len(channels.columns))
    done, converged = 0, False
    while done < iterations and not converged:
        x = feasible.project(d - b)
        before, total = d, x + b
        b = np.clip(total, -shrink, shrink)
        d = total - b
        converged = max(np.abs(x - d).max(), np.abs(d - before).max()) < tolerance
        done += 1
    return Estimate(d, channels.misfit(d), done, bool(converged))


class _FeasibleSet:
    """The x with ‖y − Φx‖² ≤ ML in units of the noise: an ellipsoid, held by its axes."""

    def __init__(self, channels: Channels) -> None:
        weight = channels.per_row(channels.floor**-0.5)
        columns, y = channels.columns * weight, channels.y * weight
        wide = len(y) < len(columns)
        squares, vectors = np.linalg.eigh(columns.T @ columns if wide else columns @ columns.T)
        kept = squares > RANK_LIMIT * squares[-1]
        self._squares, vectors = squares[kept], vectors[:, kept]
        self._axes = columns @ vectors / np.sqrt(self._squares) if wide else vectors
        self._centre = (columns @ y) @ self._axes / self._squares
        outside_span = y - (self._axes @ self._centre) @ columns
        self._slack = len(y) - outside_span @ outside_span

    def project(self, point: Reals) -> Reals:
        """The nearest such x, or the nearest least-squares solution if there is none."""
        offset = point @ self._axes - self._centre
        if self._slack > 0:
            offset *= 1 - 1 / (1 + self._multiplier(offset) * self._squares)
        return point - self._axes @ offset

    def _multiplier(self, offset: Reals) -> float:
        # Newton's method on 1/‖residual‖, which is concave in the multiplier, so never overshoots.
        multiplier = 0.0
        for _ in range(NEWTON_STEPS):
            damping = 1 / (1 + multiplier * self._squares)
            parts = self._squares * (offset * damping) ** 2
            misfit = parts.sum()
            if misfit <= self._slack * (1 + 1e-4):
                break
            derivative = parts @ (self._squares * damping)
            multiplier += misfit / derivative * (np.sqrt(misfit / self._slack) - 1)
        return multiplier
