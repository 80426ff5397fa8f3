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
from ecimg.pipeline.options import Options


def benchmark_scans(
    scans: Iterable[str | os.PathLike[str]],
    algorithms: Sequence[str],
    *,
    options: Mapping[str, Any] | None = None,
    profile: str | os.PathLike[str] | None = None,
    fusion: str = "joint",
    sizer: str | Sequence[str] | None = None,
    sizer_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> list[dict[str, Any]]:
    """A record for each algorithm and sizer on each scan NAME.csv, whose defects NAME.json lists.

    A scan may be "bundled", or the name of one of those. `logit_iou` and the figures named `image_`
    judge the algorithm, and the rest the sizer. If either failed, `failure` says why, and there
    are no figures but `cpu_s`.
    """
    chosen = Options(
        algorithm_options=dict(options or {}),
        fusion=fusion,
        sizer_options=dict(sizer_options or {}),
    )
    sizers = [sizer] if isinstance(sizer, str) else sizer or [chosen.sizer]
    name = None if profile is None else os.fspath(profile)
    return [
        {"scan": str(result.run.scan), "algorithm": result.run.options.algorithm}
        | {"sizer": result.run.options.sizer}
        | (_figures(result.score, result.image) if result.score and result.image else {})
        | {"cpu_s": result.cpu_s, "failure": result.failure}
        for result in score_scans(list(map(Path, scans)), algorithms, sizers, name, chosen, workers)
    ]


def _figures(score: Score, image: Score) -> dict[str, Any]:
    return {
        "found": len(score.matches),
        "missed": len(score.misses),
        "false_calls": len(score.false_calls),
        "position_error_mm": score.position_error_mm,
        "depth_error_mm": score.depth_error_mm,
        "logit_iou": score.logit_iou,
        "void_iou": score.void_iou,
        "loss_iou": score.loss_iou,
        "wall_errors_percent": score.wall_errors,
        "unreliable": score.unreliable,
        "confident_errors": score.confident_errors,
        "image_missed": len(image.misses),
        "image_false_calls": len(image.false_calls),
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
