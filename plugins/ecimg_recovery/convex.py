"""`convex`: Algorithm 1 of Li and Lin (arXiv:2412.01055), on a solver built for it."""

import ecimg
from ecimg_recovery.convex_rounds import ROUNDS, run_rounds
from ecimg_recovery.convex_solver import WorkingSetSolver
from ecimg_recovery.options import Count, Positive


def convex(
    problem: ecimg.Problem,
    *,
    rounds: Count = ROUNDS,
    beta0: Positive | None = None,
    slack: Positive = 1.0,
    exact: bool = False,
) -> ecimg.Recovery:
    """The least void that explains the readings. The result is a fill share, not a probability.

    Minimises Σx over 0 ≤ x ≤ 1 with Σ β_l ‖Φ_l x − y_l‖² ≤ slack·ML, `rounds` times, and in between
    updates each channel's β from its residual. The first β comes from the problem's noise and model
    error, or from cross-validation if the noise is unknown. `beta0` sets it instead, in 1/(unit of
    y)², and selects the paper's undamped update; one that no x can reach is set aside, with
    `rounds` and `slack`. `exact` asks for Φx = y.
    """
    return run_rounds(problem, WorkingSetSolver, rounds, beta0, slack, exact)
