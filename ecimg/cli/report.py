"""`ecimg report`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite, PitDiameter, RejectPercent, criteria, print_csv
from ecimg.contracts.errors import InputError

MapArgument = Annotated[Path, Argument(metavar="MAP.zarr", help="A map, finished or not.")]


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
    limits = criteria(reject_percent, pit_diameter_mm)
    stored = StoredMap(map_path)
    if html:
        from ecimg.report.html import write_report

        write_report(stored, html, limits, overwrite)
        print(f"Wrote {html}.", file=sys.stderr)
    if as_json:
        print(json.dumps(summary(stored, limits), indent=2))
    elif as_csv:
        found = summary(stored, limits)
        print_csv(records.report_csv(stored, found, limits))
        # A table with no rows cannot carry them.
        print(table.limits_text(found), file=sys.stderr)
    elif not html:
        table.print_report(stored, limits)
