"""`convex-cvxpy`: the same rounds as `convex`, each solved by cvxpy with Clarabel."""

from functools import partial

import cvxpy as cp
import numpy as np

import ecimg
from ecimg_recovery.convex_rounds import ROUNDS, Fit, Vector, run_rounds


def convex_cvxpy(
    problem: ecimg.Problem,
    *,
    rounds: int = ROUNDS,
    beta0: float | None = None,
    slack: float = 1.0,
    exact: bool = False,
) -> ecimg.Recovery:
    """`convex` through a general solver, as a check on it. A plate frame takes minutes."""
    return run_rounds(problem, partial(solve_with_cvxpy, problem), rounds, beta0, slack, exact)


def solve_with_cvxpy(
    problem: ecimg.Problem, weights: Vector, radius: float, cutoff: float, rough: bool = False
) -> Fit:
    """A `Solver`, once it is given the problem. It is never rough."""
    y = (problem.y * weights[:, None]).ravel()
    signal = np.linalg.norm(y)
    # Scaled to ‖y‖ = 1, because Clarabel's tolerances are partly absolute.
    phi, y = (problem.phi * (weights / signal)[:, None, None]).reshape(len(y), -1), y / signal
    worth = cutoff * (y @ phi).max()
    if signal <= radius or worth <= 0:
        return Fit(np.zeros(phi.shape[1]), problem.y.astype(float), converged=True)

    x, excess = cp.Variable(phi.shape[1], bounds=[0, 1]), cp.Variable(nonneg=True)
    close_enough = cp.norm(phi @ x - y) <= radius / signal + worth * excess
    programme = cp.Problem(cp.Minimize(cp.sum(x) + excess), [close_enough])
    programme.solve(solver=cp.CLARABEL)
    found = np.clip(np.asarray(x.value, dtype=float), 0, 1)
    return Fit(found, problem.y - problem.phi @ found, programme.status == cp.OPTIMAL)
