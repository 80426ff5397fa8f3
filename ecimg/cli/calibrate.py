"""`ecimg calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite, ProfileOption
from ecimg.cli.signal_options import (
    Conjugate,
    Decimal,
    Encoding,
    Null,
    PullSpeed,
    ReadingUnit,
)

if TYPE_CHECKING:
    from ecimg.calibration.gains import Fit


def calibrate(
    out: Annotated[Path, Option(metavar="CALIBRATION.json", help="Where to write it.")],
    scans: Annotated[
        list[Path] | None, Argument(metavar="[SCAN]...", help="Scans of a part with known defects.")
    ] = None,
    defects: Annotated[
        list[Path] | None,
        Option(
            metavar="DEFECTS.json",
            help="The defects that were scanned: once for all scans, or once for each in order.",
        ),
    ] = None,
    air: Annotated[
        Path | None, Option(metavar="SCAN", help="Total readings, far from any metal.")
    ] = None,
    sound: Annotated[
        Path | None, Option(metavar="SCAN", help="Total readings on a sound part.")
    ] = None,
    known_conductivity: Annotated[
        bool, Option("--known-conductivity", help="Keep the profile's, and find only the lift-off.")
    ] = False,
    profile: ProfileOption = None,
    null: Null = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the channels' gains from known defects, and the lift-off from sound metal.

    For the gains, every sensor has to pass near a defect: turn a bobbin between scans, or move a
    plate array. --air and --sound give the lift-off and the conductivity, and need no defect.
    """
    from ecimg.api.calibrate import calibrated

    if scans:
        print("Fitting the gains and the defects' places...", file=sys.stderr)
    signals = {"null": null, "conjugate": conjugate, "reading_unit": reading_unit}
    fit = calibrated(
        scans or [],
        out,
        defects or [],
        air,
        sound,
        known_conductivity,
        profile,
        signals | {"pull_speed": pull_speed},
        {"decimal": decimal, "encoding": encoding},
        overwrite,
    )
    if scans:
        _print_gains(fit)
    for key, estimate in fit.calibration.pose.items():
        print(f"{key}: {estimate} from the profile's, with a 95% interval.")
    if not scans:
        print(f"{fit.calibration.unexplained_percent:g}% of the part's effect is unexplained.")
    print(f"Wrote {out}. Use it with --calibration {out}.")


def _print_gains(fit: "Fit") -> None:
    from ecimg.formats.calibration import MOST_ERROR_PERCENT

    calibration = fit.calibration
    hertz = [f"{frequency:.10g} Hz" for frequency in calibration.frequencies_hz]
    print("sensor" + "".join(f"{name:>18}" for name in hertz) + "   error")
    for number, sensor in enumerate(calibration.sensors):
        cells = [f"{g:#.4g} {p:+6.1f}°" for g, p in zip(sensor.gain, sensor.phase_deg, strict=True)]
        row = "".join(f"{cell:>18}" for cell in cells) + f"{max(sensor.error_percent):7.1f}%"
        errors = zip(hertz, sensor.error_percent, strict=True)
        weak = [name for name, error in errors if error > MOST_ERROR_PERCENT]
        if weak:
            row += "  saw too little" + (f" at {', '.join(weak)}" if weak != hertz else "")
        print(f"{number:6}" + (f"{'dead':>18}" if sensor.dead else row))
    print()
    for name, moves in zip(calibration.scans, fit.moves, strict=False):
        print(f"{name}: defects found within {max(moves) * 1e3:.2f} mm of their stated places.")
    print(f"{calibration.unexplained_percent:g}% of the signal is unexplained.")
    if unsure := sum(sensor.state == "uncalibrated" for sensor in calibration.sensors):
        print(
            f"{unsure} of {len(calibration.sensors)} sensors saw too little. "
            "Add scans with a defect under them."
        )
