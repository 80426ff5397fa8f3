"""`ecimg compare`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import RejectPercent, criteria, print_csv, print_text
from ecimg.contracts.errors import InputError

Date = Annotated[
    str | None, Option(metavar="YEAR-MONTH-DAY", help="In place of the date that the map holds.")
]


def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier map, or batch's folder.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later one.")],
    reject_percent: RejectPercent = None,
    old_date: Date = None,
    new_date: Date = None,
    as_json: Annotated[bool, Option("--json", help="Print the whole comparison as JSON.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the indications as CSV.")] = False,
) -> None:
    """List what is new, grown, unchanged or not seen again since an earlier inspection."""
    from ecimg.api.compare import compare_inspections
    from ecimg.compare.table import comparison_csv, comparison_text

    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both: each prints to standard output.")
    limit = criteria(reject_percent).reject_percent
    comparison = compare_inspections(
        old, new, reject_percent=limit, old_date=old_date, new_date=new_date
    )
    if as_csv:
        print_csv(comparison_csv(comparison))
    else:
        print_text(json.dumps(comparison, indent=2) if as_json else comparison_text(comparison))
    if failed := sum(tube["change"] == "failed" for tube in comparison.get("tubes", [])):
        raise InputError(f"{failed:,} of {len(comparison['tubes']):,} tubes could not be compared.")
