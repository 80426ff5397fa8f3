"""`ecimg batch`."""

import math
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ecimg.cli.options import (
    AlgorithmOption,
    AlgorithmSettings,
    FusionOption,
    ProfileOption,
    SizerOption,
    Sizing,
    named_values,
)
from ecimg.cli.signal_options import (
    CalibrationFile,
    Conjugate,
    Decimal,
    Encoding,
    Null,
    PullSpeed,
    ReadingUnit,
    signal_options,
)
from ecimg.contracts.errors import InputError


def batch(
    out: Annotated[
        Path, Option("--out", metavar="FOLDER", help="Where to write the maps and the table.")
    ],
    scans: Annotated[
        list[Path] | None, Argument(metavar="[SCAN|FOLDER]...", help="Scans, or folders of them.")
    ] = None,
    listing: Annotated[
        Path | None, Option("--list", metavar="FILE", help="A file that names a scan on each line.")
    ] = None,
    reject_percent: Annotated[
        float | None,
        Option(metavar="PERCENT", help="Reject at this share of the wall. 40 unless it is given."),
    ] = None,
    length_mm: Annotated[
        float | None,
        Option(
            metavar="MM",
            help="Accept no scan that covers less. Otherwise each is compared with the others.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Processes on this computer. By default, one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler and its workers.")
    ] = None,
    profile: ProfileOption = None,
    algorithm: AlgorithmOption = "convex",
    option: AlgorithmSettings = None,
    fusion: FusionOption = "joint",
    sizer: SizerOption = None,
    sizing: Sizing = True,
    null: Null = None,
    calibration: CalibrationFile = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Map every scan again, replacing finished maps.")
    ] = False,
) -> None:
    """Map many scans in parallel, and write one table of all tubes, worst first."""
    if find_spec("distributed") is None:
        raise InputError(
            "`ecimg batch` needs Dask, which is not installed. Install ecimg with its `batch` "
            "extra: in its source folder, run pip install '.[batch]'"
        )
    if scheduler is not None and workers is not None:
        raise InputError(
            "Give --workers or --scheduler, not both: a scheduler has its own workers."
        )
    if scheduler == "":
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` printed.")
    if length_mm is not None and not 0 <= length_mm < math.inf:
        raise InputError(f"--length-mm takes a length of 0 or more, not {length_mm:g}.")

    from ecimg.batch.folder import SUMMARY, TABLE
    from ecimg.batch.run import run_batch
    from ecimg.batch.scans import find_scans
    from ecimg.batch.summary import summary_text
    from ecimg.batch.tube import Settings
    from ecimg.findings.acceptance import REJECT_PERCENT, check_limit
    from ecimg.pipeline.options import Options, chosen_sizer
    from ecimg.profiles.profile import built_in_profiles, load_profile
    from ecimg.registry.algorithms import bind
    from ecimg.registry.plugins import Registry

    # A fault that every tube would share is reported once, before any work.
    limit = REJECT_PERCENT if reject_percent is None else reject_percent
    check_limit(limit)
    options = Options(algorithm, named_values(option), fusion, chosen_sizer(sizer, sizing))
    bind(algorithm, options.algorithm_options)
    Registry().get("fusion strategy", fusion)
    signals: dict[str, Any] = {
        "null": null if null is None or null == "first" or null.isdecimal() else _shared(null),
        "calibration": calibration and Path(_shared(calibration)),
        "conjugate": conjugate,
        "reading_unit": reading_unit,
        "pull_speed": pull_speed,
    }
    if profile is not None:
        signal_options(load_profile(profile), **signals)
        profile = profile if profile in built_in_profiles() else _shared(profile)
    tubes = find_scans(scans or [], listing, out)

    read = {"decimal": decimal, "encoding": encoding}
    settings = Settings(out.absolute(), profile, options, signals, read, limit, overwrite)
    rows, skipped = run_batch(tubes, settings, length_mm, scheduler, workers)
    code_page = sys.stdout.encoding or "utf-8"
    print(summary_text(rows).encode(code_page, "replace").decode(code_page), flush=True)
    kept = f" Already mapped, and skipped: {skipped:,}." if skipped else ""
    print(f"Wrote {out / TABLE} and {out / SUMMARY}.{kept}", file=sys.stderr)
    if failed := sum(row.verdict == "failed" for row in rows):
        raise InputError(f"{failed:,} of {len(rows):,} tubes failed. The table gives each cause.")


def _shared(path: str | Path) -> str:
    """The path of a file that every worker will read, whatever its working folder."""
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist, or is not a file.")
    return str(Path(path).absolute())
