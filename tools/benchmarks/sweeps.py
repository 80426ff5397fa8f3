"""The time of one sweep of the paper's Algorithms 2 and 3, as the number of unknowns grows."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import ecimg
from ecimg.registry.algorithms import bind

# The plate probe's channels and sensors. Its image has 14,400 voxels.
CHANNELS, READINGS = 8, 64
UNKNOWNS = [1_440, 4_500, 14_400, 45_000, 144_000]
ONES = 25
# Setting up costs as much as many sweeps, so the time of a run of one sweep is taken off.
SWEEPS = 41
REPEATS = 3
# Small steps never converge, so that every sweep moves every unknown: the dearest case.
OPTIONS = {"step": 0.01, "start": 0.5}


def measure() -> dict[str, str]:
    """CPU time on one thread, and the slope of log(time) against log(N), which is 1 if linear."""
    algorithms = {"mean-field": OPTIONS, "message-passing": OPTIONS | {"rounds": 1}}
    seconds: dict[str, list[float]] = {name: [] for name in algorithms}
    with threadpool_limits(1):
        for problem in map(_problem, UNKNOWNS):
            for name, options in algorithms.items():
                runs = (bind(name, options | {"sweeps": sweeps}) for sweeps in (1, SWEEPS))
                (short, few), (long, many) = (_fastest(partial(run, problem)) for run in runs)
                seconds[name].append((long - short) / (many - few))
    figures = {}
    for name, times in seconds.items():
        for unknowns, each in zip(UNKNOWNS, times, strict=True):
            figures[f"{name} sweep, N = {unknowns:,}"] = f"{1e3 * each:.2f} ms"
        slope = np.polyfit(np.log(UNKNOWNS), np.log(times), 1)[0]
        figures[f"{name} sweep, growth"] = f"N^{slope:.2f}"
    return figures


def _problem(unknowns: int) -> ecimg.Problem:
    phi = np.random.default_rng(0).standard_normal((CHANNELS, READINGS, unknowns), np.float32)
    return ecimg.Problem(phi, phi[..., :ONES].sum(axis=2, dtype=float))


def _fastest(run: Callable[[], ecimg.Recovery]) -> tuple[float, int]:
    least = math.inf
    for _ in range(REPEATS):
        start = time.process_time()
        sweeps = run().iterations
        least = min(least, time.process_time() - start)
    return least, sweeps
