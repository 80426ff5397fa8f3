"""Fuzz one parser: `python -m tools.fuzz text --seconds 600`. Needs Linux for its caps."""

import argparse
import sys
from random import Random

from tools.fuzz.harness import fuzz
from tools.fuzz.targets import TARGETS


def main() -> None:
    """Print the counts, and each fault with the seed that shows it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    parser.add_argument("--once", action="store_true", help="parse it alone, with any traceback")
    given = parser.parse_args()
    target = TARGETS[given.name]()
    if given.once:
        target.parse(target.make(Random(given.seed)))
        return
    outcome = fuzz(target, given.seconds, given.seed)
    print(f"{given.name}: {outcome.read:,} inputs read, {outcome.refused:,} refused")
    for fault, seed in outcome.faults.items():
        print(f"{fault}: --seed {seed} --once")
    sys.exit(bool(outcome.faults))


if __name__ == "__main__":
    main()
