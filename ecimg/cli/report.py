"""`ecimg report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MapArgument = Annotated[Path, Argument(metavar="MAP.zarr", help="A map, finished or not.")]


def report(
    map_path: MapArgument,
    as_json: Annotated[bool, Option("--json", help="Print the whole report as JSON.")] = False,
) -> None:
    """Print a map's indications, its coverage and what the probe cannot see."""
    import json

    from ecimg.present.table import print_report
    from ecimg.store.inspection import open_map

    inspection = open_map(map_path)
    if as_json:
        print(json.dumps(inspection.report(), indent=2))
    else:
        print_report(inspection)
