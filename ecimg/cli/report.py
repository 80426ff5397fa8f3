"""`ecimg report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite
from ecimg.contracts.errors import InputError

MapArgument = Annotated[Path, Argument(metavar="MAP.zarr", help="A map, finished or not.")]


def report(
    map_path: MapArgument,
    as_json: Annotated[bool, Option("--json", help="Print the whole report as JSON.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the indications as CSV.")] = False,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a report with pictures, as one file.")
    ] = None,
    reject_percent: Annotated[
        float | None,
        Option(
            metavar="PERCENT",
            help="Reject an indication that takes this share of the wall. HTML and CSV use 40 "
            "unless it is given.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Report a map's indications, its coverage, and what the probe cannot see."""
    from ecimg.findings import acceptance as verdict
    from ecimg.inspection import open_map
    from ecimg.report import records, table

    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both: each prints to standard output.")
    limit = verdict.REJECT_PERCENT if reject_percent is None else reject_percent
    verdict.check_limit(limit)
    inspection = open_map(map_path)
    if html:
        from ecimg.report.html import write_report

        write_report(inspection, html, limit, overwrite)
        print(f"Wrote {html}.", file=sys.stderr)
    if as_json:
        print(records.report_json(inspection, reject_percent))
    elif as_csv:
        sys.stdout.buffer.write(records.report_csv(inspection, limit).encode())
        # A table with no rows cannot carry them.
        print(table.limits_text(inspection.report()), file=sys.stderr)
    elif not html:
        table.print_report(inspection, reject_percent)
