"""`ecimg batch`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import (
    AlgorithmOption,
    AlgorithmSettings,
    FusionOption,
    IdentityOption,
    PitDiameter,
    ProfileOption,
    RejectPercent,
    SizerOption,
    SizerSettings,
    Sizing,
    UncorrectedImage,
    criteria,
    named_values,
    print_text,
)
from ecimg.cli.signal_options import (
    CalibrationFile,
    Conjugate,
    Decimal,
    Encoding,
    Null,
    PullSpeed,
    ReadingUnit,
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
    identity: IdentityOption = None,
    names: Annotated[
        str | None,
        Option(
            metavar="PATTERN",
            help="Read each tube's identity from its name, such as by R{row}C{column}*.",
        ),
    ] = None,
    identity_table: Annotated[
        Path | None,
        Option("--id-table", metavar="FILE", help="A CSV file with each tube's identity."),
    ] = None,
    reject_percent: RejectPercent = None,
    pit_diameter_mm: PitDiameter = None,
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
    sizer_option: SizerSettings = None,
    sizing: Sizing = True,
    uncorrected_image: UncorrectedImage = False,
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
    from ecimg.api.batch import replay_batch
    from ecimg.batch.row import Row
    from ecimg.batch.summary import summary_text

    table = replay_batch(
        scans or [],
        out,
        listing=listing,
        identity=named_values(identity, "--id"),
        names=names,
        identity_table=identity_table,
        **asdict(criteria(reject_percent, pit_diameter_mm)),
        length_mm=length_mm,
        workers=workers,
        scheduler=scheduler,
        profile=profile,
        algorithm=algorithm,
        options=named_values(option),
        fusion=fusion,
        sizer=sizer,
        sizer_options=named_values(sizer_option, "--sizer-option"),
        sizing=sizing,
        correct_image=not uncorrected_image,
        null=null,
        calibration=calibration,
        conjugate=conjugate,
        reading_unit=reading_unit,
        pull_speed=pull_speed,
        decimal=decimal,
        encoding=encoding,
        overwrite=overwrite,
    )
    rows = [Row(**row) for row in table]
    print_text(summary_text(rows))
    if failed := sum(row.verdict == "failed" for row in rows):
        raise InputError(f"{failed:,} of {len(rows):,} tubes failed. The table gives each cause.")
