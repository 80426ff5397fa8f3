"""`ecimg.simulate`."""

import math
import os
import re
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import MOST_FRAMES
from ecimg.contracts.pose import PosedModel
from ecimg.files.output import new_file
from ecimg.formats.defects import profile_named_in
from ecimg.formats.scans.extent import Extent
from ecimg.formats.scans.writer import write_scan
from ecimg.profiles.profile import Profile, load_profile
from ecimg.registry.plugins import Registry, blame


def simulate(
    defects: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    profile: str | os.PathLike[str] | Profile | None = None,
    positions: str | None = None,
    linear: bool = False,
    noise: float = 0.0,
    seed: int = 0,
    wobble: float = 0.0,
    tilt: float = 0.0,
    lift_off: float = 0.0,
    support: Sequence[float] = (),
    edge: Sequence[str] = (),
    background: float = 0.0,
    drift: float = 0.0,
    gain_error: float = 0.0,
    phase_error: float = 0.0,
    dead: Sequence[int] = (),
    probe_seed: int = 0,
    overwrite: bool = False,
) -> int:
    """Write the scan that a probe would take of a list of defects, and return its count of frames.

    The keywords are the options of `ecimg simulate`, in the same units.
    """
    from rich.console import Console
    from rich.progress import track

    for name, value in {"noise": noise, "background": background, "drift": drift}.items():
        _check_range(name, value, 1e6)
    for name, value, most in ("gain-error", gain_error, 99), ("phase-error", phase_error, 180):
        _check_range(name, value, most)
    for name, value in {"wobble": wobble, "tilt": tilt}.items():
        _check_range(name, value, 1000)
    profile = profile or profile_named_in(Path(defects))
    if profile is None:
        raise InputError(f"{defects} names no profile. Give one with --profile.")
    probe = profile if isinstance(profile, Profile) else load_profile(profile)
    places = None if positions is None else _raster(positions, probe)
    with blame("probe driver", "simulated"):
        driver = Registry().get("probe driver", "simulated")(
            os.fspath(defects),
            probe,
            positions=places,
            fidelity="linear" if linear else "fine",
            noise=noise,
            wobble=_wobble(probe, wobble, tilt),
            set_up={"lift_off_mm": lift_off} if lift_off else {},
            supports=[place / 1e3 for place in support],
            edges=[_edge(text) for text in edge],
            background=background,
            drift=drift,
            gain_error=gain_error / 100,
            phase_error=math.radians(phase_error),
            dead=dead,
            seed=seed,
            probe_seed=probe_seed,
        )
    with new_file(Path(out), overwrite, keep=[Path(defects)]) as draft, closing(driver):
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
        return write_scan(
            draft, frames, probe, nulled=driver.nulled, plain=driver.nulled and rising
        )


def _wobble(profile: Profile, shift_mm: float, tilt_mrad: float) -> dict[str, float]:
    """By the key of each term. A probe that cannot shift sideways wobbles in its lift-off."""
    model = profile.model
    keys = [term.key for term in model.pose_terms] if isinstance(model, PosedModel) else []
    shifts = [key for key in keys if key.startswith("shift_")] or ["lift_off_mm"]
    tilts = [key for key in keys if key.startswith("tilt_")] or ["tilt_x_mrad"]
    sizes = dict.fromkeys(shifts, shift_mm) | dict.fromkeys(tilts, tilt_mrad)
    return {key: size for key, size in sizes.items() if size}


def _edge(text: str) -> tuple[str, float]:
    """The side, and the place in metres."""
    if not (found := re.fullmatch(r"([xy][<>])([-+]?\d{1,9}(\.\d*)?)", text.replace(" ", ""))):
        raise InputError(
            f"--edge takes where there is no plate, in mm and in quotes, such as 'x>100' or "
            f"'y<-20'. {text!r} is not that."
        )
    return found[1], float(found[2]) / 1e3


def _check_range(option: str, value: float, most: float) -> None:
    if not 0 <= value <= most:
        raise InputError(f"--{option} must be from 0 to {most:g}, not {value:g}.")


def _raster(text: str, profile: Profile) -> Reals:
    """[frame, 2] in metres, row by row."""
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
