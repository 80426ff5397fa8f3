"""`ecimg.replay`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ecimg.contracts.doubts import Doubt, keeping
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import checked_identity
from ecimg.formats.scans.arrays import scan_from_arrays
from ecimg.formats.scans.scan import profile_for
from ecimg.inspection import Inspection
from ecimg.pipeline.options import Options, chosen_sizer
from ecimg.pipeline.session import map_file, map_scan, recorded_signals
from ecimg.pipeline.signals import Null, signal_options
from ecimg.profiles.profile import Profile, load_profile


def replay(
    scan: str | os.PathLike[str] | tuple[ArrayLike, ArrayLike],
    out: str | os.PathLike[str],
    *,
    profile: str | os.PathLike[str] | Profile | None = None,
    algorithm: str = "convex",
    options: Mapping[str, Any] | None = None,
    fusion: str = "joint",
    sizer: str | None = None,
    sizer_options: Mapping[str, Any] | None = None,
    sizing: bool = True,
    correct_image: bool = True,
    null: Null | None = None,
    calibration: str | os.PathLike[str] | None = None,
    conjugate: bool = False,
    reading_unit: str | float | None = None,
    pull_speed: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    identity: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Inspection:
    """Turn a scan into a map at `out`, as `ecimg replay` does.

    `scan` is the path of a CSV file or a recording, or a pair of arrays: `positions_mm[frame]` (or
    `[frame, 2]` on a plate), and complex `readings[frame, frequency, sensor]`, as the change from
    sound metal unless `null` is given. Arrays need a `profile`. `options` go to the algorithm.
    """
    doubts: list[Doubt] = []
    with keeping(doubts.append):
        if profile is not None:
            probe = profile if isinstance(profile, Profile) else load_profile(profile)
        elif isinstance(scan, tuple):
            raise InputError("Arrays do not say which probe took them: give a profile.")
        else:
            probe = profile_for(scan, None, encoding)
        signals = signal_options(
            probe,
            null=null,
            calibration=calibration,
            conjugate=conjugate,
            reading_unit=reading_unit,
            pull_speed=pull_speed,
            stored=None if isinstance(scan, tuple) else recorded_signals(Path(scan)),
        )
    settings = Options(
        algorithm,
        dict(options or {}),
        fusion,
        chosen_sizer(sizer, sizing),
        signals,
        dict(sizer_options or {}),
        checked_identity(identity, "identity"),
        correct_image,
    )
    run: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "earlier": doubts}
    if isinstance(scan, tuple):
        map_scan(scan_from_arrays(*scan, probe), Path(out), probe, settings, **run)
    else:
        read = {"decimal": decimal, "encoding": encoding}
        map_file(Path(scan), Path(out), probe, settings, read, **run)
    return Inspection(out)
