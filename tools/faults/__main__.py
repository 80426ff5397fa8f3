"""Spoil scans that hold a rejectable defect: `python -m tools.faults --trials 1000`."""

import argparse
import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from tools.faults.files import replayed
from tools.faults.honest import HONEST
from tools.faults.trials import trial


def main() -> None:
    """Print each trial that failed, with its seed, and then the count of each outcome."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    parser.add_argument("--all", action="store_true", help="print the other trials too")
    parser.add_argument("--honest", action="store_true", help="replay long sound scans instead")
    given = parser.parse_args()
    logging.disable()
    if given.honest:
        sys.exit(not _honest(given.seed))
    outcomes: Counter[str] = Counter()
    for seed in range(given.seed, given.seed + given.trials):
        result = trial(seed)
        outcomes.update([result.outcome] + ["misplaced with no warning"] * result.misplaced)
        outcomes["failed"] += result.failed
        if result.failed or given.all:
            print(seed, result, flush=True)
    print(dict(outcomes))
    sys.exit(bool(outcomes["failed"]))


def _honest(seed: int) -> bool:
    """Whether each is accepted with no warning."""
    passed = True
    for name, metres in {"steady": 500, "coarse": 100, "resting": 2, "slow": 2}.items():
        frames = HONEST[name](metres, np.random.default_rng(seed)).frames()
        with tempfile.TemporaryDirectory() as folder:
            report = replayed(frames, "arrays", Path(folder), nulled=False).report()
        print(f"{name}, {metres} m:", report["verdict"], report["warnings"], flush=True)
        passed &= report["verdict"] == "accept" and not report["warnings"]
    return passed


if __name__ == "__main__":
    main()
