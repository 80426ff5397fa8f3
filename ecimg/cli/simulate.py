"""`ecimg simulate`."""

import math
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite, ProfileOption
from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import MOST_FRAMES
from ecimg.formats.scans.extent import Extent

if TYPE_CHECKING:
    from ecimg.contracts.arrays import Reals
    from ecimg.profiles.profile import Profile


def simulate(
    defects: Annotated[Path, Argument(metavar="DEFECTS.json", help="The defects in the part.")],
    out: Annotated[Path, Option(metavar="SCAN.csv", help="Where to write the scan.")],
    profile: ProfileOption = None,
    positions: Annotated[
        str | None,
        Option(
            metavar="START:STOP:STEP",
            help="In mm, with STOP. For a raster on a plate, x and then y: 0:90:15,0:60:15. "
            "Default: a pull past every defect, or one frame at the origin of a plate.",
        ),
    ] = None,
    linear: Annotated[
        bool, Option("--linear", help="The first-order signal, not the full response.")
    ] = False,
    noise: Annotated[
        float, Option(metavar="TESLA", help="Standard deviation of each real value.")
    ] = 0.0,
    seed: Annotated[int, Option(metavar="N", min=0, help="Draws the noise and the drift.")] = 0,
    background: Annotated[
        float, Option(metavar="TESLA", help="What each channel reads on sound metal.")
    ] = 0.0,
    drift: Annotated[
        float, Option(metavar="TESLA", help="How far each channel drifts over the scan.")
    ] = 0.0,
    gain_error: Annotated[
        float, Option(metavar="PERCENT", help="Each channel's gain is off by up to this.")
    ] = 0.0,
    phase_error: Annotated[
        float, Option(metavar="DEG", help="Each channel's phase is off by up to this.")
    ] = 0.0,
    dead: Annotated[
        list[int] | None, Option(metavar="SENSOR", help="A sensor that reads 0. May be repeated.")
    ] = None,
    probe_seed: Annotated[
        int, Option(metavar="N", min=0, help="Draws the gains and the background.")
    ] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write the scan that a probe would take of a list of defects."""
    from rich.console import Console
    from rich.progress import track

    from ecimg.files.output import new_file
    from ecimg.formats.defects import profile_named_in
    from ecimg.formats.scans.scan import write_scan
    from ecimg.profiles.profile import load_profile
    from ecimg.registry.plugins import Registry, blame

    for name, value in {"noise": noise, "background": background, "drift": drift}.items():
        _check_range(name, value, 1e6)
    _check_range("gain-error", gain_error, 99)
    _check_range("phase-error", phase_error, 180)
    profile = profile or profile_named_in(defects)
    if profile is None:
        raise InputError(f"{defects} names no profile. Give one with --profile.")
    probe = load_profile(profile)
    places = None if positions is None else _raster(positions, probe)
    with blame("probe driver", "simulated"):
        driver = Registry().get("probe driver", "simulated")(
            str(defects),
            probe,
            positions=places,
            fidelity="linear" if linear else "fine",
            noise=noise,
            background=background,
            drift=drift,
            gain_error=gain_error / 100,
            phase_error=math.radians(phase_error),
            dead=dead or (),
            seed=seed,
            probe_seed=probe_seed,
        )
    with new_file(out, overwrite, keep=[defects]) as draft, closing(driver):
        frames = track(
            driver.frames(),
            "Simulating",
            driver.count,
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
        )
        # A plain scan is read back in order of position, so any other order needs frame numbers.
        rising = places is None or bool((places[-1] >= places[0]).all())
        count = write_scan(
            draft, frames, probe, nulled=driver.nulled, plain=driver.nulled and rising
        )
    print(f"Wrote {count:,} frame{'s' * (count != 1)} to {out}, for --profile {profile}.")


def _check_range(option: str, value: float, most: float) -> None:
    if not 0 <= value <= most:
        raise InputError(f"--{option} must be from 0 to {most:g}, not {value:g}.")


def _raster(text: str, profile: "Profile") -> "Reals":
    """[frame, 2] in metres, row by row."""
    import numpy as np

    ranges = [_range(part) for part in text.split(",")]
    travel = profile.model.surface.travel
    if len(ranges) > len(travel):
        axes = " and ".join(axis.name for axis in travel)
        raise InputError(
            f"--positions has {len(ranges)} ranges, but {profile.name} moves in {axes}."
        )
    (u, du, nu), (v, dv, nv) = [*ranges, (0.0, 0.0, 1)][:2]
    extent = Extent()
    if refusal := extent.refusal(u, v) or extent.refusal(u + du * (nu - 1), v + dv * (nv - 1)):
        raise InputError(f"--positions {text} {refusal}.")
    if nu * nv > MOST_FRAMES:
        raise InputError(f"--positions {text} is more than {MOST_FRAMES:,} frames, the limit.")
    grid = np.meshgrid(u + du * np.arange(nu), v + dv * np.arange(nv))
    return np.stack(grid, axis=-1).reshape(-1, 2).round(9)


def _range(text: str) -> tuple[float, float, int]:
    """The start and the step in metres, and the count, of START:STOP:STEP or a single place."""
    try:
        numbers = [float(part) / 1e3 for part in text.split(":")]
        start, stop, step = numbers if len(numbers) != 1 else (numbers[0], numbers[0], 1.0)
        # With room for rounding, so that 0:0.3:0.1 ends at 0.3.
        count = math.floor((stop - start) / step + 1e-6) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if count < 1 or not 1e-9 <= abs(step) < math.inf:
        raise InputError(
            f"--positions takes START:STOP:STEP in mm, with a step that leads from START to STOP, "
            f"such as 0:100:4. {text!r} is not that."
        )
    return start, step, count
