"""Compares two maps of one part."""

import cmath
import math
from datetime import date
from typing import Any, get_args

import numpy as np

from ecimg.compare import growth
from ecimg.compare.alignment import Alignment
from ecimg.compare.growth import Change, Growth
from ecimg.compare.landmarks import Landmarks, known_wall
from ecimg.compare.matching import STRETCH, Matching, matched
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import date_of, identity_of, other_part
from ecimg.contracts.surface import Region
from ecimg.findings.acceptance import PIT_DIAMETER_MM
from ecimg.findings.calls import reviewed
from ecimg.findings.places import centres
from ecimg.formats.maps.coverage import coverage
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.wording import counted

Record = dict[str, Any]
Dates = tuple[date | None, date | None]
CHANGES: tuple[Change, ...] = get_args(Change)
# More than a stretched encoder explains.
LENGTHS_DIFFER = 3 * STRETCH


class _Side:
    """One of the two maps: the program's indications, and then those of the analyst alone."""

    def __init__(self, stored: StoredMap, day: date | None) -> None:
        self.stored, self.identity = stored, identity_of(stored.record)
        self.day = day or date_of(self.identity)
        calls, called = reviewed(stored)
        standing = [call for call in calls if call["state"] == "stands"]
        self._calls = {call["indication"]: call["action"] for call in standing}
        kept = len(stored.indications) - sum(call["action"] == "dismiss" for call in standing)
        self.indications = stored.indications + called[kept:]
        self.landmarks = Landmarks.of(
            self.indications, stored.structures, stored.surface, stored.extent
        )

    def record(self, index: int) -> Record:
        """An indication as a report gives it, with its number there and the analyst's call."""
        own = index >= len(self.stored.indications)
        call = "add" if own else self._calls.get(index + 1)
        extra = {"number": None if own else index + 1, "call": call}
        record = self.indications[index].as_dict() | extra
        return {key: value for key, value in record.items() if key != "outline"}

    def inspected(self, place: dict[str, Any]) -> bool:
        """Whether a place was inspected, and all round it if its angle is not known."""
        spans = []
        for axis in self.stored.surface.axes:
            index = math.floor((place[axis.key] or 0) / (axis.step * axis.scale))
            spans.append(range(axis.period) if axis.period else range(index, index + 1))
        region = Region(*spans) & self.stored.extent
        if not (region and self.stored.record["ended"]):
            return False
        covered = self.stored.voxels["coverage"].read(region)[0, :, 0]
        if axis.period and place[axis.key] is not None:
            return bool(covered[index % axis.period])
        return bool(covered.all())

    def covering(self, place: dict[str, Any]) -> int | None:
        """The number of an indication whose rectangle takes in a place."""
        surface, found = self.stored.surface, self.stored.indications
        apart = np.array([place[axis.key] for axis in surface.axes], float) - centres(
            found, surface
        )
        u, v = (
            np.nan_to_num(axis.shortest(apart[:, k] / axis.scale)) * axis.metres() * 1e3
            for k, axis in enumerate(surface.axes)
        )
        for k, one in enumerate(found):
            turned = complex(u[k], v[k]) * cmath.rect(1, -math.radians(one.direction_deg))
            if abs(turned.real) <= one.length_mm / 2 and abs(turned.imag) <= one.width_mm / 2:
                return k + 1
        return None

    def as_dict(self) -> Record:
        """Which map this is."""
        day = self.day and self.day.isoformat()
        return {"map": str(self.stored.name), "identity": self.identity, "date": day}


def compare(old_map: StoredMap, new_map: StoredMap, dates: Dates, reject_percent: float) -> Record:
    """What `ecimg compare --json` prints. `dates` take the place of the maps' own."""
    _check_alike(old_map, new_map)
    old, new, surface = _Side(old_map, dates[0]), _Side(new_map, dates[1]), new_map.surface
    if old.day and new.day and old.day > new.day:
        raise InputError(
            f"{old_map.name} is dated {old.day}, after {new_map.name} ({new.day}). "
            "Give the older one first."
        )
    days = (old.day, new.day) if old.day and new.day and old.day < new.day else None
    turn_mm = surface.v.period and math.tau * surface.v.metres() * 1e3
    matching = matched(old.landmarks, new.landmarks, turn_mm)
    alignment = Alignment(
        old.landmarks.place_mm[list(matching.pairs)],
        new.landmarks.place_mm[list(matching.pairs.values())],
        surface,
    )
    partners = {j: i for i, j in matching.pairs.items()}
    changes = []
    for j, found in enumerate(new.indications):
        before = alignment.inverse().place(found.place)
        if (i := partners.get(j)) is not None:
            grown = growth.growth_between(old.indications[i], found)
        elif number := old.covering(before):
            grown = Growth("undetermined", note=f"It may have been part of old #{number}.")
        elif old.inspected(before):
            grown = growth.growth_from_nothing(found)
        else:
            grown = Growth("not inspected before")
        record = _record(grown, found.place, None if i is None else old.record(i), new.record(j))
        if days and (wall := known_wall(found)) and grown.change in ("grown", "new"):
            record |= _forecast(grown, found.wall_percent, wall[1], days, reject_percent)
        changes.append(record)
    for i, found in enumerate(old.indications):
        if i not in matching.pairs:
            place = alignment.place(found.place)
            changes.append(_record(_absence(new, place), place, old.record(i), None))
    changes.sort(key=lambda one: (CHANGES.index(one["change"]), one[surface.u.key]))
    return {
        "change": changes[0]["change"] if changes else "unchanged",
        "old": old.as_dict(),
        "new": new.as_dict(),
        "reject_percent": reject_percent,
        "alignment": alignment.as_dict(),
        "indications": changes,
        "warnings": [
            *_alignment_warnings(old, new, matching),
            *_run_warnings(old, new, reject_percent),
        ],
    }


def _check_alike(old: StoredMap, new: StoredMap) -> None:
    for stored in (old, new):
        if not stored.surface.has_depth:
            raise InputError(f"{stored.name} is by a probe with no model: it has no wall loss.")
    one, other = (
        f"a wall of {surface.thickness * 1e3:.4g} mm along {surface.u.name} and {surface.v.name}"
        for surface in (old.surface, new.surface)
    )
    if one != other:
        raise InputError(f"{old.name} is of {one}, and {new.name} of {other}: not of one part.")


def _absence(new: _Side, place: dict[str, Any]) -> Growth:
    if number := new.covering(place):
        return Growth("not seen again", note=f"It may now be part of new #{number}.")
    return Growth("not seen again" if new.inspected(place) else "not inspected again")


def _record(grown: Growth, place: dict[str, Any], old: Record | None, new: Record | None) -> Record:
    return {
        "change": grown.change,
        **place,
        "growth_percent": grown.percent,
        "growth_interval_percent": grown.interval_percent,
        "growth_percent_a_year": None,
        "limit_date": None,
        "earliest_limit_date": None,
        "note": grown.note,
        "old": old,
        "new": new,
    }


def _forecast(
    grown: Growth, wall: float, most_wall: float, days: tuple[date, date], limit: float
) -> Record:
    assert grown.percent is not None
    assert grown.interval_percent is not None
    likely = growth.day_of_limit(wall, grown.percent, days, limit)
    earliest = growth.day_of_limit(most_wall, grown.interval_percent[1], days, limit)
    years = (days[1] - days[0]).days / growth.DAYS_A_YEAR
    return {
        "growth_percent_a_year": round(grown.percent / years, 2),
        "limit_date": likely and likely.isoformat(),
        # Nothing bounds the rate of what is new: it may have begun a day ago.
        "earliest_limit_date": earliest.isoformat() if earliest and grown.change != "new" else None,
    }


def _alignment_warnings(old: _Side, new: _Side, matching: Matching) -> list[str]:
    if not (old.indications or new.indications):
        return []
    if not matching.pairs:
        return ["The maps have no landmark in common, so their places were taken to agree."]
    if matching.ambiguous:
        return ["The indications could be paired in another way. Check them in both maps."]
    if len(matching.pairs) == 1:
        return ["The alignment rests on one landmark, so nothing confirms it."]
    return []


def _run_warnings(old: _Side, new: _Side, reject_percent: float) -> list[str]:
    warnings = []
    if difference := other_part(old.identity, new.identity):
        warnings.append(f"The maps say that they are of different parts: {difference}.")
    probes = [side.stored.record["profile"]["name"] for side in (old, new)]
    if probes[0] != probes[1]:
        warnings.append(f"The probes differ ({' and '.join(probes)}), and so may what they see.")
    lengths = [float(np.ptp(side.landmarks.extent_mm[0])) for side in (old, new)]
    if abs(lengths[0] - lengths[1]) > LENGTHS_DIFFER * max(lengths):
        warnings.append("The old map is {:,.0f} mm long, and the new {:,.0f} mm.".format(*lengths))
    for age, side in (("old", old), ("new", new)):
        if gaps := coverage(side.stored, reject_percent, PIT_DIAMETER_MM)["gaps"]:
            warnings.append(f"The {age} map has {counted(len(gaps), 'gap')}: see its report.")
        if not side.stored.record["ended"]:
            warnings.append(f"The {age} run did not end, so it may lack indications.")
        if doubts := side.stored.doubts:
            warnings.append(
                f"The {age} run gave {counted(len(doubts), 'warning')}: see its report."
            )
        if side.day is None and (text := side.identity.get("date")):
            warnings.append(f"The {age} date, {text!r}, is not YEAR-MONTH-DAY: give --{age}-date.")
    return warnings
