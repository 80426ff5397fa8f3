"""`ecimg replay` of a plate in a raster of 20 mm steps, with a defect in every 30 cm²."""

import tempfile
from pathlib import Path

import numpy as np

import ecimg
from ecimg.benchmark.score import score
from tools.scan_rig import noisy, outcome, random_void, raster, save, signal, timed

STEP, AREA_PER_DEFECT, APART = 0.02, 30e-4, 0.01


def measure() -> dict[str, str]:
    """Wall time and peak memory, from start to exit. The machine must be idle."""
    profile, figures, seconds = ecimg.load_profile("plate-8x8"), {}, []
    for side in (0.16, 0.3):
        random = np.random.default_rng(0)
        voids, positions = _voids(side, random), raster(side, STEP)
        readings = noisy(signal(profile.model, voids, positions), profile.noise, random)
        with tempfile.TemporaryDirectory() as folder:
            scan, out = Path(folder, "plate.csv"), Path(folder, "plate.zarr")
            save(scan, profile, positions, readings)
            cost = timed("replay", scan, "--profile", profile.name, "--out", out)
            result = outcome(score(ecimg.open_map(out), voids))
        figures[f"{1e3 * side:g} mm square, {len(positions)} frames"] = f"{cost}; {result}"
        seconds.append(cost.seconds)
    return figures | {"3.5 times the area": f"{seconds[1] / seconds[0]:.1f} times the time"}


def _voids(side: float, random: np.random.Generator) -> list[ecimg.Void]:
    places: list[complex] = []
    while len(places) < round(side**2 / AREA_PER_DEFECT):
        place = complex(*random.uniform(0.005, side - 0.005, 2))
        if all(abs(place - other) > APART for other in places):
            places.append(place)
    return [random_void(random, (place.real, place.imag)) for place in places]
