"""Runs algorithms on scans whose defects are known, and scores the maps."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ecimg.benchmark.score import Score, score
from ecimg.benchmark.workers import each_result
from ecimg.contracts.errors import InputError, PluginError
from ecimg.contracts.problem import Problem
from ecimg.formats.defects import profile_named_in, read_defects
from ecimg.formats.scans.scan import profile_for
from ecimg.inspection import Inspection
from ecimg.pipeline.options import Options
from ecimg.pipeline.session import map_file, recorded_signals
from ecimg.registry.algorithms import bind
from ecimg.registry.plugins import Registry


@dataclass(frozen=True)
class Run:
    """One algorithm on one scan."""

    scan: Path
    profile: str | None
    options: Options


@dataclass(frozen=True)
class Scored:
    """A run's score and CPU time, or why it has no score."""

    run: Run
    score: Score | None
    cpu_s: float
    failure: str = ""


def score_scans(
    scans: Sequence[Path],
    algorithms: Sequence[str],
    profile: str | None,
    options: Options,
    workers: int | None,
) -> list[Scored]:
    """Replay each scan with each algorithm. NAME.json, beside a scan, lists its defects."""
    for algorithm in algorithms:
        bind(algorithm, options.algorithm_options)
    Registry().get("fusion strategy", options.fusion)
    named = {scan: _checked_profile(scan, profile) for scan in scans}
    runs = [
        Run(scan, name, replace(options, algorithm=algorithm))
        for scan, name in named.items()
        for algorithm in dict.fromkeys(algorithms)
    ]
    results = each_result(_scored, runs, workers)
    order = [(run.scan, run.options.algorithm) for run in runs]
    return sorted(results, key=lambda r: order.index((r.run.scan, r.run.options.algorithm)))


def _checked_profile(scan: Path, given: str | None) -> str | None:
    """Check the scan's list of defects, and fill the cache, so that no run is timed doing so."""
    if not scan.is_file():
        raise InputError(f"There is no scan {scan}.")
    if not (truth := scan.with_suffix(".json")).is_file() or truth == scan:
        raise InputError(f"{scan} cannot be scored: give NAME.csv, with its defects in NAME.json.")
    name = given or profile_named_in(truth)
    profile = profile_for(scan, name)
    read_defects(truth, profile)
    profile.model.sensitivity()
    return name


def _scored(run: Run) -> Scored:
    profile = profile_for(run.scan, run.profile)
    options = replace(run.options, signals=recorded_signals(run.scan) or run.options.signals)
    _load_kernels(run.options)
    with TemporaryDirectory(prefix="ecimg-benchmark-") as folder:
        began = time.process_time()
        try:
            map_file(run.scan, out := Path(folder) / "map.zarr", profile, options, {})
            inspection = Inspection(out)
        except PluginError as error:
            return Scored(run, None, time.process_time() - began, str(error))
        seconds = time.process_time() - began
        voids = read_defects(run.scan.with_suffix(".json"), profile)
        return Scored(run, score(inspection, voids), seconds)


def _load_kernels(options: Options) -> None:
    """Solve a small problem, so that a process's first run is not charged for its imports."""
    phi = np.eye(2, dtype=np.float32)[None]
    with suppress(PluginError, InputError):
        bind(options.algorithm, options.algorithm_options)(
            Problem(phi, np.eye(1, 2), np.full(1, 0.1))
        )
