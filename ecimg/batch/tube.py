"""The task that a worker runs: one scan to its map and its row."""

import hashlib
import io
import itertools
import json
import threading
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ecimg
from ecimg.batch.folder import STATE, SUPERSEDED, TubeFiles
from ecimg.batch.row import Row
from ecimg.contracts.errors import InputError, PluginError
from ecimg.formats.maps.layout import read_root
from ecimg.formats.scans.scan import profile_for
from ecimg.inspection import Inspection
from ecimg.pipeline.options import Options
from ecimg.pipeline.session import map_file, recorded_signals
from ecimg.pipeline.signals import signal_options
from ecimg.profiles.profile import Profile
from ecimg.report.html import write_report

Outcome = tuple[Row, bool]
"""A tube's row, and whether its map was already there."""

# A run collects the warnings of its whole process, so two at once would take each other's.
_ONE_AT_A_TIME = threading.Lock()
# The last profile, by its text. Its model keeps tables that the next tube would load again.
_kept: dict[str, Profile] = {}


@dataclass(frozen=True)
class Settings:
    """What all tubes share. Paths are absolute, since a worker has its own working folder."""

    folder: Path
    profile: str | None
    options: Options
    signals: dict[str, Any]
    """The arguments of `signal_options`. They are laid over each recording's own."""
    read: dict[str, str | None]
    reject_percent: float
    overwrite: bool


def process(name: str, scan: Path, settings: Settings) -> Outcome:
    """Map a scan unless that is done, and judge the map. A fault gives a failed row."""
    files = TubeFiles(settings.folder, name)
    # Thousands of tubes would bury the progress. The map keeps its warnings.
    with _ONE_AT_A_TIME, redirect_stderr(io.StringIO()):
        try:
            if not (settings.folder / STATE).is_dir():
                raise InputError(f"A worker cannot see {settings.folder}. Use a shared folder.")
            files.report.unlink(missing_ok=True)
            inspection, skipped = _mapped(scan, files, settings)
            return _row(inspection, files, settings.reject_percent), skipped
        except (InputError, PluginError, OSError) as error:
            return Row(tube=name, verdict="failed", reason=str(error)), False


def _row(inspection: Inspection, files: TubeFiles, reject_percent: float) -> Row:
    row = Row.of(files.name, inspection, reject_percent)
    row = replace(row, map=files.map.relative_to(files.folder).as_posix())
    if row.verdict == "accept" and not row.indications:
        return row
    write_report(inspection, files.report, reject_percent, overwrite=True)
    return replace(row, report=files.report.relative_to(files.folder).as_posix())


def _mapped(scan: Path, files: TubeFiles, settings: Settings) -> tuple[Inspection, bool]:
    profile = _reused(profile_for(scan, settings.profile, settings.read["encoding"]))
    signals = signal_options(profile, **settings.signals, stored=recorded_signals(scan))
    options = replace(settings.options, signals=signals)
    recipe = [ecimg.__version__, profile.text, options.as_dict()]
    recipe += [settings.read]
    if files.map.exists() and not settings.overwrite:
        if finished := _finished(scan, files, recipe):
            return finished, True
        _set_aside(files)
    map_file(scan, files.map, profile, options, settings.read, overwrite=True)
    inspection = Inspection(files.map)
    files.receipt.write_text(_receipt(inspection, inspection.notes["source"]["sha256"], recipe))
    return inspection, False


def _reused(profile: Profile) -> Profile:
    if profile.text not in _kept:
        _kept.clear()
    return _kept.setdefault(profile.text, profile)


def _finished(scan: Path, files: TubeFiles, recipe: list[Any]) -> Inspection | None:
    """The map, if it is whole and was made from these bytes in this way."""
    if not scan.is_file():
        raise InputError(f"{scan} does not exist, or is not a file.")
    with scan.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    with suppress(InputError, OSError):
        inspection = Inspection(files.map)
        if files.receipt.read_bytes() == _receipt(inspection, sha256, recipe).encode():
            inspection.report()  # Reads the coverage, and so raises if that is damaged.
            return inspection
    return None


def _receipt(inspection: Inspection, sha256: str, recipe: list[Any]) -> str:
    facts = [inspection._stored.record["run"], inspection.ended, sha256, recipe]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _set_aside(files: TubeFiles) -> None:
    """Move an outdated map out of the way. It may be all that is left of an earlier scan."""
    with suppress(InputError):
        if not read_root(files.map)["attributes"]["ecimg"].get("ended"):
            return  # Half a map is worth nothing. The writer replaces it, unless it is in use.
    folder = files.folder / SUPERSEDED
    folder.mkdir(exist_ok=True)
    names = (folder / f"{files.name}.{number}.zarr" for number in itertools.count(1))
    files.map.rename(next(name for name in names if not name.exists()))
