"""`ecimg view`."""

from typing import Annotated

from typer import Option

from ecimg.cli.report import MapArgument


def view(
    map_path: MapArgument,
    port: Annotated[
        int,
        Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. 0 takes a free one."),
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page in the browser.")] = True,
) -> None:
    """Show a map in the browser, and follow it while it is written. Ctrl-C stops."""
    from ecimg.inspection import open_map
    from ecimg.viewer import serving

    open_map(map_path)
    with serving(map_path, port=port, browser=browser) as viewer:
        viewer.wait()
