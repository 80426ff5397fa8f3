"""`ecimg export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite


def export(
    source: Annotated[Path, Argument(metavar="MAP.zarr|RECORDING", help="What to export.")],
    out: Annotated[
        Path, Option(metavar="FILE", help="NAME.vtk for a map; NAME.csv(.gz) for a recording.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Write a map as VTK in true 3-D geometry, or a recording's raw readings as CSV."""
    from ecimg.api.export import export as write

    print(f"Wrote {out}: {write(source, out, overwrite=overwrite)}", file=sys.stderr)
