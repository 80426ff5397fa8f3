"""The table of all tubes: as CSV, as a page, and in short as text."""

import csv
import math
import textwrap
from collections import Counter
from dataclasses import astuple, fields
from pathlib import Path

import jinja2

import ecimg
from ecimg.batch.folder import SUMMARY, TABLE
from ecimg.batch.row import VERDICTS, Row
from ecimg.files.output import new_file
from ecimg.report import wording
from ecimg.report.records import _cell
from ecimg.report.table import WIDTH

# Tubes that are printed. A screenful: the files hold them all.
MOST_PRINTED = 10


def write_summary(
    rows: list[Row], folder: Path, reject_percent: float, length_mm: float | None
) -> None:
    """Replace the folder's table and page."""
    with (
        new_file(folder / TABLE, overwrite=True) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*(field.name for field in fields(Row)), "reject_percent"])
        table.writerows([*map(_cell, astuple(row)), reject_percent] for row in rows)

    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("ecimg.batch", "."), jinja2.PackageLoader("ecimg.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("summary.html").render(
        name=folder.resolve().name,
        rows=rows,
        tally=_tally(rows),
        wall=_wall,
        limit=reject_percent,
        length_mm=length_mm,
        probes={row.profile: row.blind_spots for row in rows if row.profile},
        software=f"ecimg {ecimg.__version__}",
    )
    with new_file(folder / SUMMARY, overwrite=True) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def summary_text(rows: list[Row]) -> str:
    """The count of each verdict, and the worst tubes that are not accepted."""
    doubtful = [row for row in rows if row.verdict != "accept"]
    lines = [_tally(rows)] + [""] * bool(doubtful)
    for row in doubtful[:MOST_PRINTED]:
        worst = f"{_wall(row)} at {row.place}. " if row.place else ""
        lines += textwrap.wrap(
            wording.printable(f"{row.tube}: {worst}{row.reason}"),
            WIDTH,
            initial_indent=f"{row.verdict.upper():8}",
            subsequent_indent=" " * 8,
            break_long_words=False,
            break_on_hyphens=False,
        )
    if len(doubtful) > MOST_PRINTED:
        lines.append(f"and {len(doubtful) - MOST_PRINTED:,} more that are not accepted.")
    return "\n".join(lines)


def _tally(rows: list[Row]) -> str:
    counts = Counter(row.verdict for row in rows)
    each = ", ".join(f"{counts[word]:,} {word}" for word in VERDICTS if counts[word])
    return f"{wording.counted(len(rows), 'tube')}: {each}."


def _wall(row: Row) -> str:
    """Such as `45% (38-52)`, with a question mark if that is not reliable."""
    if row.wall_percent is None:
        return ""
    share = f"{row.wall_percent:.0f}%"
    if not row.reliable or row.wall_low_percent is None or row.wall_high_percent is None:
        return f"{share}?"
    return f"{share} ({math.floor(row.wall_low_percent)}-{math.ceil(row.wall_high_percent)})"
