"""The sentences that every form of the report shares, made from `Inspection.report()`."""

import math
from typing import Any

from ecimg.contracts.indication import Indication

Report = dict[str, Any]


def counted(count: int, noun: str) -> str:
    """Such as `1 gap` or `1,200 frames`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, decimals: int = 1) -> str:
    """A figure to fixed decimals, never `-0.0`."""
    return f"{value:z.{decimals}f}"


def printable(text: str) -> str:
    """Text from a file, with nothing that could steer a terminal or start a new row."""
    return "".join(character if character.isprintable() else " " for character in text)


def place(indication: Indication) -> str:
    """Such as `z 42.0 mm, angle 130.0°`."""
    return ", ".join(_along(key, number(value)) for key, value in indication.place.items())


def box(bounds: dict[str, Any]) -> str:
    """Such as `z 0 to 40 mm, angle 0 to 360°`."""
    spans = [(key, span) for key, span in bounds.items() if isinstance(span, list)]
    return ", ".join(_along(key, f"{start:z.8g} to {stop:z.8g}") for key, (start, stop) in spans)


def _along(key: str, figures: str) -> str:
    name, unit = key.rsplit("_", 1)
    return f"{name} {figures}{'°' if unit == 'deg' else ' mm'}"


def is_trusted(indication: Indication) -> bool:
    """Whether the size comes from a fit that is reliable."""
    return indication.reliable and indication.kind != "unsized"


def label(position: int, indication: Indication) -> str:
    """An indication's number, with a question mark if its size is not to be trusted."""
    return f"{position}{'' if is_trusted(indication) else '?'}"


def wall_interval(indication: Indication, joint: str) -> str:
    """The interval of the share of the wall, rounded outwards. `?` marks a doubt."""
    if not indication.wall_interval_percent:
        return "?"
    low, high = indication.wall_interval_percent
    return f"{math.floor(low)}{joint}{math.ceil(high)}" + ("" if is_trusted(indication) else "?")


def doubt(indication: Indication) -> str:
    """Why the size is not to be trusted, or else the indication's note, which may be empty."""
    if is_trusted(indication):
        return indication.note
    if indication.kind == "unsized":
        return indication.note or "Not sized: the figures are only an estimate."
    return f"Size not reliable. {indication.note}".strip()


def findings(report: Report) -> str:
    """The count of indications, never wider in meaning than what was inspected."""
    if report["indications"]:
        return counted(len(report["indications"]), "indication") + (
            "" if report["ended"] else " so far"
        )
    if not report["coverage"]["inspected_area_mm2"]:
        return "Nothing was inspected"
    return "No indications in what was inspected" + ("" if report["ended"] else " so far")


def limits(report: Report) -> dict[str, list[str]]:
    """All that limits the findings, as sentences under their headings."""
    return {
        "Run": [_run_state(report)],
        "Coverage": [coverage(report)],
        "Not inspected": [
            f"{gap['area_mm2']:,.1f} mm² in {box(gap)}" for gap in report["coverage"]["gaps"]
        ],
        "Frames": [f"{report['frames']:,} read, {report['lost_frames']:,} lost."],
        "Sensors": list(map(_left_out, report["sensors_left_out"])) or ["None left out."],
        "Warnings": report["warnings"],
        "Blind spots": blind_spots(report),
    }


def probe(report: Report) -> str:
    """The profile's name and description."""
    return ": ".join(filter(None, [report["profile"]["name"], report["profile"]["description"]]))


def reading_unit(report: Report, largest: float) -> tuple[float, str]:
    """What to multiply readings by for at most four digits, and the unit that they are then in."""
    prefixes = [(1e9, "n"), (1e6, "µ"), (1e3, "m")]
    scale, prefix = next((pair for pair in prefixes if largest * pair[0] < 5000), (1.0, ""))
    return scale, prefix + ("T" if report["profile"]["unit"] == "t" else "Ω")


def noise(report: Report) -> str:
    """The noise at each frequency."""
    levels = report["signals"].get("noise")
    if not levels:
        return "Not recorded"
    scale, unit = reading_unit(report, max(levels))
    return f"{', '.join(f'{level * scale:.4g}' for level in levels)} {unit}, by frequency"


def _run_state(report: Report) -> str:
    if report["ended"]:
        return "The run ended."
    cause = (report["stopped"] or "it is still going, or was cut off").rstrip(".")
    return f"THE RUN DID NOT END ({cause}). Indications may be missing, even where it inspected."


def coverage(report: Report) -> str:
    """How much was inspected."""
    covered = report["coverage"]
    if not covered["extent"]:
        return "Nothing was inspected."
    gaps = counted(len(covered["gaps"]), "gap") if covered["gaps"] else "no gaps"
    return f"{covered['inspected_percent']:g}% of {box(covered['extent'])}, with {gaps}."


def _left_out(sensor: dict[str, Any]) -> str:
    facts = [] if sensor["state"] == "ok" else [f"is {sensor['state']}"]
    if sensor["frames_left_out"]:
        facts.append(f"was left out of {counted(sensor['frames_left_out'], 'frame')}")
    return f"Sensor {sensor['sensor']} {' and '.join(facts)}."


def blind_spots(report: Report) -> list[str]:
    """What the probe cannot see."""
    return report["blind_spots"] or ["This probe's model states none. That does not rule them out."]
