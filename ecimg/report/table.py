"""The report as text, in 80 columns, the same on a terminal and in a pipe."""

import sys
import textwrap

from ecimg.contracts.indication import Indication
from ecimg.findings.acceptance import judge_part
from ecimg.inspection import Inspection
from ecimg.report import wording
from ecimg.report.wording import number

WIDTH = 80
LABEL_WIDTH = 15


def print_report(inspection: Inspection, reject_percent: float | None = None) -> None:
    """Print the indications and all that limits them, and a verdict if there is a limit."""
    report, indications = inspection.report(), inspection.indications
    lines = _wrapped(f"{wording.findings(report)} ({inspection.path})")
    if indications:
        lines += ["", *_table(indications)]
    for position, found in enumerate(indications, 1):
        if note := wording.doubt(found):
            lines += _wrapped(note, f"{_label(position, found)} ")
    heads = {"Probe": [wording.probe(report)]}
    if reject_percent is not None:
        word, reason = judge_part(inspection, report, reject_percent)
        heads = {"Verdict": [f"{word.upper()}. {reason}"]} | heads
    text = "\n".join([*lines, "", _sections(heads), limits_text(report)])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def limits_text(report: wording.Report) -> str:
    """Whether the run ended, its coverage and gaps, its warnings and the probe's blind spots."""
    return _sections(wording.limits(report))


def _sections(sections: dict[str, list[str]]) -> str:
    lines = []
    for title, sentences in sections.items():
        bullet = "- " if len(sentences) > 1 else ""
        for k, sentence in enumerate(sentences):
            lines += _wrapped(sentence, ("" if k else title).ljust(LABEL_WIDTH) + bullet)
    return "\n".join(lines)


def _wrapped(text: str, label: str = "") -> list[str]:
    text = wording.printable(text)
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
    return (
        _label(label, found),
        *map(number, found.place.values()),
        found.kind,
        f"{number(found.length_mm)} x {number(found.width_mm)}",
        f"{number(found.from_mm, 2)}-{number(found.to_mm, 2)}",
        number(found.wall_percent, 0),
        wording.wall_interval(found, "-"),
        found.surface,
    )
