"""`ecimg calibrate`."""

import sys
from contextlib import closing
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
    signal_options,
)
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.calibration.gains import Fit


def calibrate(
    scans: Annotated[
        list[Path], Argument(metavar="SCAN...", help="Scans of a part with known defects.")
    ],
    defects: Annotated[
        list[Path],
        Option(
            metavar="DEFECTS.json",
            help="The defects that were scanned: once for all scans, or once for each in order.",
        ),
    ],
    out: Annotated[Path, Option(metavar="CALIBRATION.json", help="Where to write it.")],
    profile: ProfileOption = None,
    null: Null = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Find each channel's gain and phase from scans of known defects.

    Every sensor has to pass near a defect: turn a bobbin between scans, or move a plate array.
    """
    from dataclasses import replace

    import numpy as np

    from ecimg.calibration.gains import MOST_VOIDS, fit_gains, known_scan
    from ecimg.conditioning.conditioner import Conditioner, SignalOptions
    from ecimg.files.output import new_file
    from ecimg.formats.calibration import write_calibration
    from ecimg.formats.defects import profile_named_in, read_defects
    from ecimg.formats.recordings.reader import is_recording
    from ecimg.formats.scans.scan import profile_for, read_scan

    if len(defects) not in (1, len(scans)):
        raise InputError(f"Give --defects once, or once for each of the {len(scans)} scans.")
    if profile is None and not is_recording(scans[0]):
        profile = profile_named_in(defects[0])
    probe = profile_for(scans[0], profile, encoding)
    voids = [read_defects(path, probe) for path in defects] * (len(scans) // len(defects))
    if sum(map(len, voids)) > MOST_VOIDS:
        raise InputError(f"The scans hold more than {MOST_VOIDS} defects together, the limit.")
    with new_file(out, overwrite, keep=[*scans, *defects]) as draft:
        known, noises = [], []
        for path, listed in zip(scans, voids, strict=True):
            with closing(read_scan(path, probe, decimal=decimal, encoding=encoding)) as scan:
                stored = SignalOptions.from_dict(getattr(scan, "signals", {}))
                options = signal_options(
                    probe,
                    null=null,
                    conjugate=conjugate,
                    reading_unit=reading_unit,
                    pull_speed=pull_speed,
                    stored=replace(stored, calibration=None),
                )
                conditioner = Conditioner(probe, options, nulled=scan.nulled, calibrating=True)
                frames = conditioner.process(scan.frames())
                known.append(known_scan(path.name, frames, listed, probe))
                noises.append(conditioner.noise)
        print("Fitting the gains and the defects' places...", file=sys.stderr)
        fit = fit_gains(known, probe, np.min(noises, axis=0))
        write_calibration(draft, fit.calibration)
    _print_fit(fit)
    print(f"Wrote {out}. Use it with --calibration {out}.")


def _print_fit(fit: "Fit") -> None:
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
    for name, moves in zip(calibration.scans, fit.moves, strict=True):
        print(f"{name}: defects found within {max(moves) * 1e3:.2f} mm of their stated places.")
    print(f"{calibration.unexplained_percent:g}% of the signal is unexplained.")
    if unsure := sum(sensor.state == "uncalibrated" for sensor in calibration.sensors):
        print(
            f"{unsure} of {len(calibration.sensors)} sensors saw too little. "
            "Add scans with a defect under them."
        )
