"""From the user's choice of null, calibration and units to the conditioner's options."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import FASTEST_PULL
from ecimg.files import units

# The command line imports this module, and `--help` must not wait for numpy.
if TYPE_CHECKING:
    from ecimg.conditioning.options import SignalOptions
    from ecimg.profiles.profile import Profile

Null = int | str | os.PathLike[str]
"""`"first"`, a number of frames, or the path of a scan of sound metal."""


def signal_options(
    profile: "Profile",
    *,
    null: Null | None = None,
    calibration: str | os.PathLike[str] | None = None,
    conjugate: bool = False,
    reading_unit: str | float | None = None,
    pull_speed: float | None = None,
    stored: "SignalOptions | None" = None,
) -> "SignalOptions":
    """Check the options and read the files they name. What is given overrides `stored`."""
    from ecimg.conditioning.options import SignalOptions
    from ecimg.formats.calibration import read_calibration

    stored = stored or SignalOptions()
    given: dict[str, Any] = {} if null is None else _nulling(str(null), profile)
    if calibration is not None:
        given["calibration"] = read_calibration(Path(calibration), profile)
    if conjugate:
        given["conjugate"] = True
    if reading_unit is not None:
        given["scale"] = _scale(str(reading_unit), profile)
    if pull_speed is not None:
        if not 0 < abs(pull_speed) <= FASTEST_PULL:
            raise InputError(
                f"--pull-speed is in metres a second, not 0 and at most {FASTEST_PULL:g}: "
                f"{pull_speed:g} is out of range."
            )
        given["pull_speed"] = pull_speed
    return replace(stored, **given)


def _nulling(null: str, profile: "Profile") -> dict[str, Any]:
    from ecimg.conditioning.reference import read_reference

    none = {"null_frames": None, "null_reference": None, "null_first_stretch": False}
    if null == "first":
        return none | {"null_first_stretch": True}
    if null.isdecimal() and int(null) > 0:
        return none | {"null_frames": int(null)}
    if not Path(null).exists():
        raise InputError(
            f"--null takes `first`, a number of frames or a file, and there is no file {null}."
        )
    return none | {"null_reference": read_reference(Path(null), profile)}


def _scale(unit: str, profile: "Profile") -> float:
    known = units.READING[profile.model.unit]
    try:
        scale = known.get(units.squashed(unit)) or float(unit)
    except ValueError:
        scale = math.nan
    if not 1e-15 <= abs(scale) <= 1e15:
        raise InputError(f"--reading-unit takes {', '.join(known)} or a factor, not {unit!r}.")
    return scale
