"""The verdicts and all that limits them, as sentences under their headings."""

from typing import Any

from ecimg.report import wording
from ecimg.report.wording import Report, box, counted

Sections = dict[str, list[str]]


def verdicts(report: Report) -> list[dict[str, str]]:
    """The program's verdict, and then the analyst's if there are calls."""
    judged = {"Verdict": report, "After the calls": report.get("analyst")}
    return [
        {"title": title, "word": one["verdict"], "reasons": " ".join(one["verdict_reasons"])}
        for title, one in judged.items()
        if one
    ]


def limits(report: Report) -> Sections:
    """What can hide a defect comes first. A heading with nothing under it has an empty list."""
    covered = report["coverage"]
    return {
        "Warnings": list(map(_doubt, report["doubts"])),
        "Run": [_run_state(report)],
        "Coverage": [coverage(report)],
        "Not inspected": [f"{gap['area_mm2']:,.1f} mm² in {box(gap)}" for gap in covered["gaps"]],
        "Smallest pit": _smallest_pit(report),
        "Structures": [
            f"{each['kind'].capitalize()} at {box(each['span'])}." for each in report["structures"]
        ],
        "Same wall": list(map(_stack, report["stacked"])),
        "Pose": _pose(report),
        "Frames": [f"{report['frames']:,} read, {report['lost_frames']:,} lost."],
        "Sensors": list(map(_left_out, report["sensors_left_out"])) or ["None left out."],
    }


def calls(report: Report) -> list[str]:
    """Every call that was made, with what it is about."""
    sentences, places = [], ("x_mm", "y_mm", "z_mm", "angle_deg")
    for call in report["calls"]:
        where = wording.point({key: call[key] for key in places if key in call})
        about = f"indication {call['indication']}, " if call["indication"] else ""
        sentences.append(f"Call {call['number']} ({about}{where}). {call['text']}")
    return sentences


def coverage(report: Report) -> str:
    """How much was inspected."""
    covered = report["coverage"]
    if not covered["extent"]:
        return "Nothing was inspected."
    gaps = counted(len(covered["gaps"]), "gap") if covered["gaps"] else "no gaps"
    return f"{covered['inspected_percent']:g}% of {box(covered['extent'])}, with {gaps}."


def _doubt(doubt: dict[str, Any]) -> str:
    """With its place, unless the message gives both ends of that itself."""
    words = doubt["message"].replace(",", "").replace("°", " ").split()
    ends = [wording.number(end) for span in doubt["span"].values() for end in span]
    said = all(end in words or end.removesuffix(".0") in words for end in ends)
    return doubt["message"] if said else f"At {box(doubt['span'])}: {doubt['message']}"


def _run_state(report: Report) -> str:
    if report["ended"]:
        return "The run ended."
    cause = (report["stopped"] or "it is still going, or was cut off").rstrip(".")
    return f"THE RUN DID NOT END ({cause}). Indications may be missing, even where it inspected."


def _smallest_pit(report: Report) -> list[str]:
    diameter = report["coverage"].get("smallest_pit_mm")
    if diameter is None:
        return []
    return [
        f"A pit {wording.diameter(diameter)} across and "
        f"{report['reject_percent']:g}% deep would have shown wherever the part was inspected."
    ]


def _stack(stack: dict[str, Any]) -> str:
    *others, last = map(str, stack["indications"])
    low, high = wording.interval("wall_percent", stack["wall_interval_percent"])
    share = wording.figure("wall_percent", stack["wall_percent"])
    return f"Indications {', '.join(others)} and {last} together take {share}% ({low}-{high})."


def _pose(report: Report) -> list[str]:
    if report.get("pose_modelled") is False and report["wall_mm"]:
        return [
            "This probe's model has no poses: wobble or a wrong lift-off can pass for a defect."
        ]
    poses = {"Against the null": report.get("pose"), "Set-up found by sizing": report.get("set_up")}
    return [
        f"{label}: {', '.join(_range(key, ends[0], ends[-1]) for key, ends in terms.items())}."
        for label, terms in poses.items()
        if terms
    ]


def _range(key: str, *ends: float) -> str:
    return wording.quantity(key, " to ".join(dict.fromkeys(f"{end:z.2f}" for end in ends)))


def _left_out(sensor: dict[str, Any]) -> str:
    facts = [] if sensor["state"] == "ok" else [f"is {sensor['state']}"]
    if sensor["frames_left_out"]:
        facts.append(f"was left out of {counted(sensor['frames_left_out'], 'frame')}")
    return f"Sensor {sensor['sensor']} {' and '.join(facts)}."
