"""The task that a worker runs: one scan to its map, its report and its row."""

import hashlib
import io
import itertools
import json
import os
import threading
from contextlib import redirect_stderr, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import ecimg
from ecimg.batch.folder import STATE, TubeFiles
from ecimg.batch.row import Row
from ecimg.contracts.doubts import Doubt, keeping
from ecimg.contracts.errors import InputError, PluginError
from ecimg.contracts.identity import Identity
from ecimg.files import platform
from ecimg.files.output import new_file
from ecimg.findings.acceptance import Criteria
from ecimg.formats.calls import CALLS
from ecimg.formats.captures.kinds import digest, is_capture
from ecimg.formats.maps.layout import read_root
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.scans.scan import profile_for, states_profile
from ecimg.pipeline.loop import Watcher
from ecimg.pipeline.options import Options
from ecimg.pipeline.session import map_file, recorded_signals
from ecimg.pipeline.signals import signal_options
from ecimg.profiles.profile import Profile
from ecimg.report.html import write_report

Outcome = tuple[Row, bool]
"""A tube's row, and whether its map was already there."""

DIED = "Every worker that took it died. A plugin may crash, or memory may run out."

# Standard error belongs to the whole process, and so do the warnings of a plugin's threads.
_ONE_AT_A_TIME = threading.Lock()
# The last profile, by its text. Its model keeps tables that the next tube would load again.
_kept: dict[str, Profile] = {}


@dataclass(frozen=True)
class Tube:
    """A scan, and the identity that the batch was given for it."""

    name: str
    scan: Path
    identity: Identity


@dataclass(frozen=True)
class Settings:
    """What all tubes share. Paths are absolute, since a worker has its own working folder."""

    folder: Path
    profile: str | None
    options: Options
    signals: dict[str, Any]
    """The arguments of `signal_options`. They are laid over each recording's own."""
    read: dict[str, str | None]
    criteria: Criteria
    overwrite: bool

    def failed(self, tube: Tube, reason: str) -> Row:
        """The row of a tube of which nothing is known."""
        known: dict[str, Any] = asdict(self.criteria) | tube.identity
        return Row(tube=tube.name, verdict="failed", reason=reason, **known)

    def crashed(self, tube: Tube, error: Exception) -> Row:
        """The same, after an error that is no fault of the input."""
        return self.failed(tube, f"{error!r}. `ecimg replay` on this scan shows more.")


def process(tube: Tube, settings: Settings) -> Outcome:
    """Map a scan unless that is done, and judge the map. A fault gives a failed row."""
    files = TubeFiles(settings.folder, tube.name)
    # The workers already fill the cores.
    os.environ["ECIMG_CORES"] = "1"
    # Thousands of tubes would bury the progress. The map keeps its warnings.
    with _ONE_AT_A_TIME, redirect_stderr(io.StringIO()):
        try:
            if not (settings.folder / STATE).is_dir():
                raise InputError(f"A worker cannot see {settings.folder}. Use a shared folder.")
            stored, skipped = _mapped(tube, files, settings)
            stated = settings.profile or states_profile(tube.scan, settings.read["encoding"])
            row = replace(
                Row.of(tube.name, stored, settings.criteria),
                map=files.map.relative_to(files.folder).as_posix(),
                report=files.report.relative_to(files.folder).as_posix(),
                profile_guessed=not stated,
            )
            _report(stored, row, files, settings.criteria)
        except (InputError, PluginError, OSError) as error:
            with suppress(OSError):
                platform.unlink(files.report)
            return settings.failed(tube, str(error)), False
        except Exception as error:
            return settings.crashed(tube, error), False
    return row, skipped


def _report(stored: StoredMap, row: Row, files: TubeFiles, criteria: Criteria) -> None:
    """Draw the report, unless the one that is there is of this map and gave this row."""
    receipt = _digest(stored.record["run"], vars(row))
    with suppress(OSError):
        if files.report.is_file() and files.report_receipt.read_bytes() == receipt:
            return
    platform.unlink(files.report)
    files.report_receipt.write_bytes(receipt)
    write_report(stored, files.report, criteria, overwrite=True)


def _mapped(tube: Tube, files: TubeFiles, settings: Settings) -> tuple[StoredMap, bool]:
    doubts: list[Doubt] = []
    with keeping(doubts.append):
        profile = _reused(profile_for(tube.scan, settings.profile, settings.read["encoding"]))
        signals = signal_options(profile, **settings.signals, stored=recorded_signals(tube.scan))
    options = replace(settings.options, signals=signals, identity=tube.identity)
    recipe = [ecimg.__version__, profile.text, options.as_dict(), settings.read]
    if files.map.exists() and not settings.overwrite:
        if finished := _finished(tube.scan, files, recipe):
            return finished, True
        _set_aside(files)
    platform.unlink(files.report)

    def begun(frames: int | None) -> Watcher:
        if files.carried_calls.exists() and not (files.map / CALLS).exists():
            platform.rename(files.carried_calls, files.map / CALLS)
        platform.unlink(files.carried_calls)
        return lambda frame, found: None

    run: dict[str, Any] = {"overwrite": True, "begun": begun, "earlier": doubts}
    map_file(tube.scan, files.map, profile, options, settings.read, **run)
    stored = StoredMap(files.map)
    files.receipt.write_bytes(_receipt(stored, stored.record["notes"]["source"]["sha256"], recipe))
    return stored, False


def _reused(profile: Profile) -> Profile:
    if profile.text not in _kept:
        _kept.clear()
    return _kept.setdefault(profile.text, profile)


def _finished(scan: Path, files: TubeFiles, recipe: list[Any]) -> StoredMap | None:
    """The map, if it is whole and was made from these bytes in this way."""
    if not (scan.is_file() or is_capture(scan)):
        raise InputError(f"{scan} does not exist, or is not a file.")
    sha256 = digest(scan)
    with suppress(InputError, OSError):
        stored = StoredMap(files.map)
        if files.receipt.read_bytes() == _receipt(stored, sha256, recipe):
            return stored
    return None


def _receipt(stored: StoredMap, sha256: str, recipe: list[Any]) -> bytes:
    return _digest(stored.record["run"], stored.record["ended"], sha256, recipe)


def _digest(*facts: Any) -> bytes:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest().encode()


def _set_aside(files: TubeFiles) -> None:
    """Move an outdated map out of the way. It may be all that is left of an earlier scan."""
    with suppress(InputError):
        if not read_root(files.map)["attributes"]["ecimg"].get("ended"):
            return  # Half a map is worth nothing. The writer replaces it, unless it is in use.
    if (files.map / CALLS).exists():
        with new_file(files.carried_calls, overwrite=True) as draft:
            draft.write_bytes((files.map / CALLS).read_bytes())
    free = next(path for path in map(files.superseded, itertools.count(1)) if not path.exists())
    free.parent.mkdir(exist_ok=True)
    platform.rename(files.map, free)
