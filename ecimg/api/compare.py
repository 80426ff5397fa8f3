"""`ecimg.compare_inspections`."""

import json
import os
from datetime import date
from pathlib import Path
from typing import Any

from ecimg.compare.batches import compare_folders, is_batch
from ecimg.compare.maps import compare
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import checked_identity, date_of
from ecimg.findings.acceptance import REJECT_PERCENT, Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.inspection import Inspection


def compare_inspections(
    old: str | os.PathLike[str] | Inspection,
    new: str | os.PathLike[str] | Inspection,
    *,
    reject_percent: float = REJECT_PERCENT,
    old_date: date | str | None = None,
    new_date: date | str | None = None,
) -> dict[str, Any]:
    """What has changed between two maps, or two batches: what `ecimg compare --json` prints.

    The dates take the place of those in the maps' identities.
    """
    limit = Criteria(reject_percent).reject_percent
    dates = _date(old_date, "The old date"), _date(new_date, "The new date")
    if dates[0] and dates[1] and dates[0] > dates[1]:
        raise InputError(f"The old date, {dates[0]}, is after the new one, {dates[1]}.")
    one, other = (each.path if isinstance(each, Inspection) else Path(each) for each in (old, new))
    if missing := [path for path in (one, other) if not path.exists()]:
        raise InputError(f"{missing[0]} does not exist.")
    if is_batch(one) != is_batch(other):
        raise InputError(
            f"Only one of {one} and {other} is a batch. Give two maps, or two batches."
        )
    if is_batch(one):
        comparison = compare_folders(one, other, dates, limit)
    else:
        comparison = compare(StoredMap(one), StoredMap(other), dates, limit)
    return json.loads(json.dumps(comparison))


def _date(given: date | str | None, origin: str) -> date | None:
    return date_of(checked_identity({"date": given}, origin))
