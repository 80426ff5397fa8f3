"""`ecimg report`."""

import codecs
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite, PitDiameter
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.findings.acceptance import Criteria

MapArgument = Annotated[Path, Argument(metavar="MAP.zarr", help="A map, finished or not.")]
RejectPercent = Annotated[
    float | None,
    Option(metavar="PERCENT", help="Reject the loss of this share of the wall. 40 by default."),
]


def report(
    map_path: MapArgument,
    as_json: Annotated[bool, Option("--json", help="Print the whole report as JSON.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the indications as CSV.")] = False,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a report with pictures, as one file.")
    ] = None,
    reject_percent: RejectPercent = None,
    pit_diameter_mm: PitDiameter = None,
    overwrite: Overwrite = False,
) -> None:
    """Report a map's indications, the verdict, and what the probe cannot see."""
    from ecimg.findings.summary import summary
    from ecimg.formats.maps.reader import StoredMap
    from ecimg.report import records, table

    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both: each prints to standard output.")
    criteria = chosen_criteria(reject_percent, pit_diameter_mm)
    stored = StoredMap(map_path)
    if html:
        from ecimg.report.html import write_report

        write_report(stored, html, criteria, overwrite)
        print(f"Wrote {html}.", file=sys.stderr)
    if as_json:
        print(json.dumps(summary(stored, criteria), indent=2))
    elif as_csv:
        found = summary(stored, criteria)
        content = records.report_csv(stored, found, criteria)
        # ASCII needs no byte-order mark, and a script then finds the first column by its name.
        plain = content.removeprefix(codecs.BOM_UTF8)
        sys.stdout.buffer.write(plain if plain.isascii() else content)
        # A table with no rows cannot carry them.
        print(table.limits_text(found), file=sys.stderr)
    elif not html:
        table.print_report(stored, criteria)


def chosen_criteria(reject_percent: float | None, pit_diameter_mm: float | None) -> "Criteria":
    """The usual criteria, but for the options that were given."""
    from ecimg.findings.acceptance import Criteria

    given = {"reject_percent": reject_percent, "pit_diameter_mm": pit_diameter_mm}
    return Criteria(**{name: value for name, value in given.items() if value is not None})
