"""`ecimg replay` of a long pipe at 4 mm steps, with a defect in every metre, from start to exit."""

import math
import tempfile
from pathlib import Path

import numpy as np

import ecimg
from ecimg.benchmark.score import score
from tools.scan_rig import Cost, noisy, outcome, pull, random_void, save, signal, timed


def measure() -> dict[str, str]:
    """Wall time and peak memory. The machine must be idle."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = _simulated(folder, 20), _simulated(folder, 200)
        mapped, mapped_outcome = _replayed(*short, "--no-sizing")
        sized, sized_outcome = _replayed(*short)
        tenfold, tenfold_outcome = _replayed(*long)
    return {
        "20 m, mapped without sizing": f"{mapped}; {mapped_outcome}",
        "20 m, mapped and sized": f"{sized}; {sized_outcome}",
        "200 m, mapped and sized": f"{tenfold}; {tenfold_outcome}",
        "200 m against 20 m": f"{tenfold.seconds / sized.seconds:.1f} times the time, "
        f"{tenfold.megabytes / sized.megabytes:.2f} times the memory",
    }


def _simulated(folder: Path, metres: int) -> tuple[Path, list[ecimg.Void]]:
    profile, random = ecimg.load_profile("bobbin-10"), np.random.default_rng(0)
    voids = [
        random_void(random, (metre + random.uniform(0.1, 0.9), random.uniform(0, math.tau)))
        for metre in range(metres)
    ]
    positions, path = pull(metres), folder / f"{metres}.csv"
    readings = noisy(signal(profile.model, voids, positions), profile.noise, random)
    save(path, profile, positions, readings)
    return path, voids


def _replayed(scan: Path, voids: list[ecimg.Void], *options: str) -> tuple[Cost, str]:
    out = scan.with_suffix(".zarr")
    cost = timed("replay", scan, "--profile", "bobbin-10", "--out", out, "--overwrite", *options)
    return cost, outcome(score(ecimg.open_map(out), voids))
