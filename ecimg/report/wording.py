"""The words and the rounding that every form of the report shares. A `Report` is a summary."""

import math
from typing import Any

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.findings.acceptance import is_trusted

Report = dict[str, Any]

# By the first of these that a field's name starts with. Any other has one decimal.
DECIMALS = {"from_": 2, "to_": 2, "wall_": 0, "direction_": 0, "signal_to_noise": 0}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def counted(count: int, noun: str) -> str:
    """Such as `1 gap` or `1,200 frames`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, decimals: int = 1) -> str:
    """A figure to fixed decimals, never `-0.0`."""
    return f"{value:z.{decimals}f}"


def decimals(name: str) -> int:
    """How many decimals a field is shown with."""
    return next((count for start, count in DECIMALS.items() if name.startswith(start)), 1)


def figure(name: str, value: float | None) -> str:
    """A field's value as it is shown, or nothing if it is not known."""
    return "" if value is None or math.isnan(value) else number(value, decimals(name))


def interval(name: str, ends: tuple[float, float] | None) -> tuple[str, str]:
    """The ends of a field's interval, rounded outwards."""
    if not ends:
        return "", ""
    shift = 10 ** decimals(name)
    low, high = math.floor(round(ends[0] * shift, 6)), math.ceil(round(ends[1] * shift, 6))
    return figure(name, low / shift), figure(name, high / shift)


def printable(text: str) -> str:
    """Text from a file, with nothing that could steer a terminal or start a new row."""
    return "".join(character if character.isprintable() else " " for character in text)


def place(found: Indication) -> str:
    """Such as `z 42.0 mm, angle 130.0°`."""
    return point(found.place)


def point(values: dict[str, Any]) -> str:
    """As `place`, without what is not known."""
    known = {key: value for key, value in values.items() if value is not None}
    return ", ".join(quantity(key, figure(key, value)) for key, value in known.items())


def box(bounds: dict[str, Any]) -> str:
    """Such as `z 0 to 40 mm, angle 0 to 360°`."""
    spans = {key: ends for key, ends in bounds.items() if isinstance(ends, list | tuple)}
    return ", ".join(
        quantity(key, " to ".join(f"{round(end, 1):z.9g}" for end in ends))
        for key, ends in spans.items()
    )


def name_and_unit(key: str) -> tuple[str, str]:
    """Such as `lift-off` and `mm`, from `lift_off_mm`."""
    name, _, unit = key.rpartition("_")
    name = (name or unit).replace("lift_off", "lift-off").replace("_", " ")
    return name, {"deg": "°", "percent": "%"}.get(unit, unit if "_" in key else "")


def quantity(key: str, figures: str) -> str:
    """Figures between the name and the unit that a key holds."""
    name, unit = name_and_unit(key)
    return f"{name} {figures}{'' if unit in '°%' else ' '}{unit}"


def diameter(millimetres: float) -> str:
    """The size of a pit that would have shown, rounded up."""
    return f"{interval('length_mm', (millimetres, millimetres))[1]} mm"


def is_sized(found: Indication) -> bool:
    """Whether the map's wall loss includes it."""
    return not found.pending and found.kind != "unsized"


def kind(found: Indication) -> str:
    """The shape, or `pending`."""
    return "pending" if found.pending else found.kind


def size(found: Indication) -> str:
    """Length by width."""
    return f"{figure('length_mm', found.length_mm)}×{figure('width_mm', found.width_mm)}"


def _has_depth(found: Indication) -> bool:
    """The depth of what is yet to be sized is no measurement, and is not shown."""
    return not (found.pending or math.isnan(found.wall_percent))


def depths(found: Indication) -> str:
    """From where to where through the wall."""
    ends = figure("from_mm", found.from_mm), figure("to_mm", found.to_mm)
    return "-".join(ends) if _has_depth(found) else ""


def wall_loss(found: Indication) -> str:
    """The share of the wall that is gone. `?` marks a size that is not reliable."""
    share = figure("wall_percent", found.wall_percent) + ("" if is_trusted(found) else "?")
    return share if _has_depth(found) else ""


def wall_interval(found: Indication, joint: str = "-") -> str:
    """The interval of `wall_loss`."""
    ends = joint.join(filter(None, interval("wall_percent", found.wall_interval_percent)))
    return ends + ("" if is_trusted(found) else "?") if _has_depth(found) else ""


def side(found: Indication, surface: Surface) -> str:
    """Where it opens."""
    return side_name(found.surface, surface) if _has_depth(found) else ""


def side_name(word: str, surface: Surface) -> str:
    """`near` and `far` are ID and OD on a tube, or the reverse from outside."""
    growth = surface.v.metres(surface.thickness) - surface.v.metres()
    names = {"near": "ID", "far": "OD"} if growth > 0 else {"near": "OD", "far": "ID"}
    return names.get(word, word) if growth else word


def support_distance(found: Indication) -> str:
    """With a sign: positive after the middle of the nearest support."""
    text = figure("support_distance_mm", found.support_distance_mm)
    return text if text[:1] in "-" else f"+{text}"


def doubt(found: Indication) -> str:
    """Why the size is not to be trusted, or else the indication's note, which may be empty."""
    if is_trusted(found) or found.pending:
        return found.note
    if not is_sized(found):
        return found.note or "Not sized: the figures are only an estimate."
    return f"Size not reliable. {found.note}".strip()


def evidence(found: Indication) -> str:
    """How strong its signal is, and how much of that the fit leaves."""
    strength = figure("signal_to_noise", found.signal_to_noise)
    left = figure("unexplained_percent", found.unexplained_percent)
    return " ".join(
        [f"Signal to noise {strength}."] * bool(strength) + [f"Unexplained: {left}%."] * bool(left)
    )


def hertz(frequency: float) -> str:
    """Such as `16 kHz`."""
    if not frequency:
        return "frequency not known"
    return f"{frequency:g} Hz" if frequency < 1000 else f"{frequency / 1000:g} kHz"


def reading_unit(report: Report, largest: float) -> tuple[float, str]:
    """What to multiply readings by for at most four digits, and the unit that they are then in."""
    unit = {"t": "T", "ohm": "Ω"}.get(report["profile"]["unit"])
    if unit is None:
        power = 3 * math.floor(math.log10(largest / 5) / 3) if largest else 0
        return 10.0**-power, f"×10{str(power).translate(_RAISED)}" if power else "a.u."
    prefixes = [(1e9, "n"), (1e6, "µ"), (1e3, "m")]
    scale, prefix = next((pair for pair in prefixes if largest * pair[0] < 5000), (1.0, ""))
    return scale, prefix + unit


def findings(report: Report) -> str:
    """The count of indications, never wider in meaning than what was inspected."""
    so_far = "" if report["ended"] else " so far"
    if report["indications"]:
        return counted(len(report["indications"]), "indication") + so_far
    if not report["coverage"]["inspected_area_mm2"]:
        return "Nothing was inspected"
    return "No indications in what was inspected" + so_far


def criteria(report: Report) -> str:
    """What the verdict holds for."""
    if not report["wall_mm"]:
        return "No limit applies, since no depth is known."
    return (
        f"Reject limit {report['reject_percent']:g}% of a {report['wall_mm']:g} mm wall, "
        f"for pits {report['pit_diameter_mm']:g} mm across or wider."
    )


def identity(report: Report) -> str:
    """Such as `Component HX-1, row 4, column 7`, or nothing."""
    text = ", ".join(f"{name} {value}" for name, value in report["identity"].items())
    return text[:1].upper() + text[1:]


def probe(report: Report) -> str:
    """The profile's name and description."""
    return ": ".join(filter(None, [report["profile"]["name"], report["profile"]["description"]]))


def noise(report: Report) -> str:
    """The noise at each frequency."""
    levels = report["signals"].get("noise")
    if not levels:
        return "Not recorded"
    scale, unit = reading_unit(report, max(levels))
    return f"{', '.join(f'{level * scale:.4g}' for level in levels)} {unit}, by frequency"


def blind_spots(report: Report) -> list[str]:
    """What the probe cannot see."""
    return report["blind_spots"] or ["This probe's model states none. That does not rule them out."]
