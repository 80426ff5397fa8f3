"""Time to size one indication, on the finite-element scans that have noise and defects."""

import statistics
import tempfile
import time
from pathlib import Path

import ecimg
from tools.accuracy import BUNDLED, profile_of

SCANS = ["plate-depths", "plate-slot", "pipe-depths", "pipe-outer", "pipe-dense"]


def measure() -> dict[str, str]:
    """CPU time of a replay with sizing, less that of one without, shared among its indications."""
    _replayed(BUNDLED / f"{SCANS[0]}.json", sizing=True)  # For the imports.
    seconds = []
    for truth in (BUNDLED / f"{name}.json" for name in SCANS):
        (mapped, _), (sized, found) = _replayed(truth, sizing=False), _replayed(truth, sizing=True)
        seconds += [(sized - mapped) / found] * found
    return {
        f"median over {len(seconds)} indications": f"{statistics.median(seconds):.2f} s",
        "in the slowest scan": f"{max(seconds):.2f} s",
    }


def _replayed(truth: Path, sizing: bool) -> tuple[float, int]:
    scan, profile = truth.with_suffix(".csv"), profile_of(truth)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        result = ecimg.replay(scan, Path(folder, "map.zarr"), profile=profile, sizing=sizing)
        return time.process_time() - start, len(result.indications)
