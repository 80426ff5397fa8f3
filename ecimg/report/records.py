"""The table of indications as CSV, for other programs."""

from typing import Any

from ecimg.findings.acceptance import Criteria, judge
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import limits, wording
from ecimg.report.entries import Entry, entries
from ecimg.report.spreadsheet import csv_bytes

SIZES = "kind length_mm width_mm direction_deg from_mm to_mm wall_percent surface reliable"
INTERVALS = {
    "from_interval_mm": ("from_low_mm", "from_high_mm"),
    "to_interval_mm": ("to_low_mm", "to_high_mm"),
    "wall_interval_percent": ("wall_low_percent", "wall_high_percent"),
}
EVIDENCE = "unexplained_percent signal_to_noise note verdict"
MORE = "side pending volume_mm3 support_distance_mm call call_by call_reason"


def report_csv(stored: StoredMap, report: wording.Report, criteria: Criteria) -> bytes:
    """A row for each indication. Each repeats the run's limits, since rows get copied alone."""
    run = {
        "reject_percent": criteria.reject_percent,
        "source": report["source"].get("name"),
        "run_ended": report["ended"],
        "inspected_percent": report["coverage"]["inspected_percent"],
        "blind_spots": " ".join(wording.blind_spots(report)),
    }
    part = {
        "pit_diameter_mm": criteria.pit_diameter_mm,
        "smallest_pit_mm": report["coverage"].get("smallest_pit_mm"),
        "part_verdict": report["verdict"],
        "part_verdict_reason": report["verdict_reason"],
        "analyst_verdict": (report["analyst"] or {}).get("verdict"),
        "warnings": " ".join(limits.limits(report)["Warnings"]),
    } | report["identity"]
    places = [axis.key for axis in stored.surface.axes]
    ends = [name for pair in INTERVALS.values() for name in pair]
    # New columns go last, for the programs that count them.
    names = ["number", *places, *SIZES.split(), *ends, *EVIDENCE.split(), *run]
    names += [*MORE.split(), *part]
    rows = (_row(entry, stored, criteria) | run | part for entry in entries(stored))
    return csv_bytes(names, ([row[name] for name in names] for row in rows))


def _row(entry: Entry, stored: StoredMap, criteria: Criteria) -> dict[str, Any]:
    found, call = entry.found, entry.call or {}
    row: dict[str, Any] = {
        name: _number(wording.figure(name, value)) if isinstance(value, float) else value
        for name, value in found.as_dict().items()
    }
    for name, pair in INTERVALS.items():
        row.update(zip(pair, map(_number, wording.interval(name, row[name])), strict=True))
    if not wording.depths(found):
        row |= dict.fromkeys(["from_mm", "to_mm", "wall_percent", "surface"])
    row["side"] = wording.side(found, stored.surface)
    if not entry.shaped:
        row |= dict.fromkeys(["kind", "direction_deg", "from_mm", "to_mm", "surface", "side"])
    return row | {
        "number": entry.number or entry.label,
        "verdict": judge(found, criteria.reject_percent).word,
        "call": entry.called,
        "call_by": call.get("by"),
        "call_reason": call.get("reason"),
    }


def _number(text: str) -> float | None:
    return float(text) if text else None
