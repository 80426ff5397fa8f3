"""`ecimg replay` of a 300 mm plate with 30 defects, in 20 mm steps, beside the first release."""

import tempfile
from pathlib import Path

import numpy as np

import ecimg
from tools.benchmarks._baseline import COMMIT, Scan
from tools.scan_rig import noisy, random_void, raster, save, signal

SIDE, STEP, DEFECTS, APART = 0.3, 0.02, 30, 0.01


def measure() -> dict[str, str]:
    """Wall time from start to exit, and peak memory. The machine must be idle."""
    profile, random = ecimg.load_profile("plate-8x8"), np.random.default_rng(0)
    voids, positions = _voids(random), raster(SIDE, STEP)
    readings = noisy(signal(profile.model, voids, positions), profile.noise, random)
    places = [{"x_mm": 1e3 * void.centre[0], "y_mm": 1e3 * void.centre[1]} for void in voids]
    with tempfile.TemporaryDirectory() as folder:
        scan, first = (
            Scan(Path(folder, name), profile.name, places) for name in ("a.csv", "b.csv")
        )
        save(scan.path, profile, positions, readings)
        save(first.path, profile, positions[:2], readings[:2])
        costs = []
        for baseline in (True, False):
            first.replayed(baseline)  # For the tables.
            costs.append(scan.replayed(baseline))
        old, new = costs
        faster = f"{old.seconds / new.seconds:.2f} times as fast"
        return {COMMIT: str(old), "now": f"{new}; {faster}; {scan.outcome()}"}


def _voids(random: np.random.Generator) -> list[ecimg.Void]:
    places: list[complex] = []
    while len(places) < DEFECTS:
        place = complex(*random.uniform(0.005, SIDE - 0.005, 2))
        if all(abs(place - other) > APART for other in places):
            places.append(place)
    return [random_void(random, (place.real, place.imag)) for place in places]
