"""What the studies and benchmarks share: made-up parts, their scans, and timed commands."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ecimg
from ecimg.benchmark.score import Score, score
from ecimg.benchmark.truth import Defect
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.formats.scans.writer import write_scan

WALL = 2e-3
# The built-in probes get under a thousandth of a void's signal from farther away.
REACH = 0.06


@dataclass(frozen=True)
class Cost:
    """Of one process, from start to exit."""

    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def timed(*arguments: object, python: str = sys.executable, **environment: str) -> Cost:
    """Run `ecimg`, and give its wall time and peak memory. Linux only."""
    # Through a small process, because a child's peak starts from what its parent holds.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, python, "-m", "ecimg", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, kilobytes = map(float, done.stdout.split())
    return Cost(seconds, kilobytes / 1024)


def random_void(random: np.random.Generator, centre: tuple[float, float]) -> ecimg.Void:
    """A hole of 1.5 to 3 mm or, one time in four, a slot, 25 to 100% deep from either surface."""
    depth = random.uniform(0.25, 1) * WALL
    start = random.choice([0, WALL - depth])
    if random.random() < 0.25:
        length, direction = random.uniform(4e-3, 7e-3), random.uniform(-0.8, 0.8) % math.pi
        return ecimg.Void("slot", centre, length, 0.4e-3, start, start + depth, direction)
    diameter = random.uniform(1.5e-3, 3e-3)
    return ecimg.Void("hole", centre, diameter, diameter, start, start + depth)


def pull(length: float, step: float = 0.004) -> Reals:
    """[position, 2]: along a pipe."""
    along = np.arange(round(length / step) + 1) * step
    return np.column_stack([along, 0 * along])


def raster(side: float, step: float) -> Reals:
    """[position, 2]: to and fro over a square."""
    line = np.arange(step / 2, side, step)
    return np.array([(x, y) for row, y in enumerate(line) for x in line[:: (-1) ** row]])


def signal(model: ecimg.ForwardModel, voids: Sequence[ecimg.Void], positions: Reals) -> Phasors:
    """[position, frequency, sensor], on a finer basis than the one that sizes."""
    frequencies = len(model.sensitivity())
    total = np.zeros((len(positions), frequencies, model.sensors), complex)
    travel = len(model.surface.travel)
    for void in voids:
        near = (np.abs(positions - void.centre)[:, :travel] < REACH).all(axis=1)
        total[near] += model.response(void, positions[near], "fine")
    return total


def noisy(readings: Phasors, noise: float, random: np.random.Generator) -> Phasors:
    """With Gaussian noise on each real value."""
    return readings + noise * (random.standard_normal((*readings.shape, 2)) @ [1, 1j])


def save(path: Path, profile: ecimg.Profile, positions: Reals, readings: Phasors) -> None:
    """As CSV."""

    def frames() -> Iterator[ecimg.Frame]:
        for (u, v), frame in zip(positions.tolist(), readings, strict=True):
            yield ecimg.Frame((u, v), frame)

    write_scan(path, frames(), profile)


def inspected(
    profile: ecimg.Profile, positions: Reals, readings: Phasors, voids: Sequence[Defect]
) -> Score:
    """Replay readings with default options, and score the map."""
    positions_mm = 1e3 * (positions if len(profile.model.surface.travel) == 2 else positions[:, 0])
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "map.zarr")
        return score(ecimg.replay((positions_mm, readings), out, profile=profile), voids)


def outcome(result: Score) -> str:
    """A score in a few words."""
    found, defects = len(result.matches), len(result.matches) + len(result.misses)
    return f"{found} of {defects} found, {len(result.false_calls)} false calls"
