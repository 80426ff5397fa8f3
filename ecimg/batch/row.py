"""A tube's line in the table, and the order of the lines."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median_high
from typing import Literal, Self

from ecimg.findings.acceptance import judge_part
from ecimg.inspection import Inspection
from ecimg.report import wording

Verdict = Literal["reject", "failed", "review", "accept"]
# Worst first. A tube of which nothing is known comes before one that is only in doubt.
VERDICTS: tuple[Verdict, ...] = ("reject", "failed", "review", "accept")
# Pulls start and stop unevenly, so a scan may be shorter than the usual one by this share, up to
# this length. Both are small, since what is let through here is metal that nobody saw.
SHORTFALL, LONGEST_SHORTFALL_MM = 0.02, 50.0


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the columns. A failed tube has no figures, so none can be read as zero."""

    tube: str
    verdict: Verdict
    reason: str
    indications: int | None = None
    unreliable: int | None = None
    wall_percent: float | None = None
    """This and the next four are of the indication that takes most of the wall."""
    wall_low_percent: float | None = None
    wall_high_percent: float | None = None
    reliable: bool | None = None
    place: str = ""
    length_mm: float | None = None
    inspected_percent: float | None = None
    profile: str = ""
    blind_spots: str = ""
    map: str = ""
    report: str = ""

    @classmethod
    def of(cls, tube: str, inspection: Inspection, reject_percent: float) -> Self:
        """Judge a map as `ecimg report` does."""
        report, found = inspection.report(), inspection.indications
        word, reason = judge_part(inspection, report, reject_percent)
        start, stop = next(iter((report["coverage"]["extent"] or {"": (0, 0)}).values()))
        row = cls(
            tube=tube,
            verdict=word,
            reason=" ".join([reason, *report["warnings"][:1]]),
            indications=len(found),
            unreliable=sum(not wording.is_trusted(one) for one in found),
            length_mm=round(stop - start, 3),
            inspected_percent=report["coverage"]["inspected_percent"],
            profile=report["profile"]["name"],
            blind_spots=" ".join(wording.blind_spots(report)),
        )
        if not found:
            return row
        worst = max(found, key=lambda one: one.wall_percent)
        low, high = worst.wall_interval_percent or (None, None)
        return replace(
            row,
            wall_percent=worst.wall_percent,
            wall_low_percent=low,
            wall_high_percent=high,
            reliable=wording.is_trusted(worst),
            place=wording.place(worst),
        )


def ranked(rows: Iterable[Row], length_mm: float | None) -> list[Row]:
    """Worst first, with no tube accepted whose scan is short.

    A scan that was cut off covers all of its own extent. Only `length_mm` can show that up, or
    else the other scans by the same probe.
    """
    rows = list(rows)
    lengths = defaultdict(list)
    for row in rows:
        lengths[row.profile].append(row.length_mm or 0.0)
    usual = {profile: median_high(found) for profile, found in lengths.items()}
    rows = [_checked_for_length(row, length_mm, usual[row.profile]) for row in rows]
    return sorted(
        rows, key=lambda row: (VERDICTS.index(row.verdict), -(row.wall_percent or 0), row.tube)
    )


def _checked_for_length(row: Row, asked: float | None, usual: float) -> Row:
    least = usual - min(SHORTFALL * usual, LONGEST_SHORTFALL_MM) if asked is None else asked
    if row.length_mm is None or row.length_mm >= least:
        return row
    against = f"the usual {usual:,.8g} mm" if asked is None else f"{asked:,.8g} mm"
    short = f"The scan covers only {row.length_mm:,.8g} mm of {against}."
    if row.verdict == "accept":
        return replace(row, verdict="review", reason=short)
    return replace(row, reason=f"{row.reason} {short}")
