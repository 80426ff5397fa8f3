"""Spoil scans that hold a rejectable defect: `python -m tools.faults --trials 1000`."""

import argparse
import logging
import sys
from collections import Counter

from tools.faults.trials import trial


def main() -> None:
    """Print each trial that failed, with its seed, and then the count of each outcome."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    parser.add_argument("--all", action="store_true", help="print the other trials too")
    given = parser.parse_args()
    logging.disable()
    outcomes: Counter[str] = Counter()
    for seed in range(given.seed, given.seed + given.trials):
        result = trial(seed)
        outcomes.update([result.outcome] + ["misplaced with no warning"] * result.misplaced)
        outcomes["failed"] += result.failed
        if result.failed or given.all:
            print(seed, result, flush=True)
    print(dict(outcomes))
    sys.exit(bool(outcomes["failed"]))


if __name__ == "__main__":
    main()
