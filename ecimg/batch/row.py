"""A tube's line in the table, and the order of the lines."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import median_high
from typing import Any, Literal, Self

from ecimg.contracts.indication import Indication
from ecimg.findings.acceptance import PIT_DIAMETER_MM, REJECT_PERCENT, Criteria, is_trusted
from ecimg.findings.calls import reviewed
from ecimg.findings.summary import summary
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import limits, wording

Verdict = Literal["reject", "failed", "review", "accept"]
# Worst first. A tube of which nothing is known comes before one that is only in doubt.
VERDICTS: tuple[Verdict, ...] = ("reject", "failed", "review", "accept")
# Pulls start and stop unevenly, so a scan may be shorter than the usual one by this share, up to
# this length. Both are small, since what is let through here is metal that nobody saw.
SHORTFALL, LONGEST_SHORTFALL_MM = 0.02, 50.0


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the columns. A failed tube has no figures, so none can be read as zero.

    New columns go last, for the programs that count them.
    """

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
    reject_percent: float = REJECT_PERCENT
    pit_diameter_mm: float = PIT_DIAMETER_MM
    smallest_pit_mm: float | None = None
    warnings: str = ""
    profile_guessed: bool | None = None
    analyst_verdict: Verdict | None = None
    """None unless a call has been made on the tube."""
    analyst_reason: str = ""
    analyst_wall_percent: float | None = None
    calls: str = ""
    component: str = ""
    row: str = ""
    column: str = ""
    operator: str = ""
    date: str = ""
    procedure: str = ""

    @classmethod
    def of(cls, tube: str, stored: StoredMap, criteria: Criteria) -> Self:
        """Judge a map as `ecimg report` does."""
        report, found = summary(stored, criteria), stored.indications
        covered, warnings = report["coverage"], limits.limits(report)["Warnings"]
        start, stop = next(iter((covered["extent"] or {"": (0, 0)}).values()))
        row = cls(
            tube=tube,
            verdict=report["verdict"],
            reason=" ".join([*report["verdict_reasons"], *warnings[:1]]),
            indications=len(found),
            unreliable=sum(not is_trusted(one) for one in found),
            length_mm=round(stop - start, 3),
            inspected_percent=covered["inspected_percent"],
            profile=report["profile"]["name"],
            blind_spots=" ".join(report["not_checked"]),
            smallest_pit_mm=covered["smallest_pit_mm"],
            warnings=" ".join(warnings),
            **asdict(criteria),
            **_worst(found),
            **report["identity"],
        )
        if not (analyst := report["analyst"]):
            return row
        return replace(
            row,
            analyst_verdict=analyst["verdict"],
            analyst_reason=" ".join(analyst["verdict_reasons"]),
            analyst_wall_percent=_worst(reviewed(stored).indications).get("wall_percent"),
            calls=" ".join(limits.calls(report)),
        )

    @property
    def standing_verdict(self) -> Verdict:
        """The analyst's, who has the last word, or else the program's."""
        return self.analyst_verdict or self.verdict

    @property
    def standing_wall_percent(self) -> float | None:
        """The most wall loss, after any calls."""
        return self.analyst_wall_percent if self.analyst_verdict else self.wall_percent

    @property
    def wall_text(self) -> str:
        """The program's, such as `45% (38-52)`, with a question mark if that is not reliable."""
        if self.wall_percent is None:
            return ""
        if not self.reliable or self.wall_low_percent is None:
            return f"{self.wall_percent:g}%?"
        return f"{self.wall_percent:g}% ({self.wall_low_percent:g}-{self.wall_high_percent:g})"


def _worst(indications: Sequence[Indication]) -> dict[str, Any]:
    """The columns of the one that takes most of the wall, rounded as a report rounds them."""
    deep = [found for found in indications if not math.isnan(found.wall_percent)]
    if not deep:
        return {}
    worst = max(deep, key=lambda found: found.wall_percent)
    texts = wording.interval("wall_percent", worst.wall_interval_percent)
    low, high = (float(text) if text else None for text in texts)
    return {
        "wall_percent": float(wording.figure("wall_percent", worst.wall_percent)),
        "wall_low_percent": low,
        "wall_high_percent": high,
        "reliable": is_trusted(worst),
        "place": wording.place(worst),
    }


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
    return sorted(
        (_checked_for_length(row, length_mm, usual[row.profile]) for row in rows),
        key=lambda row: (
            VERDICTS.index(row.standing_verdict),
            -(row.standing_wall_percent or 0),
            row.tube,
        ),
    )


def _checked_for_length(row: Row, asked: float | None, usual: float) -> Row:
    least = usual - min(SHORTFALL * usual, LONGEST_SHORTFALL_MM) if asked is None else asked
    if row.length_mm is None or row.length_mm >= least:
        return row
    against = f"the usual {usual:,.8g} mm" if asked is None else f"{asked:,.8g} mm"
    short = f"The scan covers only {row.length_mm:,.8g} mm of {against}."

    def doubted(verdict: Verdict, reason: str) -> tuple[Verdict, str]:
        return ("review", short) if verdict == "accept" else (verdict, f"{reason} {short}")

    if row.analyst_verdict:
        verdict, reason = doubted(row.analyst_verdict, row.analyst_reason)
        row = replace(row, analyst_verdict=verdict, analyst_reason=reason)
    verdict, reason = doubted(row.verdict, row.reason)
    return replace(row, verdict=verdict, reason=reason)
