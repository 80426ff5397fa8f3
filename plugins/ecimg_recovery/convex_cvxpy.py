"""`convex-cvxpy`: the same rounds as `convex`, each solved by cvxpy with Clarabel."""

from functools import partial

import cvxpy as cp
import numpy as np

import ecimg
from ecimg_recovery.convex_rounds import ROUNDS, Fit, run_rounds
from ecimg_recovery.convex_tableau import Vector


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


def solve_with_cvxpy(problem: ecimg.Problem, weights: Vector, radius: float) -> Fit:
    """Minimise Σx over the box with ‖W(Φx − y)‖ ≤ radius."""
    y = (problem.y * weights[:, None]).ravel()
    scale = np.linalg.norm(y)
    phi = (problem.phi * (weights / scale)[:, None, None]).reshape(len(y), -1)
    x = cp.Variable(phi.shape[1], bounds=[0, 1])
    programme = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(phi @ x - y / scale) <= radius / scale])
    programme.solve(solver=cp.CLARABEL)
    found = np.clip(x.value, 0, 1)
    return Fit(found, problem.y - problem.phi @ found, programme.status == cp.OPTIMAL)
