"""The table of all tubes: as CSV, as a page, as a tube sheet, and in short as text."""

import base64
import hashlib
from collections import Counter
from dataclasses import fields
from importlib.resources import files
from pathlib import Path

import jinja2

import ecimg
from ecimg.batch.folder import SHEET, SUMMARY, TABLE
from ecimg.batch.lines import wrapped
from ecimg.batch.row import VERDICTS, Row
from ecimg.batch.sheet import sheet
from ecimg.contracts.identity import KEYS
from ecimg.files.output import new_file
from ecimg.report import wording
from ecimg.report.spreadsheet import csv_bytes

# Tubes that are printed. A screenful: the files hold them all.
MOST_PRINTED = 10


def write_summary(rows: list[Row], folder: Path, length_mm: float | None) -> None:
    """Replace the folder's table and pages. `rows` are worst first."""
    columns = [field.name for field in fields(Row)]
    with new_file(folder / TABLE, overwrite=True) as draft:
        draft.write_bytes(csv_bytes(columns, (vars(row).values() for row in rows)))

    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("ecimg.batch", "."), jinja2.PackageLoader("ecimg.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = files("ecimg.batch").joinpath("sheet.js").read_text(encoding="utf-8")
    facts = {
        "name": folder.resolve().name,
        "rows": rows,
        "tally": _tally(rows),
        "criteria": f"Reject limit {rows[0].reject_percent:g}% of the wall, "
        f"for pits {rows[0].pit_diameter_mm:g} mm across or wider.",
        "called": any(row.analyst_verdict for row in rows),
        "identity": {
            key: values
            for key in KEYS
            if (values := sorted({getattr(row, key) for row in rows} - {""}))
        },
        "guessed": _guessed(rows),
        "length_mm": length_mm,
        "diameter": wording.diameter,
        "probes": {row.profile: row.blind_spots for row in rows if row.profile},
        "software": f"ecimg {ecimg.__version__}",
        "sheet": sheet(rows),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    for name in (SUMMARY, SHEET):
        with new_file(folder / name, overwrite=True) as draft:
            page = templates.get_template(name).render(facts)
            draft.write_bytes(page.encode(errors="replace"))


def summary_text(rows: list[Row]) -> str:
    """The count of each verdict, the worst tubes, and what the verdicts do not speak for."""
    doubtful = [row for row in rows if {row.verdict, row.standing_verdict} != {"accept"}]
    lines = wrapped(_tally(rows)) + [""] * bool(doubtful)
    for row in doubtful[:MOST_PRINTED]:
        worst = f"{row.wall_text} at {row.place}. " if row.place else ""
        text = f"{worst}{row.reason}"
        if row.analyst_verdict:
            text = f"After the calls: {row.analyst_reason} Program: {row.verdict}. {text}"
        lines += wrapped(f"{row.tube}: {text}", row.standing_verdict.upper(), indent=8)
    if len(doubtful) > MOST_PRINTED:
        lines.append(f"and {len(doubtful) - MOST_PRINTED:,} more in the table.")
    notes = [f"Not checked: {text}" for text in sorted({row.blind_spots for row in rows} - {""})]
    for note in filter(None, [_guessed(rows), *notes]):
        lines += ["", *wrapped(note)]
    return "\n".join(lines)


def _tally(rows: list[Row]) -> str:
    def each(verdicts: list[str]) -> str:
        counts = Counter(verdicts)
        return ", ".join(f"{counts[word]:,} {word}" for word in VERDICTS if counts[word])

    tally = f"{wording.counted(len(rows), 'tube')}: {each([row.verdict for row in rows])}."
    if any(row.analyst_verdict for row in rows):
        tally += f" After the calls: {each([row.standing_verdict for row in rows])}."
    return tally


def _guessed(rows: list[Row]) -> str:
    if not (profiles := [row.profile for row in rows if row.profile_guessed]):
        return ""
    return (
        f"The profile of {wording.counted(len(profiles), 'scan')} was guessed to be "
        f"{' or '.join(sorted(set(profiles)))}. If that is wrong, so are the sizes: give --profile."
    )
