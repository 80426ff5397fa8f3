"""`ecimg replay` of a long pipe at 4 mm steps, from start to exit, beside the first release."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tools.benchmarks._baseline import COMMIT, Scan

WALL_MM, PULL_M_PER_S = 2.0, 2.0
WOBBLE = {"wobble": 0.12, "tilt": 3.0}
Defect = dict[str, Any]


def measure() -> dict[str, str]:
    """Wall time, and the largest process's peak memory. The machine must be idle.

    The first release cannot cope with wobble, so it is given the same pipe under a true probe.
    """
    with tempfile.TemporaryDirectory() as folder:

        def scan(name: str, metres: int, make: Callable[..., Defect] | None, **motion: Any) -> Scan:
            random = np.random.default_rng(0)
            defects = [_placed(m, random) | make(random) for m in range(metres) if make]
            path = Path(folder, f"{name}.csv")
            return Scan.simulated(path, "bobbin-10", defects, f"0:{1000 * metres}:4", **motion)

        holes, sound = scan("holes", 20, _hole), scan("sound", 20, None)
        old_holes, old_sound = (each.replayed(baseline=True, runs=3) for each in (holes, sound))
        figures = {f"{COMMIT}, 20 holes": str(old_holes), f"{COMMIT}, sound": str(old_sound)}
        cases = {
            "20 holes": (holes, old_holes),
            "20 holes, wobble": (scan("wobble", 20, _hole, **WOBBLE), old_holes),
            "sound, wobble": (scan("sound-wobble", 20, None, **WOBBLE), old_sound),
        }
        costs = {}
        for label, (each, old) in cases.items():
            costs[label] = cost = each.replayed(runs=3)
            figures[label] = (
                f"{cost}; {old.seconds / cost.seconds:.2f} times as fast as {COMMIT}; "
                f"{cost.seconds * PULL_M_PER_S / 20:.0%} of the pull's time; {each.outcome()}"
            )
        ragged, long = scan("ragged", 20, _ragged, **WOBBLE), scan("long", 200, _hole)
        cost, like = ragged.replayed(), costs["20 holes, wobble"]
        figures["20 ragged defects, wobble"] = (
            f"{cost}; {cost.seconds / like.seconds:.1f} times as long as holes; {ragged.outcome()}"
        )
        cost, like = long.replayed(), costs["20 holes"]
        figures["200 m, 200 holes"] = (
            f"{cost}; {cost.seconds / like.seconds:.1f} times the time of 20 m, and "
            f"{cost.megabytes / like.megabytes:.2f} times the memory; {long.outcome()}"
        )
    return figures


def _placed(metre: int, random: np.random.Generator) -> Defect:
    return {"z_mm": 1000 * (metre + random.uniform(0.1, 0.9)), "angle_deg": random.uniform(0, 360)}


def _hole(random: np.random.Generator) -> Defect:
    depth = random.uniform(0.25, 1) * WALL_MM
    start = random.choice([0, WALL_MM - depth])
    diameter = random.uniform(1.5, 3)
    return {"kind": "hole", "diameter_mm": diameter, "from_mm": start, "to_mm": start + depth}


def _ragged(random: np.random.Generator) -> Defect:
    """One to three round pits that overlap."""
    pitch, loss = 0.25, np.zeros((33, 33))
    v, u = pitch * (np.indices(loss.shape) - 16)
    for _ in range(random.integers(1, 4)):
        (du, dv), radius = random.uniform(-1.3, 1.3, 2), random.uniform(1.2, 2.5)
        bowl = 1 - ((u - du) ** 2 + (v - dv) ** 2) / radius**2
        loss = np.maximum(loss, random.uniform(0.3, 0.8) * WALL_MM * bowl)
    side = str(random.choice(["near", "far"]))
    return {"kind": "free", "side": side, "pitch_mm": pitch, "loss_mm": loss.round(2).tolist()}
