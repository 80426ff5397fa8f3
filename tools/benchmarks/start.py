"""Short commands, from start to exit: the help, a first use of each profile, and one scan."""

import tempfile
from pathlib import Path

from tools.accuracy import BUNDLED
from tools.scan_rig import timed

REPEATS = 5
SCANS = {"plate-depths": "plate-8x8", "plate-slot": "plate-8x8", "pipe-depths": "bobbin-10"}


def measure() -> dict[str, str]:
    """The median of a few runs. The machine must be idle."""
    with tempfile.TemporaryDirectory() as folder:

        def median(*arguments: object) -> str:
            costs = [timed(*arguments, ECIMG_CACHE_DIR=folder) for _ in range(REPEATS)]
            return str(sorted(costs, key=lambda cost: cost.seconds)[REPEATS // 2])

        figures = {"ecimg --help": median("--help")}
        for name, profile in SCANS.items():
            command = ["replay", BUNDLED / f"{name}.csv", "--profile", profile, "--overwrite"]
            command += ["--out", Path(folder, "map.zarr")]
            first = timed(*command, ECIMG_CACHE_DIR=folder)
            figures.setdefault(f"first replay with {profile}, with nothing cached", str(first))
            figures[f"replay {name}"] = median(*command)
    return figures
