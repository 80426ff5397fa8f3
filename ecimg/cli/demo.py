"""`ecimg demo`."""

import itertools
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ecimg.cli.options import Overwrite, View

EXAMPLES = Path(__file__).parent.parent / "examples"


def demo(
    pipe: Annotated[bool, Option("--pipe", help="A bobbin probe in a pipe, not a plate.")] = False,
    out: Annotated[
        Path | None, Option(metavar="MAP.zarr", help="By default a new demo-*.zarr, here.")
    ] = None,
    view: View = False,
    overwrite: Overwrite = False,
) -> None:
    """Map a bundled scan of four drilled holes, and write a report."""
    from ecimg.cli.replay import beside, map_and_conclude
    from ecimg.pipeline.options import Options
    from ecimg.profiles.profile import load_profile
    from ecimg.report.html import write_report

    part, profile = ("pipe", "bobbin-10") if pipe else ("plate", "plate-8x8")
    if out is None:
        names = (f"demo-{part}{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
        out = next(Path(f"{n}.zarr") for n in names if overwrite or not any(Path().glob(f"{n}.*")))
    print(
        f"A finite-element scan of a 2 mm aluminium {part}, with four 2 mm holes drilled "
        "0.5, 1, 1.5 and 2 mm deep.",
        file=sys.stderr,
    )
    scan = EXAMPLES / f"{part}-depths.csv"
    with map_and_conclude(
        scan, out, load_profile(profile), Options(), {}, view=view, overwrite=overwrite
    ) as inspection:
        report = beside(out, ".html")
        write_report(inspection._stored, report, overwrite=overwrite)
        print(f"Wrote {report}. To explore the map: ecimg view {out}", file=sys.stderr)
