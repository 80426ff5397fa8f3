"""The report as text, in 80 columns, the same on a terminal and in a pipe."""

import sys
import textwrap

from ecimg.indication import Indication
from ecimg.present import wording
from ecimg.present.wording import number
from ecimg.store.inspection import Inspection

WIDTH = 80
LABEL_WIDTH = 15


def print_report(inspection: Inspection) -> None:
    """Print the indications, and all that limits them, to standard output."""
    encoding = sys.stdout.encoding or "utf-8"
    print(report_text(inspection).encode(encoding, "replace").decode(encoding))


def report_text(inspection: Inspection) -> str:
    """The text that `print_report` prints."""
    report, indications = inspection.report(), inspection.indications
    profile = report["profile"]
    lines = _wrapped(f"{wording.findings(report)} ({inspection.path})")
    if indications:
        lines += ["", *_table(indications)]
    for label, indication in enumerate(indications, 1):
        if note := wording.doubt(indication):
            lines += _wrapped(note, f"{_label(label, indication)} ")
    sections = {
        "Run": [wording.run_state(report)],
        "Probe": [": ".join(filter(None, [profile["name"], profile["description"]]))],
        "Coverage": [wording.coverage(report)],
        "Not inspected": wording.gaps(report),
        "Frames": [wording.frames(report)],
        "Sensors": wording.sensors_left_out(report) or ["None left out."],
        "Warnings": report["warnings"],
        "Blind spots": wording.blind_spots(report),
    }
    lines.append("")
    for title, sentences in sections.items():
        for k, sentence in enumerate(sentences):
            bullet = "- " if len(sentences) > 1 else ""
            lines += _wrapped(sentence, ("" if k else title).ljust(LABEL_WIDTH) + bullet)
    return "\n".join(lines)


def _wrapped(text: str, label: str = "") -> list[str]:
    # Names come from files, and must not be able to steer the terminal.
    text = "".join(character if character.isprintable() else " " for character in text)
    indent = " " * len(label)
    return textwrap.wrap(
        text, WIDTH, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )


def _table(indications: list[Indication]) -> list[str]:
    places = [tuple(key.rsplit("_", 1)) for key in indications[0].place]
    heads = [("# ", ""), *places, ("kind", ""), ("size", "mm"), ("depth", "mm")]
    heads += [("wall", "%"), ("range", "%"), ("surface", "")]
    rows = [*zip(*heads, strict=True), *(_row(k, found) for k, found in enumerate(indications, 1))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = [str.ljust if name in ("kind", "surface") else str.rjust for name, _ in heads]
    gap = " " * (2 if sum(widths) + 2 * len(widths) <= WIDTH else 1)
    return [
        gap.join(
            fit(cell, width) for fit, cell, width in zip(align, row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def _label(position: int, found: Indication) -> str:
    """Padded so that the digits line up, with or without a question mark."""
    return wording.label(position, found).ljust(len(str(position)) + 1).rjust(4)


def _row(label: int, found: Indication) -> tuple[str, ...]:
    interval = found.wall_interval_percent
    return (
        _label(label, found),
        *map(number, found.place.values()),
        found.kind,
        f"{number(found.length_mm)} x {number(found.width_mm)}",
        f"{number(found.from_mm, 2)}-{number(found.to_mm, 2)}",
        number(found.wall_percent, 0),
        "-".join(number(end, 0) for end in interval) if interval else "?",
        found.surface,
    )
