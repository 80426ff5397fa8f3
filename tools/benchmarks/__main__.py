"""Prints the figures of docs/speed.md: `python -m tools.benchmarks [NAME ...]`."""

import os
import pkgutil
import platform
import sys
from importlib import import_module

from tools import benchmarks


def main(asked: list[str]) -> None:
    """Run the named benchmarks, or all, one after another."""
    modules = pkgutil.iter_modules(benchmarks.__path__)
    known = [module.name for module in modules if not module.name.startswith("_")]
    if strangers := [name for name in asked if name not in known]:
        sys.exit(f"There is no benchmark named {strangers[0]!r}. Known: {', '.join(known)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in asked or known:
        module = import_module(f"{benchmarks.__name__}.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        for label, figure in module.measure().items():
            print(f"  {label}: {figure}", flush=True)


if __name__ == "__main__":
    # Before numpy loads, so that ratios compare one thread with one thread.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    main(sys.argv[1:])
