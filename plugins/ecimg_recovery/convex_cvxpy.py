"""`convex-cvxpy`: the same rounds as `convex`, each solved by cvxpy with Clarabel."""

from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.atoms.norm import norm2

import ecimg
from ecimg_recovery.convex_fit import Fit, Round
from ecimg_recovery.convex_rounds import ROUNDS, run_rounds
from ecimg_recovery.options import Count, Positive


def convex_cvxpy(
    problem: ecimg.Problem,
    *,
    rounds: Count = ROUNDS,
    beta0: Positive | None = None,
    slack: Positive = 1.0,
    exact: bool = False,
) -> ecimg.Recovery:
    """`convex` through a general solver, as a check on it. A plate frame takes minutes."""
    return run_rounds(
        problem, lambda *_: partial(solve_with_cvxpy, problem), rounds, beta0, slack, exact
    )


def solve_with_cvxpy(
    problem: ecimg.Problem, task: Round, solver: str = cp.CLARABEL, **settings: float
) -> Fit:
    """Solve one round (R2), exactly even if it may be rough."""
    y = (problem.y * task.weights[:, None]).ravel()
    # Scaled to ‖y‖ = 1, because Clarabel's tolerances are partly absolute.
    signal = np.linalg.norm(y)
    phi = (problem.phi * (task.weights / signal)[:, None, None]).reshape(len(y), -1)

    x, penalty = cp.Variable(phi.shape[1], bounds=[0, 1]), cp.Variable(nonneg=True)
    close = norm2(phi @ x - y / signal) <= (task.radius + task.cutoff * penalty) / signal
    programme = cp.Problem(cp.Minimize(x.sum() + penalty), [close])
    programme.solve(solver=solver, **settings)
    found = np.clip(np.asarray(x.value, dtype=float), 0, 1)
    return Fit(found, problem.y - problem.phi @ found, programme.status == cp.OPTIMAL)
