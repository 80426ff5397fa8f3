"""100 tubes through a Dask scheduler on loopback: two worker processes against one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from distributed import Client

import ecimg
from ecimg.batch.folder import MAPS, TABLE
from ecimg.formats.scans.writer import write_scan
from ecimg_probes.simulated import SimulatedProbe
from tools.live_rig import same_map

TUBES, LENGTH_MM, STEP_MM = 100, 4000, 4
# One tube in this many has a hole, of 20 to 90% of the wall.
DAMAGED_EVERY = 3
START_S = 120
LOOPBACK = "127.0.0.1"

Process = subprocess.Popen[bytes]


def measure(tubes: int = TUBES) -> dict[str, str]:
    """Wall time of the whole command, with sizing. The machine must be idle, with two cores."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scans = _simulated(folder / "scans", tubes)
        for scan in scans:
            ecimg.replay(scan, folder / f"{scan.stem}.zarr")
        one, two = (_timed(folder, f"on-{count}", count) for count in (1, 2))
        again = _timed(folder, "on-2", 2)
        killed = _timed(folder, "killed", 2, kill_after=tubes // 2)
        runs = [folder / run for run in ("on-1", "on-2", "killed")]
        same = sum(
            all(same_map(alone, run / MAPS / alone.name) for run in runs)
            for alone in folder.glob("*.zarr")
        )
        tables = {(run / TABLE).read_bytes() for run in runs}
    return {
        f"{tubes} tubes of {LENGTH_MM / 1e3:g} m, one worker": f"{one:.1f} s",
        "two workers": f"{two:.1f} s, {one / two:.2f} times as fast",
        "two workers, one killed half-way": f"{killed:.1f} s",
        "again, with every tube finished": f"{again:.1f} s",
        "maps equal to replay's in all three runs": f"{same} of {tubes}",
        "the three tables are equal": "yes" if len(tables) == 1 else "NO",
    }


@contextmanager
def cluster(
    folder: Path, workers: int, environment: Mapping[str, str] = os.environ
) -> Iterator[tuple[str, Callable[[], Process], list[Process]]]:
    """Start a scheduler and workers. Gives its address, a way to add a worker, and the processes.

    The scheduler is the first process. No nanny restarts a worker that dies.
    """
    processes: list[Process] = []
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder)))
        where = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        where += ["--scheduler-file", str(home / "scheduler.json")]

        def start(*words: str) -> Process:
            command = [sys.executable, "-m", "dask", *words, *where]
            process = subprocess.Popen(
                command, cwd=home, env=environment, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append(process)
            return process

        def add_worker() -> Process:
            options = ["--no-nanny", "--nthreads", "1", "--local-directory", str(home)]
            return start("worker", *options)

        start("scheduler", "--port", "0")
        for _ in range(workers):
            add_worker()
        with Client(scheduler_file=home / "scheduler.json", timeout=START_S) as client:
            client.wait_for_workers(workers, timeout=START_S)
        yield json.loads((home / "scheduler.json").read_text())["address"], add_worker, processes


def _timed(folder: Path, out: str, workers: int, kill_after: int | None = None) -> float:
    with cluster(folder, workers) as (address, _, processes):
        command = [sys.executable, "-m", "ecimg", "batch", "scans", "--out", out]
        start = time.perf_counter()
        with subprocess.Popen(
            [*command, "--scheduler", address],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as batch:
            assert batch.stderr is not None
            line = ""
            for line in batch.stderr:
                if line.startswith(f"{kill_after} of "):
                    processes[-1].kill()
        if batch.returncode:
            raise RuntimeError(f"ecimg batch ended with: {line}")
        return time.perf_counter() - start


def _simulated(folder: Path, tubes: int) -> list[Path]:
    folder.mkdir()
    profile, random = ecimg.load_profile("bobbin-10"), np.random.default_rng(0)
    along = np.arange(0, LENGTH_MM + 1, STEP_MM) / 1e3
    for number in range(tubes):
        hole = {
            "kind": "hole",
            "z_mm": random.uniform(50, LENGTH_MM - 50),
            "angle_deg": random.uniform(0, 360),
            "diameter_mm": 2,
            "from_mm": 0,
            "to_mm": random.uniform(0.4, 1.8),
        }
        truth = folder / f"tube-{number:03}.json"
        truth.write_text(json.dumps({"defects": [] if number % DAMAGED_EVERY else [hole]}))
        positions = np.column_stack([along, 0 * along])
        probe = SimulatedProbe(
            str(truth), profile, positions=positions, noise=profile.noise, seed=number
        )
        write_scan(truth.with_suffix(".csv"), probe.frames(), profile)
    return sorted(folder.glob("*.csv"))
