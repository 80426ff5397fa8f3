"""Indications against a reject limit. Whatever is in doubt is for review, and never a pass."""

from typing import Literal, NamedTuple

from ecimg.contracts.errors import InputError
from ecimg.contracts.indication import Indication
from ecimg.inspection import Inspection
from ecimg.report import wording

# A customary limit for plugging a heat exchanger's tube. Each plant has its own.
REJECT_PERCENT = 40.0


class Verdict(NamedTuple):
    """A word, and the reason for it."""

    word: Literal["reject", "review", "accept"]
    reason: str


def check_limit(reject_percent: float) -> None:
    """Refuse a limit that is not a share of the wall in per cent."""
    if not 1 <= reject_percent <= 100:
        raise InputError(
            f"--reject-percent takes a share of the wall from 1 to 100, not {reject_percent:g}."
        )


def judge(indication: Indication, reject_percent: float) -> Verdict:
    """Accept only a reliable size whose whole interval lies under the limit."""
    trusted, interval = wording.is_trusted(indication), indication.wall_interval_percent
    if indication.wall_percent >= reject_percent:
        doubt = "" if trusted else ", on a size that is not reliable"
        return Verdict("reject", f"At or over the limit{doubt}.")
    if not trusted:
        return Verdict("review", "Its size is not known, so it may be over the limit.")
    if interval is None:
        return Verdict("review", "Its depth has no interval, so it may be over the limit.")
    if interval[1] < reject_percent:
        return Verdict("accept", "Its whole interval is under the limit.")
    return Verdict("review", "Its interval reaches the limit.")


def judge_part(inspection: Inspection, report: wording.Report, reject_percent: float) -> Verdict:
    """Accept only a run that ended, with nothing missing and nothing in doubt."""
    words = [judge(found, reject_percent).word for found in inspection.indications]
    limit = f"{reject_percent:g}% of the wall"
    rejected, doubtful = (
        wording.counted(words.count(w), "indication") for w in ("reject", "review")
    )
    gaps = report["coverage"]["gaps"]
    doubts = {
        f"{rejected} at or over {limit}.": "reject" in words,
        f"{doubtful} not shown to be under {limit}.": "review" in words,
        "The run did not end.": not report["ended"],
        "Nothing was inspected.": not report["coverage"]["inspected_area_mm2"],
        f"{wording.counted(len(gaps), 'gap')} not inspected.": bool(gaps),
        "Not every sensor worked.": bool(report["sensors_left_out"]),
        f"The run gave {wording.counted(len(report['warnings']), 'warning')}.": report["warnings"],
    }
    if reason := " ".join(sentence for sentence, holds in doubts.items() if holds):
        return Verdict("reject" if "reject" in words else "review", reason)
    return Verdict(
        "accept", f"Nothing that this probe can see reaches {limit}, in what was inspected."
    )
