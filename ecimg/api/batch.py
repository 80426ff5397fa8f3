"""`ecimg.replay_batch`."""

import math
import os
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ecimg.batch.identities import identities
from ecimg.batch.scans import find_scans
from ecimg.batch.tube import Settings, Tube
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import checked_identity
from ecimg.findings.acceptance import PIT_DIAMETER_MM, REJECT_PERCENT, Criteria
from ecimg.formats.captures.kinds import is_capture
from ecimg.pipeline.options import Options, chosen_sizer
from ecimg.pipeline.signals import Null, signal_options
from ecimg.profiles.profile import built_in_profiles, load_profile
from ecimg.registry.algorithms import bind
from ecimg.registry.plugins import Registry
from ecimg.registry.sizers import bind_sizer

File = str | os.PathLike[str]


def replay_batch(
    scans: File | Iterable[File],
    out: File,
    *,
    listing: File | None = None,
    identity: Mapping[str, Any] | None = None,
    names: str | None = None,
    identity_table: File | None = None,
    reject_percent: float = REJECT_PERCENT,
    pit_diameter_mm: float = PIT_DIAMETER_MM,
    length_mm: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    profile: File | None = None,
    algorithm: str = "convex",
    options: Mapping[str, Any] | None = None,
    fusion: str = "joint",
    sizer: str | None = None,
    sizer_options: Mapping[str, Any] | None = None,
    sizing: bool = True,
    correct_image: bool = True,
    null: Null | None = None,
    calibration: File | None = None,
    conjugate: bool = False,
    reading_unit: str | float | None = None,
    pull_speed: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> list[dict[str, Any]]:
    """Map scans, or folders of them, into the folder `out`, as `ecimg batch` does.

    Gives the rows of `tubes.csv`, worst first. A tube that fails is a row, and raises nothing.
    It starts processes, so a script must call it under `if __name__ == "__main__":`.
    """
    # A fault that every tube would share is reported once, before any work.
    _check_cluster(workers, scheduler)
    if length_mm is not None and not 0 <= length_mm < math.inf:
        raise InputError(f"--length-mm takes a length of 0 or more, not {length_mm:g}.")
    criteria = Criteria(reject_percent, pit_diameter_mm)
    chosen = Options(
        algorithm,
        dict(options or {}),
        fusion,
        chosen_sizer(sizer, sizing),
        sizer_options=dict(sizer_options or {}),
        correct_image=correct_image,
    )
    bind(algorithm, chosen.algorithm_options)
    bind_sizer(chosen.sizer, chosen.sizer_options)
    Registry().get("fusion strategy", fusion)
    is_file = null is not None and null != "first" and not str(null).isdecimal()
    signals: dict[str, Any] = {
        "null": _shared(str(null)) if is_file else null,
        "calibration": calibration and _shared(calibration),
        "conjugate": conjugate,
        "reading_unit": reading_unit,
        "pull_speed": pull_speed,
    }
    if profile is not None:
        signal_options(load_profile(profile), **signals)
        profile = str(profile) if profile in built_in_profiles() else _shared(profile)

    given = [scans] if isinstance(scans, str | os.PathLike) else scans
    table = Path(identity_table) if identity_table else None
    found = find_scans(list(map(Path, given)), Path(listing) if listing else None, Path(out), table)
    stated = identities(found, checked_identity(identity), names, table)
    tubes = [Tube(name, scan, stated[name]) for name, scan in found.items()]
    read = {"decimal": decimal, "encoding": encoding}
    settings = Settings(Path(out).absolute(), profile, chosen, signals, read, criteria, overwrite)

    from ecimg.batch.run import run_batch

    return [vars(row) for row in run_batch(tubes, settings, length_mm, scheduler, workers)]


def _check_cluster(workers: int | None, scheduler: str | None) -> None:
    if scheduler and find_spec("distributed") is None:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Install ecimg with its `batch` "
            "extra: in its source folder, run pip install '.[batch]'"
        )
    if scheduler is not None and workers is not None:
        raise InputError(
            "Give --workers or --scheduler, not both: a scheduler has its own workers."
        )
    if scheduler == "":
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` printed.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers takes 1 or more, not {workers}.")


def _shared(path: File) -> str:
    """The path of a file that every worker will read, whatever its working folder."""
    if not (Path(path).is_file() or is_capture(Path(path))):
        raise InputError(f"{path} does not exist, or is not a file.")
    return str(Path(path).absolute())
