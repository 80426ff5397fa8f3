"""`ecimg view`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ecimg.cli.options import PitDiameter, RejectPercent, criteria
from ecimg.cli.report import MapArgument


def view(
    map_path: MapArgument,
    port: Annotated[
        int,
        Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. 0 takes a free one."),
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page in the browser.")] = True,
    reject_percent: RejectPercent = None,
    pit_diameter_mm: PitDiameter = None,
) -> None:
    """Show a map in the browser, and follow it while it is written. Ctrl-C stops."""
    from ecimg.formats.maps.reader import StoredMap
    from ecimg.viewer import serving

    limits = asdict(criteria(reject_percent, pit_diameter_mm))
    StoredMap(map_path)  # Refuses what is no map, or a damaged one.
    with serving(map_path, port=port, browser=browser, **limits) as viewer:
        viewer.wait()
