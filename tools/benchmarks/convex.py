"""`ecimg.recover` beside other solvers at close fits, and its time on the problems of scans."""

import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import ecimg
from ecimg.contracts.shapes import voxels
from ecimg_recovery.convex import convex
from ecimg_recovery.convex_fit import Correlations
from ecimg_recovery.convex_rounds import run_rounds
from ecimg_recovery.convex_solver import WorkingSetSolver
from tools.benchmarks._solvers import SOLVERS, Solved, seconds

ROOT = Path(__file__).parents[2]
SCANS = ROOT / "tests" / "data"
# The paper's authors' scan may not be redistributed. Without it, ours of the same probe is used.
PUBLISHED = ROOT.parent / "shared" / "reference" / "published" / "paper-plate-2mm.csv"
# As the corrected image poses its problem, at its closest. The noise is a tenth of that.
CLOSE_FIT = 0.005
REPEATS = 5


def measure(solvers: Iterable[str] = SOLVERS) -> dict[str, str]:
    """CPU time on one thread: the median of five for ours, and one run of each other solver.

    `recover` is timed whole, with its checks and all its rounds. The others solve its last round.
    """
    figures: dict[str, str] = {}
    with threadpool_limits(1):
        for name, arguments in cases().items():
            found = _compared(arguments, solvers)
            figures |= {f"{name}: {label}": figure for label, figure in found.items()}
        for name, scans in {
            "a plate's frame": ["plate-depths", "plate-slot", "plate-single"],
            "a pipe's stretch": ["pipe-depths", "pipe-outer", "pipe-dense"],
        }.items():
            taken = mean(_seconds(partial(convex, _image_problem(scan))) for scan in scans)
            figures[f"the corrected image of {name}"] = f"{taken * 1e3:.0f} ms"
    return figures


def cases() -> dict[str, dict[str, Any]]:
    """Arguments of `recover`: a frame as it was read, and the first-order signal of its defects."""
    path = PUBLISHED if PUBLISHED.exists() else SCANS / "plate-depths.csv"
    profile = ecimg.load_profile("plate-8x8")
    model, (frame,) = profile.model, ecimg.read_scan(path, profile).frames()
    sensitivity = model.sensitivity()
    x = np.zeros(sensitivity.shape[2:])
    for void in ecimg.read_defects(path.with_suffix(".json"), profile):
        assert isinstance(void, ecimg.Void)
        region, share = voxels(void, model.surface)
        x[:, *region.within(model.window)] += share
    phi = sensitivity.reshape(*frame.readings.shape, -1)
    phi = np.concatenate([phi.real, phi.imag])
    y, linear = np.concatenate([frame.readings.real, frame.readings.imag]), phi @ x.ravel()
    noise = CLOSE_FIT / 10 * np.sqrt(np.mean(linear**2))
    linear += np.random.default_rng(0).normal(0, noise, linear.shape)
    return {
        f"{path.stem}, defaults": {"phi": phi, "y": y},
        "its linear signal": {"phi": phi, "y": linear, "noise": noise, "model_error": CLOSE_FIT},
    }


def _compared(arguments: dict[str, Any], solvers: Iterable[str]) -> dict[str, str]:
    solve = WorkingSetSolver.__call__
    with patch.object(WorkingSetSolver, "__call__", autospec=True, side_effect=solve) as calls:
        found = ecimg.recover(**arguments)
    problem, task = ecimg.Problem(arguments["phi"], arguments["y"]), calls.call_args.args[1]
    whole = _seconds(partial(ecimg.recover, **arguments))
    one = _seconds(lambda: WorkingSetSolver(problem, Correlations(problem.phi, problem.y))(task))
    figures = {
        "size": f"{problem.y.size} × {problem.phi.shape[2]:,}",
        "residual": f"{found.residual:.2%}",
        "ecimg.recover": f"{whole * 1e3:.0f} ms for {calls.call_count} solves",
        "its last round, from a cold start": f"{one * 1e3:.0f} ms",
    }
    for name in solvers:
        taken = seconds(name, Solved(problem, task, found.probability))
        if isinstance(taken, float):
            taken = f"{taken:.2f} s: {taken / whole:,.1f} × recover, {taken / one:,.1f} × the round"
        figures[name] = taken
    return figures


def _image_problem(scan: str) -> ecimg.Problem:
    """The last problem that a replay gives to `convex`. Those before it include previews."""
    spy = patch("ecimg_recovery.convex.run_rounds", wraps=run_rounds)
    with tempfile.TemporaryDirectory() as folder, spy as calls:
        ecimg.replay(SCANS / f"{scan}.csv", Path(folder, f"{scan}.zarr"))
    return calls.call_args.args[0]


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return median(times)
