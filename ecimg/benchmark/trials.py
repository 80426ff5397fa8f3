"""Runs algorithms on the random-matrix experiments, and keeps every finished point in a CSV."""

import csv
import json
import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ecimg.benchmark.experiments import FIGURES, Point, authors_options, draw, paper_iou, published
from ecimg.benchmark.workers import each_result
from ecimg.contracts.errors import InputError, PluginError
from ecimg.files.output import new_file
from ecimg.registry.algorithms import bind

# Of results.csv, which `--resume` reads back.
FORMAT = "1"

Record = TypeVar("Record", "Point", "Job", "Outcome")


@dataclass(frozen=True)
class Job:
    """One algorithm at one point: all that its outcome depends on."""

    algorithm: str
    point: Point
    trials: int
    seed: int
    snr_db: float
    options: str
    """As JSON."""


@dataclass(frozen=True)
class Outcome:
    """Means over a job's trials. A trial in which the algorithm fails counts as an IoU of 0."""

    iou: float
    standard_error: float
    cpu_ms: float
    failures: int
    first_failure: str


def plan(
    algorithms: Sequence[str],
    figures: Sequence[str],
    options: Mapping[str, Any],
    *,
    as_authors: bool,
    trials: int,
    seed: int,
    snr_db: float,
) -> list[Job]:
    """Every algorithm at every point of the figures. Names and options are checked here."""
    if unknown := [figure for figure in figures if figure not in FIGURES]:
        raise InputError(f"There is no figure named {unknown[0]!r}. Known: {', '.join(FIGURES)}.")
    jobs = []
    for algorithm in dict.fromkeys(algorithms):
        for point in (point for point in published() if point.figure in figures):
            chosen = (authors_options(algorithm, point) if as_authors else {}) | dict(options)
            text = json.dumps(chosen, sort_keys=True)
            jobs.append(Job(algorithm, point, trials, seed, snr_db, text))
    for algorithm, text in dict.fromkeys((job.algorithm, job.options) for job in jobs):
        bind(algorithm, json.loads(text))
    return jobs


def run_jobs(
    jobs: Sequence[Job], path: Path, *, resume: bool, workers: int | None
) -> dict[Job, Outcome]:
    """The outcome of each job. With `resume`, what `path` holds is kept and not run again."""
    kept = _read(path) if resume and path.exists() else {}
    for job, outcome in each_result(_run, [job for job in jobs if job not in kept], workers):
        kept[job] = outcome
        _write(path, kept)
    outcomes = {job: kept[job] for job in jobs}
    _warn_of_failures(outcomes)
    return outcomes


def _run(job: Job) -> tuple[Job, Outcome]:
    solve = bind(job.algorithm, json.loads(job.options))
    # Untimed, so that loading or compiling a kernel is not counted.
    with suppress(PluginError, InputError):
        solve(draw(job.point, job.snr_db, job.seed, 0)[0])
    ious, seconds, failures = np.zeros(job.trials), 0.0, []
    for trial in range(job.trials):
        problem, truth = draw(job.point, job.snr_db, job.seed, trial)
        began = time.process_time()
        try:
            found = solve(problem).probability > 0.5
            ious[trial] = np.sum(found & truth) / np.sum(found | truth)
        except (PluginError, InputError) as error:
            failures.append(str(error))
        seconds += time.process_time() - began
    return job, Outcome(
        iou=round(float(ious.mean()), 4),
        standard_error=round(float(ious.std() / np.sqrt(max(job.trials - 1, 1))), 4),
        cpu_ms=round(1e3 * seconds / job.trials, 2),
        failures=len(failures),
        first_failure=failures[0] if failures else "",
    )


def _warn_of_failures(outcomes: Mapping[Job, Outcome]) -> None:
    failed: dict[str, list[Outcome]] = {}
    for job, outcome in outcomes.items():
        if outcome.failures:
            failed.setdefault(job.algorithm, []).append(outcome)
    for found in failed.values():
        logging.getLogger("ecimg").warning(
            "%s Its %d failed trials count as an IoU of 0.",
            found[0].first_failure,
            sum(outcome.failures for outcome in found),
        )


def _write(path: Path, outcomes: Mapping[Job, Outcome]) -> None:
    rows = []
    for job in sorted(outcomes, key=astuple):
        row = asdict(job)
        paper = {"paper_iou": paper_iou(job.algorithm, job.point)}
        rows.append(row.pop("point") | row | paper | asdict(outcomes[job]) | {"format": FORMAT})
    with new_file(path, True) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _read(path: Path) -> dict[Job, Outcome]:
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        kept = {_parsed(Job, row): _parsed(Outcome, row) for row in rows}
        if {row["format"] for row in rows} == {FORMAT} and all(
            j.point in published() for j in kept
        ):
            return kept
    except (KeyError, TypeError, ValueError, csv.Error):
        pass
    raise InputError(
        f"{path} is not a benchmark's results in format {FORMAT}. "
        "Choose another --out, or add --overwrite."
    )


def _parsed(kind: type[Record], row: Mapping[str, str]) -> Record:
    types: dict[str, Any] = {field.name: field.type for field in fields(kind)}
    values: dict[str, Any] = {
        name: _parsed(Point, row) if made is Point else made(row[name])
        for name, made in types.items()
    }
    return kind(**values)
