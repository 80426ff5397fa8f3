"""The report for other programs: JSON, and the table of indications as CSV."""

import csv
import io
import json
from typing import Any

from ecimg.findings.acceptance import judge, judge_part
from ecimg.inspection import Inspection
from ecimg.report import wording

SIZES = "kind length_mm width_mm direction_deg from_mm to_mm wall_percent surface reliable"
INTERVALS = {
    "from_interval_mm": ("from_low_mm", "from_high_mm"),
    "to_interval_mm": ("to_low_mm", "to_high_mm"),
    "wall_interval_percent": ("wall_low_percent", "wall_high_percent"),
}
EVIDENCE = "unexplained_percent signal_to_noise note"
# A spreadsheet runs a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@")


def report_json(inspection: Inspection, reject_percent: float | None) -> str:
    """`Inspection.report()`, with verdicts if there is a limit."""
    report = inspection.report()
    if reject_percent is not None:
        for record, found in zip(report["indications"], inspection.indications, strict=True):
            record["verdict"] = judge(found, reject_percent).word
        word, reason = judge_part(inspection, report, reject_percent)
        report |= {"reject_percent": reject_percent, "verdict": word, "verdict_reason": reason}
    return json.dumps(report, indent=2)


def report_csv(inspection: Inspection, reject_percent: float) -> str:
    """A row for each indication. Each repeats the run's limits, since rows get copied alone."""
    report = inspection.report()
    run = {
        "reject_percent": reject_percent,
        "source": report["source"].get("name"),
        "run_ended": report["ended"],
        "inspected_percent": report["coverage"]["inspected_percent"],
        "blind_spots": " ".join(wording.blind_spots(report)),
    }
    places = [axis.key for axis in inspection._stored.surface.axes]
    ends = [name for pair in INTERVALS.values() for name in pair]
    columns = ["number", *places, *SIZES.split(), *ends, *EVIDENCE.split(), "verdict", *run]
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(columns)
    for number, found in enumerate(inspection.indications, 1):
        row: dict[str, Any] = found.as_dict() | run | {"number": number}
        row["verdict"] = judge(found, reject_percent).word
        for name, pair in INTERVALS.items():
            row.update(zip(pair, row[name] or (None, None), strict=True))
        table.writerow(_cell(row[column]) for column in columns)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = wording.printable(value).strip()
        return f"'{text}" if text.startswith(FORMULA_STARTS) else text
    return value
