"""`ecimg benchmark`."""

import logging
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ecimg.cli.options import (
    AlgorithmSettings,
    FusionOption,
    Overwrite,
    ProfileOption,
    SizerSettings,
    Sizing,
    named_values,
)
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.pipeline.options import Options

SCAN_OPTIONS = ["profile", "fusion", "sizing", "sizer", "sizer_option"]
MATRIX_OPTIONS = ["figure", "trials", "seed", "snr_db", "authors", "out", "resume", "overwrite"]

Scans = Annotated[
    list[Path] | None,
    Argument(
        metavar="[SCAN]...",
        help="Scans NAME.csv, each with its defects in NAME.json. `bundled` is all that ship with "
        "ecimg, with ragged defects and moving probes; or name one, such as pipe-ragged-wobble.",
    ),
]
Algorithms = Annotated[
    list[str] | None,
    Option(
        "--algorithm",
        metavar="A",
        help="May be repeated. By default, all that are installed but the slow convex-cvxpy; with "
        "--sizer, only convex.",
    ),
]
Sizers = Annotated[
    list[str] | None, Option("--sizer", metavar="S", help="May be repeated. `fit` by default.")
]
Figures = Annotated[
    list[str] | None,
    Option(
        "--figure",
        metavar="NAME",
        help="single-m, single-ones, multiple-m or multiple-ones. May be repeated. Default: all.",
    ),
]
Authors = Annotated[
    bool,
    Option(
        "--authors/--defaults", help="Give the paper's algorithms their authors' settings, or ours."
    ),
]


def benchmark(
    context: Context,
    scans: Scans = None,
    algorithm: Algorithms = None,
    option: AlgorithmSettings = None,
    workers: Annotated[int | None, Option(min=1, help="Processes. By default, one a core.")] = None,
    figure: Figures = None,
    trials: Annotated[int, Option(min=1, help="Random problems at each point.")] = 10,
    seed: Annotated[int, Option(min=0, help="Of the random problems.")] = 0,
    snr_db: Annotated[float, Option(min=-100, max=300, help="Of the noisy figures.")] = 30.0,
    authors: Authors = True,
    out: Annotated[Path, Option(metavar="FOLDER", help="For the results.")] = Path("benchmark"),
    resume: Annotated[bool, Option("--resume", help="Keep finished points, add the rest.")] = False,
    overwrite: Overwrite = False,
    profile: ProfileOption = None,
    fusion: FusionOption = "joint",
    sizing: Sizing = True,
    sizer: Sizers = None,
    sizer_option: SizerSettings = None,
) -> None:
    """Compare algorithms on random matrices, or algorithms and sizers on scans with known defects.

    Without scans, run the paper's random-matrix experiments, and write results.csv, table.md and
    curves.png to --out. With scans, score each algorithm's image and each sizer's indications;
    --profile, --fusion, --sizer and --no-sizing then apply.
    """
    from ecimg.benchmark import experiments, plots, tables
    from ecimg.benchmark.trials import plan, run_jobs
    from ecimg.files.output import new_file
    from ecimg.pipeline.options import Options, chosen_sizer
    from ecimg.registry.algorithms import KIND
    from ecimg.registry.plugins import Registry

    _refuse_unused(context, MATRIX_OPTIONS if scans else SCAN_OPTIONS, bool(scans))
    names = algorithm or [name for name in Registry().offers[KIND] if name != "convex-cvxpy"]
    settings = named_values(option)
    if scans:
        sizers = [chosen_sizer(name or None, sizing) for name in sizer or [""]]
        options = Options(
            algorithm_options=settings,
            fusion=fusion,
            sizer_options=named_values(sizer_option, "--sizer-option"),
        )
        names = [options.algorithm] if sizer and not algorithm else names
        _on_scans(scans, names, sizers, profile, options, workers)
        return
    if math.isnan(snr_db):
        raise InputError("--snr-db must be a number.")
    figures = figure or list(experiments.FIGURES)
    jobs = plan(
        names, figures, settings, as_authors=authors, trials=trials, seed=seed, snr_db=snr_db
    )
    _claim(out, resume or overwrite)
    outcomes = run_jobs(jobs, out / "results.csv", resume=resume and not overwrite, workers=workers)
    print(text := tables.trial_tables(outcomes))
    with new_file(out / "table.md", True) as draft:
        draft.write_text(text + "\n", encoding="utf-8")
    plots.save_curves(outcomes, out / "curves.png")
    print(f"Wrote results.csv, table.md and curves.png in {out}", file=sys.stderr)


def _refuse_unused(context: Context, names: list[str], with_scans: bool) -> None:
    for parameter in context.command.params:
        source = context.get_parameter_source(parameter.name or "")
        if parameter.name in names and source and source.name == "COMMANDLINE":
            flags = "/".join([*parameter.opts, *parameter.secondary_opts])
            where = (
                "the random matrices, not to scans" if with_scans else "scans, and none is given"
            )
            raise InputError(f"{flags} applies to {where}.")


def _claim(folder: Path, may_exist: bool) -> None:
    from tempfile import TemporaryFile

    for path in (folder / name for name in ("results.csv", "table.md", "curves.png")):
        if path.exists() and not may_exist:
            raise InputError(
                f"{path} exists. Give --resume to add to it, --overwrite, or another --out."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror}.") from None


def _on_scans(
    scans: list[Path],
    algorithms: list[str],
    sizers: list[str],
    profile: str | None,
    options: "Options",
    workers: int | None,
) -> None:
    from ecimg.benchmark.scan_tables import scan_tables
    from ecimg.benchmark.scans import score_scans

    results = score_scans(scans, algorithms, sizers, profile, options, workers)
    for result in results:
        if result.failure:
            logging.getLogger("ecimg").warning("%s: %s", result.run.scan, result.failure)
    print(scan_tables(results))
