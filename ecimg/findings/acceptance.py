"""The verdict on a part. Whatever is in doubt is for review, and never a pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ecimg.contracts.doubts import Doubt
from ecimg.contracts.errors import InputError
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.findings.wall import Stack, stacks

# A customary limit for plugging a heat exchanger's tube. Each plant has its own.
REJECT_PERCENT = 40.0
# Smaller than the holes of that depth in a calibration tube, which are nearly 5 mm across.
PIT_DIAMETER_MM = 3.0

Word = Literal["reject", "review", "accept"]


def check_limit(reject_percent: float) -> None:
    """Refuse a limit that is not a share of the wall in per cent."""
    if not 1 <= reject_percent <= 100:
        raise InputError(
            f"--reject-percent takes a share of the wall from 1 to 100, not {reject_percent:g}."
        )


@dataclass(frozen=True)
class Criteria:
    """What a part is judged by."""

    reject_percent: float = REJECT_PERCENT
    """The share of the wall whose loss rejects it."""
    pit_diameter_mm: float = PIT_DIAMETER_MM
    """A place is inspected only if a pit this wide, and as deep as the limit, would have shown."""

    def __post_init__(self) -> None:
        check_limit(self.reject_percent)
        if not 0.01 <= self.pit_diameter_mm <= 1000:
            raise InputError(
                f"--pit-diameter-mm takes a size from 0.01 to 1000, not {self.pit_diameter_mm:g}."
            )

    @property
    def pit(self) -> str:
        """Such as `a pit 3 mm across and 40% deep`."""
        return f"a pit {self.pit_diameter_mm:g} mm across and {self.reject_percent:g}% deep"


USUAL = Criteria()


class Verdict(NamedTuple):
    """A word, and the reason for it."""

    word: Word
    reason: str


@dataclass(frozen=True)
class Run:
    """What bears on the verdict besides indications, coverage and doubts."""

    surface: Surface
    blind_spots: Sequence[str] = ()
    ended: bool = True
    sensors_worked: bool = True
    knows_detectability: bool = True
    """False for a map whose coverage says only where the probe has been."""
    has_structures: bool = False


@dataclass(frozen=True)
class Decision:
    """The verdict on a part."""

    word: Word
    reasons: list[str]
    not_checked: list[str]
    """What the verdict does not speak for, whatever the word."""
    stacks: list[Stack]

    def as_dict(self) -> dict[str, Any]:
        """The keys of the report. `verdict_reason` is whole by itself."""
        return {
            "verdict": self.word,
            "verdict_reason": " ".join([*self.reasons, "Not checked:", *self.not_checked]),
            "verdict_reasons": self.reasons,
            "not_checked": self.not_checked,
        }


def is_trusted(indication: Indication) -> bool:
    """Whether the size comes from a fit that is reliable."""
    return indication.reliable and indication.kind != "unsized" and not indication.pending


def judge(indication: Indication, reject_percent: float) -> Verdict:
    """Accept only a reliable size whose whole interval lies under the limit."""
    trusted, interval = is_trusted(indication), indication.wall_interval_percent
    if indication.pending:
        return Verdict("review", "It is yet to be sized.")
    if indication.wall_percent >= reject_percent:
        doubt = "" if trusted else ", on a size that is not reliable"
        return Verdict("reject", f"At or over the limit{doubt}.")
    if not trusted or math.isnan(indication.wall_percent):
        return Verdict("review", "Its size is not known, so it may be over the limit.")
    if interval is None:
        return Verdict("review", "Its depth has no interval, so it may be over the limit.")
    if interval[1] < reject_percent:
        return Verdict("accept", "Its whole interval is under the limit.")
    return Verdict("review", "Its interval reaches the limit.")


def judge_stack(stack: Stack, reject_percent: float) -> Word:
    """As `judge`, for the wall that several indications take together."""
    if stack.wall_percent >= reject_percent:
        return "reject"
    return "accept" if stack.wall_interval_percent[1] < reject_percent else "review"


def decide(
    indications: Sequence[Indication],
    coverage: Mapping[str, Any],
    doubts: Sequence[Doubt],
    criteria: Criteria,
    run: Run,
) -> Decision:
    """Accept only a run that ended with nothing in doubt, and that could not have missed the pit.

    `coverage` is the report's, for the same criteria.
    """
    limit = criteria.reject_percent
    piled = stacks(indications, run.surface) if run.surface.has_depth else []
    findings = _findings(indications, piled, limit)
    reasons = [reason for _, reason in findings] + _shortcomings(coverage, doubts, criteria, run)
    rejected = any(word == "reject" for word, _ in findings)
    word: Word = "reject" if rejected else "review" if reasons else "accept"
    if not reasons:
        share = f"{limit:g}% of the wall"
        reasons = [f"Nothing that this probe can see reaches {share}, in what was inspected."]
        if run.knows_detectability:
            reasons.append(f"There, {criteria.pit} would have shown from either side.")
    not_checked = list(run.blind_spots) or ["What this probe cannot see: its model does not say."]
    if not run.knows_detectability and run.surface.has_depth:
        not_checked.append("Whether the noise hid a pit: this map does not record that.")
    if run.has_structures:
        not_checked.append("Whether a support, an end or an edge hid a pit that shows elsewhere.")
    return Decision(word, reasons, not_checked, piled)


def _findings(
    indications: Sequence[Indication], piled: Sequence[Stack], reject_percent: float
) -> list[Verdict]:
    """What stands against the part itself, worst first."""
    limit = f"{reject_percent:g}% of the wall"
    words = [judge(found, reject_percent).word for found in indications]
    phrases: dict[Word, str] = {"reject": "at or over", "review": "not shown to be under"}
    findings = []
    for word, phrase in phrases.items():
        if word in words:
            count = _counted(words.count(word), "indication")
            findings.append(Verdict(word, f"{count} {phrase} {limit}."))
        for stack in piled:
            alone = {words[number - 1] for number in stack.numbers}
            if judge_stack(stack, reject_percent) == word and not alone & {word, "reject"}:
                share = stack.wall_percent if word == "reject" else stack.wall_interval_percent[1]
                takes = "take" if word == "reject" else "may take"
                # By place, since the analyst's list is numbered otherwise than the program's.
                key, place = next(iter(indications[stack.numbers[0] - 1].place.items()))
                which = f"{len(stack.numbers)} indications at {key[:-3]} {place:z.1f} mm"
                findings.append(
                    Verdict(word, f"{which} together {takes} {share:.0f}% of the wall.")
                )
    return findings


def _shortcomings(
    coverage: Mapping[str, Any], doubts: Sequence[Doubt], criteria: Criteria, run: Run
) -> list[str]:
    """Why the absence of indications proves nothing."""
    has_depth, gaps = run.surface.has_depth, len(coverage["gaps"])
    inspected = bool(coverage["inspected_area_mm2"])
    why = f": {criteria.pit} could have been missed." if run.knows_detectability else "."
    stricter = criteria.pit_diameter_mm < PIT_DIAMETER_MM and not run.knows_detectability
    shortcomings = {
        "This probe has no model, so no depth is known and the part cannot be accepted.": (
            not has_depth
        ),
        "The run did not end.": not run.ended,
        f"Nothing was inspected{why}": not inspected,
        f"{_counted(gaps, 'gap')} not inspected{why}": inspected and gaps,
        f"This map cannot tell whether {criteria.pit} would have shown. Replay the scan.": (
            has_depth and stricter
        ),
        "Not every sensor worked.": not run.sensors_worked,
        f"The run gave {_counted(len(doubts), 'warning')}.": doubts,
    }
    return [sentence for sentence, holds in shortcomings.items() if holds]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
