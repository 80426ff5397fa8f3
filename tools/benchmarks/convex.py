"""`convex` against cvxpy with Clarabel, and its time on the problems that real scans pose."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import ecimg
from ecimg_recovery.convex import convex
from ecimg_recovery.convex_cvxpy import solve_with_cvxpy
from ecimg_recovery.convex_fit import Fit, Correlations, Round
from ecimg_recovery.convex_rounds import run_rounds
from ecimg_recovery.convex_solver import WorkingSetSolver

SCANS = Path(__file__).parents[2] / "tests" / "data"
REPEATS = 5


def measure() -> dict[str, str]:
    """CPU time from a cold start of each solve: the median of five, but one run of cvxpy."""
    plates = _problems("plate-depths", "plate-slot", "plate-single")
    voxels = max(problem.phi.shape[2] for problem in plates)
    plates = [each for each in plates if each.phi.shape[2] == voxels]  # Not the previews.
    pipes = _problems("pipe-depths", "pipe-outer", "pipe-dense")
    sensors = min(problem.y.shape[1] for problem in pipes)
    groups = {
        "plate frame": plates,
        "pipe position's preview": [each for each in pipes if each.y.shape[1] == sensors],
        "pipe stretch together": [each for each in pipes if each.y.shape[1] > sensors],
    }
    figures = {}
    with threadpool_limits(1):
        for name, problems in groups.items():
            seconds = mean(_seconds(partial(convex, problem)) for problem in problems)
            label = f"convex, all rounds, {name} (mean of {len(problems)})"
            figures[label] = f"{seconds * 1e3:.1f} ms, {1 / seconds:.0f} a second"
        return figures | _against_cvxpy(plates[0])


def _problems(*scans: str) -> list[ecimg.Problem]:
    """Every problem that a replay of these scans gives to `convex`."""
    spy = patch("ecimg_recovery.convex.run_rounds", wraps=run_rounds)
    with tempfile.TemporaryDirectory() as folder, spy as calls:
        for scan in scans:
            ecimg.replay(SCANS / f"{scan}.csv", Path(folder, f"{scan}.zarr"), sizing=False)
    return [call.args[0] for call in calls.call_args_list]


def _against_cvxpy(problem: ecimg.Problem) -> dict[str, str]:
    """Both solve the frame's last round, and neither may start from the round before."""
    rounds: list[Round] = []

    def solve(task: Round) -> Fit:
        rounds.append(task)
        return WorkingSetSolver(problem, Correlations(problem.phi, problem.y))(task)

    with patch("ecimg_recovery.convex.WorkingSetSolver", lambda *_: solve):
        convex(problem)
    task = rounds[-1]
    ours, our_seconds = solve(task), _seconds(partial(solve, task))
    start = time.process_time()
    theirs = solve_with_cvxpy(problem, task)
    their_seconds = time.process_time() - start

    def misfit(fit: Fit) -> float:
        residual = problem.y - problem.phi.astype(float) @ fit.x
        return float(np.linalg.norm(residual * task.weights[:, None]))

    def objective(fit: Fit) -> float:
        return float(fit.x.sum()) + max(misfit(fit) - task.radius, 0) / task.cutoff

    signal = np.linalg.norm(problem.y * task.weights[:, None])
    size = f"{problem.y.size} × {problem.phi.shape[2]:,}"
    return {
        f"one round of {size}, convex": f"{our_seconds * 1e3:.1f} ms",
        "the same, cvxpy with Clarabel": f"{their_seconds:.1f} s",
        "times faster": f"{their_seconds / our_seconds:,.0f}",
        "residuals": f"{misfit(ours) / signal:.3%} and {misfit(theirs) / signal:.3%} of the signal",
        "objective above cvxpy's": f"{objective(ours) / objective(theirs) - 1:.4%}",
    }


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return median(times)
