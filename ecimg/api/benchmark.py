"""`ecimg.benchmark_scans` and `ecimg.benchmark_matrices`."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecimg.benchmark.experiments import FIGURES
from ecimg.benchmark.scans import score_scans
from ecimg.benchmark.score import Score
from ecimg.benchmark.trials import plan, run_jobs
from ecimg.contracts.errors import InputError
from ecimg.pipeline.options import Options, chosen_sizer


def benchmark_scans(
    scans: Iterable[str | os.PathLike[str]],
    algorithms: Sequence[str],
    *,
    options: Mapping[str, Any] | None = None,
    profile: str | os.PathLike[str] | None = None,
    fusion: str = "joint",
    sizer: str | None = None,
    workers: int | None = None,
) -> list[dict[str, Any]]:
    """A record for each algorithm on each scan NAME.csv, whose defects NAME.json lists.

    If the algorithm failed, `failure` says why, and there are no figures but `cpu_s`.
    """
    chosen = Options(
        algorithm_options=dict(options or {}), fusion=fusion, sizer=chosen_sizer(sizer, True)
    )
    name = None if profile is None else os.fspath(profile)
    return [
        {"scan": str(result.run.scan), "algorithm": result.run.options.algorithm}
        | (_figures(result.score) if result.score else {})
        | {"cpu_s": result.cpu_s, "failure": result.failure}
        for result in score_scans(list(map(Path, scans)), algorithms, name, chosen, workers)
    ]


def _figures(score: Score) -> dict[str, Any]:
    return {
        "found": len(score.matches),
        "missed": len(score.misses),
        "false_calls": len(score.false_calls),
        "position_error_mm": score.position_error_mm,
        "depth_error_mm": score.depth_error_mm,
        "logit_iou": score.logit_iou,
        "void_iou": score.void_iou,
    }


def benchmark_matrices(
    algorithms: Sequence[str],
    *,
    options: Mapping[str, Any] | None = None,
    figures: Sequence[str] = tuple(FIGURES),
    trials: int = 10,
    seed: int = 0,
    snr_db: float = 30.0,
    authors: bool = True,
    workers: int | None = None,
) -> list[dict[str, Any]]:
    """A record for each algorithm at each point of the paper's random-matrix experiments."""
    if trials < 1:
        raise InputError(f"trials must be 1 or more, not {trials}.")
    drawn: dict[str, Any] = {"trials": trials, "seed": seed, "snr_db": snr_db}
    jobs = plan(algorithms, figures, options or {}, as_authors=authors, **drawn)
    with tempfile.TemporaryDirectory() as folder:
        outcomes = run_jobs(jobs, Path(folder, "results.csv"), resume=False, workers=workers)
    return [
        {"algorithm": job.algorithm} | asdict(job.point) | asdict(outcome)
        for job, outcome in outcomes.items()
    ]
