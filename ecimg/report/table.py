"""The report as text, in 80 columns, the same on a terminal and in a pipe."""

import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ecimg.findings.acceptance import USUAL, Criteria
from ecimg.findings.summary import summary
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import limits, wording
from ecimg.report.entries import Column, Entry, columns, entries

WIDTH = 80
LABEL_WIDTH = 16
# For a terminal that has only ASCII.
PLAIN = str.maketrans({"×": "x", "²": "2", "³": "3"})


def print_report(stored: StoredMap, criteria: Criteria = USUAL) -> None:
    """Print the indications, the verdict, and all that limits them."""
    report, listed = summary(stored, criteria), entries(stored)
    lines = _wrapped(f"{wording.findings(report)} ({stored.name})")
    lines += _wrapped(wording.identity(report))
    if listed:
        lines += _tables(columns(stored.surface, listed, criteria.reject_percent), listed)
    notes = defaultdict(list)
    for entry in listed:
        if note := wording.doubt(entry.found) * bool(entry.number):
            notes[note].append(entry.label)
    for note, labels in notes.items():
        lines += _wrapped(f"{', '.join(labels)}: {note}", indent=4)
    text = "\n".join([*lines, "", limits_text(report)])
    encoding = sys.stdout.encoding or "utf-8"
    if not "×".encode(encoding, "ignore"):
        text = text.translate(PLAIN)
    print(text.encode(encoding, "replace").decode(encoding))


def limits_text(report: wording.Report) -> str:
    """The verdicts, what they do not speak for, and what became of the run."""
    sections = {
        verdict["title"]: [f"{verdict['word'].upper()}. {verdict['reasons']}"]
        for verdict in limits.verdicts(report)
    }
    sections |= {"Holds for": [wording.criteria(report)], "Not checked": report["not_checked"]}
    sections |= {"Calls": limits.calls(report), "Probe": [wording.probe(report)]}
    lines = []
    for title, sentences in (sections | limits.limits(report)).items():
        bullet = "- " if len(sentences) > 1 else ""
        for k, sentence in enumerate(sentences):
            lines += _wrapped(sentence, ("" if k else title).ljust(LABEL_WIDTH) + bullet)
    return "\n".join(lines)


def _wrapped(text: str, label: str = "", indent: int = 0) -> list[str]:
    text, below = wording.printable(text), " " * (indent or len(label))
    return textwrap.wrap(
        text, WIDTH, initial_indent=label, subsequent_indent=below, break_on_hyphens=False
    )


def _tables(shown: Sequence[Column], listed: Sequence[Entry]) -> Iterator[str]:
    """The columns that do not fit go on in another table, after the numbers again."""
    numbers, *rest = (_set(column, listed) for column in shown)
    while rest:
        table = [numbers]
        while rest and sum(len(cells[0]) + 1 for cells in table) + len(rest[0][0]) <= WIDTH:
            table.append(rest.pop(0))
        roomy = sum(len(cells[0]) + 2 for cells in table) - 2 <= WIDTH
        yield ""
        yield from ((" " * (1 + roomy)).join(row).rstrip() for row in zip(*table, strict=True))


def _set(column: Column, listed: Sequence[Entry]) -> list[str]:
    """A column's lines, all of one width. A title of two words takes two lines."""
    first, _, second = column.title.partition(" ")
    cells = [first, f"{second} {column.unit}".strip(), *map(column.cell, listed)]
    width = max(map(len, cells))
    return [cell.rjust(width) if column.numeric else cell.ljust(width) for cell in cells]
