"""Runs algorithms and sizers on scans whose defects are known, and scores the maps."""

import inspect
import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ecimg.benchmark.score import Score, image_score, score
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
from ecimg.registry.sizers import KIND, bind_sizer

EXAMPLES = Path(__file__).parent.parent / "examples"
ALL_BUNDLED = "bundled"


@dataclass(frozen=True)
class Run:
    """One algorithm and one sizer on one scan."""

    scan: Path
    profile: str | None
    options: Options


@dataclass(frozen=True)
class Scored:
    """A run's scores and CPU time, or why it has none."""

    run: Run
    cpu_s: float
    score: Score | None = None
    """Of the sizer's indications."""
    image: Score | None = None
    """Of the algorithm's image."""
    failure: str = ""


def bundled() -> dict[str, Path]:
    """The scans that ship with ecimg, by name."""
    return {truth_of(scan).stem: scan for scan in sorted(EXAMPLES.glob("*.csv*"))}


def truth_of(scan: Path) -> Path:
    """NAME.json, which lists the defects of NAME.csv or NAME.csv.gz."""
    return scan.with_name(scan.name.removesuffix(".gz")).with_suffix(".json")


def score_scans(
    scans: Sequence[Path],
    algorithms: Sequence[str],
    sizers: Sequence[str],
    profile: str | None,
    options: Options,
    workers: int | None,
) -> list[Scored]:
    """Replay each scan with each algorithm, and each sizer that takes its probe."""
    for algorithm in algorithms:
        bind(algorithm, options.algorithm_options)
    Registry().get("fusion strategy", options.fusion)
    settings = _shared_out(options.sizer_options, sizers)
    named = {scan: _checked_profile(scan, profile) for each in scans for scan in _resolved(each)}
    taken = {sizer: _taken(named, sizer, own) for sizer, own in settings.items()}
    runs = [
        Run(scan, name, replace(options, algorithm=algorithm, sizer=sizer, sizer_options=own))
        for scan, name in named.items()
        for algorithm in dict.fromkeys(algorithms)
        for sizer, own in settings.items()
        if scan in taken[sizer]
    ]
    results = dict(each_result(_numbered, list(enumerate(runs)), workers))
    return [results[number] for number in range(len(runs))]


def _resolved(scan: Path) -> list[Path]:
    if scan.is_file():
        return [scan]
    known = bundled()
    if str(scan) == ALL_BUNDLED:
        return list(known.values())
    if str(scan) not in known:
        raise InputError(f"There is no scan {scan}. Those bundled are {', '.join(known)}.")
    return [known[str(scan)]]


def _shared_out(options: Mapping[str, Any], sizers: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each sizer's options: those that it names, and those that none does, for it to judge."""
    names = {each: inspect.signature(Registry().get(KIND, each)).parameters for each in sizers}
    known = {key for each in names.values() for key in each}
    return {
        sizer: {key: value for key, value in options.items() if key in own or key not in known}
        for sizer, own in names.items()
    }


def _checked_profile(scan: Path, given: str | None) -> str | None:
    """Check the scan's list of defects, and fill the cache, so that no run is timed doing so."""
    if not (truth := truth_of(scan)).is_file() or truth == scan:
        raise InputError(f"{scan} cannot be scored: give NAME.csv, with its defects in NAME.json.")
    name = given or profile_named_in(truth)
    profile = profile_for(scan, name)
    read_defects(truth, profile)
    profile.model.sensitivity()
    return name


def _taken(named: Mapping[Path, str | None], sizer: str, options: Mapping[str, Any]) -> set[Path]:
    """The scans whose probe a sizer takes. To take none is an error."""
    make, refused = bind_sizer(sizer, options), {}
    for scan, name in named.items():
        try:
            make(profile_for(scan, name))
        except InputError as error:
            refused[scan] = error
    if refused and len(refused) == len(named):
        raise list(refused.values())[-1]
    for scan, reason in refused.items():
        logging.getLogger("ecimg").warning("%s is left out for %s. %s", scan.name, sizer, reason)
    return named.keys() - refused.keys()


def _numbered(job: tuple[int, Run]) -> tuple[int, Scored]:
    return job[0], scored(job[1])


def scored(run: Run) -> Scored:
    """Replay into a temporary map, and score that."""
    profile = profile_for(run.scan, run.profile)
    options = replace(run.options, signals=recorded_signals(run.scan) or run.options.signals)
    _load_kernels(run.options)
    with TemporaryDirectory(prefix="ecimg-benchmark-") as folder:
        began = time.process_time()
        try:
            map_file(run.scan, out := Path(folder) / "map.zarr", profile, options, {})
            inspection = Inspection(out)
        except PluginError as error:
            return Scored(run, time.process_time() - began, failure=str(error))
        seconds = time.process_time() - began
        defects = read_defects(truth_of(run.scan), profile)
        return Scored(run, seconds, score(inspection, defects), image_score(inspection, defects))


def _load_kernels(options: Options) -> None:
    """Solve a small problem, so that a process's first run is not charged for its imports."""
    phi = np.eye(2, dtype=np.float32)[None]
    with suppress(PluginError, InputError):
        bind(options.algorithm, options.algorithm_options)(
            Problem(phi, np.eye(1, 2), np.full(1, 0.1))
        )
