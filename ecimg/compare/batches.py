"""Compares two batches, tube by tube."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path

from ecimg.batch.folder import STATE, TABLE
from ecimg.compare.maps import CHANGES, Dates, Record, compare
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import comparable
from ecimg.formats.maps.reader import StoredMap

# A tube that could not be compared comes after those that are known to be worse.
_ORDER = (*CHANGES[:2], "failed", *CHANGES[2:])


@dataclass(frozen=True, eq=False)
class _Tube:
    name: str
    place: tuple[str, ...] | None
    """The component, row and column, if the last two are known."""
    map: Path | None


def is_batch(folder: Path) -> bool:
    """Whether `ecimg batch` wrote a folder. A copy may have lost what is hidden in it."""
    return (folder / STATE).is_dir() or (folder / TABLE).is_file()


def compare_folders(old: Path, new: Path, dates: Dates, reject_percent: float) -> Record:
    """What `ecimg compare --json` prints for two batches: a record for each tube, worst first."""
    tubes = [_compared(*pair, dates, reject_percent) for pair in _paired(_tubes(old), _tubes(new))]
    tubes.sort(key=lambda tube: (_ORDER.index(tube["change"]), tube["tube"]))
    return {"old": str(old), "new": str(new), "reject_percent": reject_percent, "tubes": tubes}


def _tubes(folder: Path) -> list[_Tube]:
    """Those of the table. The folder may also hold maps of scans that have since failed or gone."""
    try:
        text = (folder / TABLE).read_text(encoding="utf-8-sig")
        return [_tube(folder, row) for row in csv.DictReader(io.StringIO(text), restval="")]
    except (OSError, KeyError, ValueError, csv.Error):
        raise InputError(
            f"{folder / TABLE} is missing, or is not as `ecimg batch` wrote it. "
            "Run the batch again: it skips the tubes that are mapped."
        ) from None


def _tube(folder: Path, row: dict[str, str]) -> _Tube:
    # The table puts an apostrophe before what a spreadsheet would take for a formula.
    path = folder / row["map"]
    path = path if path.exists() else folder / row["map"].replace(";'", ";")
    placed = row.get("row") and row.get("column")
    place = tuple(comparable(row[key]) for key in ("component", "row", "column") if placed)
    return _Tube(
        path.stem if row["map"] else row["tube"], place or None, path if row["map"] else None
    )


def _paired(old: list[_Tube], new: list[_Tube]) -> list[tuple[_Tube | None, _Tube | None]]:
    """By place where that names one tube in each batch, and the rest by name."""
    keys: list[Callable[[_Tube], Hashable]] = [
        lambda tube: tube.place,
        lambda tube: tube.place and tube.place[1:],
        lambda tube: tube.name.casefold(),
    ]
    pairs: list[tuple[_Tube | None, _Tube | None]] = []
    for key in keys:
        groups: dict[Hashable, tuple[list[_Tube], list[_Tube]]] = defaultdict(lambda: ([], []))
        for side, tubes in enumerate((old, new)):
            for tube in filter(key, tubes):
                groups[key(tube)][side].append(tube)
        pairs += [
            (one[0], other[0])
            for one, other in groups.values()
            if len(one) == len(other) == 1 and not _differ(one[0], other[0])
        ]
        taken = {tube for pair in pairs for tube in pair}
        old, new = ([tube for tube in tubes if tube not in taken] for tubes in (old, new))
    return pairs + [(tube, None) for tube in old] + [(None, tube) for tube in new]


def _differ(one: _Tube, other: _Tube) -> bool:
    unknown = comparable("")
    places = zip(one.place or (), other.place or (), strict=False)
    return any(a != b and (k or unknown not in (a, b)) for k, (a, b) in enumerate(places))


def _compared(old: _Tube | None, new: _Tube | None, dates: Dates, limit: float) -> Record:
    name = next(tube.name for tube in (new, old) if tube)
    record: Record = {"tube": name, "note": "", "indications": [], "warnings": []}
    if not (new and new.map):
        note = "It failed in the new batch." if new else ""
        return record | {"change": "not inspected again", "note": note}
    if not (old and old.map):
        note = "It failed in the old batch." if old else ""
        return record | {"change": "not inspected before", "note": note}
    try:
        record |= compare(StoredMap(old.map), StoredMap(new.map), dates, limit)
    except (InputError, OSError) as error:
        return record | {"change": "failed", "note": str(error)}
    return record
