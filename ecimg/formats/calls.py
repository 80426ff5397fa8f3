"""The analyst's calls: a file in the map's folder, which only grows, and which a rerun leaves."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import Identity
from ecimg.files import platform
from ecimg.files.output import new_file

FORMAT = 1
CALLS = "calls.json"
# The lock is held for one small write.
LOCK_WAIT_S = 10

Action = Literal["confirm", "dismiss", "add", "withdraw"]


@dataclass(frozen=True, kw_only=True)
class Call:
    """One decision of an analyst's. Calls are numbered from 1, in the order they were made."""

    action: Action
    by: str
    reason: str
    time: str
    identity: Identity = field(default_factory=dict)
    """The map's, when the call was made."""
    indication: dict[str, Any]
    """What the call is about, as it stood then, in the form of `Indication.as_dict`."""
    replaces: int | None = None
    """The number of an earlier call, which this one ends."""


def read_calls(map_path: Path) -> list[Call]:
    """Every call made on a map. A damaged file is refused, since it may hold an added defect."""
    file = map_path / CALLS
    try:
        document = json.loads(file.read_bytes())
        version, records = int(document["format"]), document.get("calls")
        if version <= FORMAT and document["sha256"] == _digest(records):
            names = {each.name for each in fields(Call)}
            return [Call(**{key: one[key] for key in names & one.keys()}) for one in records]
    except FileNotFoundError:
        return []
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        version = FORMAT
    if version > FORMAT:
        raise InputError(
            f"{file} has format {version}, and this ecimg reads format {FORMAT}. "
            "Install a newer ecimg."
        )
    raise InputError(
        f"{file} is damaged, or was edited. Restore it from a copy, or move it away and make the "
        "analyst's calls again."
    )


def append_call(map_path: Path, make: Callable[[list[Call]], Call]) -> int:
    """Store what `make` gives for the calls so far, with other writers kept out. Gives its number.

    A kill leaves the file as it was, or with the whole call.
    """
    try:
        with FileLock(map_path / f".{CALLS}.lock", timeout=LOCK_WAIT_S):
            calls = read_calls(map_path)
            records = [asdict(call) for call in [*calls, make(calls)]]
            document = {"format": FORMAT, "sha256": _digest(records), "calls": records}
            with new_file(map_path / CALLS, overwrite=True) as draft:
                draft.write_text(json.dumps(document, indent=1), encoding="ascii")
            platform.sync_folder(map_path)
    except Timeout:
        raise InputError(f"Another program is writing {map_path / CALLS}. Try again.") from None
    except OSError as error:
        raise InputError(f"Cannot store the call in {map_path}: {error.strerror}.") from None
    return len(records)


def _digest(records: Any) -> str:
    return hashlib.sha256(json.dumps(records, sort_keys=True).encode()).hexdigest()
