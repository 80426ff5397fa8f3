"""Sizes simulated defects of random shapes. The free shapes' constants were chosen on these.

    python -m tools.benchmarks.free_shapes [--seeds 0 1] [--profiles plate-8x8] [--kinds cone]

Each row gives the true loss at the deepest point, the error and the interval, in percent of the
wall. The signals are our own model's on a finer grid, so this is no proof of accuracy.
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable

import numpy as np
import scipy

import ecimg
from ecimg.contracts.arrays import Reals
from ecimg.imaging.footprint import Footprint
from ecimg.testing._sizer import sizing_problem
from ecimg_sizing.fit import FitSizer
from tools.scan_rig import noisy

Random = np.random.Generator
# Tables are in walls, with a greatest loss of 1.
PITCH = 0.06
_LINE = PITCH * np.arange(-45, 46)
POINTS = _LINE + 1j * _LINE[:, None]


def _radii(random: Random, low: float, high: float, at: complex = 0) -> Reals:
    """From the middle of an ellipse, as a share of the way to its rim."""
    turned = (POINTS - at) * np.exp(1j * random.uniform(0, math.pi))
    aspect = math.exp(random.normal(0, 0.15))
    return np.hypot(turned.real * aspect, turned.imag / aspect) / random.uniform(low, high)


def _cap(random: Random, low: float = 0.5, high: float = 1.3, at: complex = 0) -> Reals:
    """Part of an ellipsoid, from a shallow dish to a half."""
    cut = random.uniform(0, 0.8)
    heights = np.sqrt((1 - _radii(random, low, high, at) ** 2 * (1 - cut**2)).clip(0))
    return (heights - cut) / (1 - cut)


def _cluster(random: Random) -> Reals:
    turns = np.exp(1j * (np.arange(random.integers(2, 5)) * 2.2 + random.uniform(0, math.tau)))
    caps = [random.uniform(0.5, 1) * _cap(random, 0.5, 0.9, 0.55 * turn) for turn in turns]
    return np.max(caps, axis=0)


def _wear(random: Random) -> Reals:
    along = POINTS.real / random.uniform(1.2, 2.2) * random.choice([-1, 1])
    across = 1 - np.abs(POINTS.imag / random.uniform(0.7, 1.3)) ** random.uniform(2, 6)
    return (1 + along).clip(0) * (along < 1) * across.clip(0)


def _pit_in_patch(random: Random) -> Reals:
    patch = random.uniform(0.2, 0.45) * (1 - _radii(random, 1.4, 2) ** random.uniform(3, 10))
    return np.maximum(patch, _cap(random, 0.5, 0.8, complex(*random.uniform(-0.5, 0.5, 2))))


def _corrosion(random: Random) -> Reals:
    relief = scipy.ndimage.gaussian_filter(random.standard_normal(POINTS.shape), 0.3 / PITCH)
    return (1 - _radii(random, 1, 1.8) ** 2) + 0.25 * relief / relief.std()


def _crack(random: Random) -> Reals:
    along = _LINE / random.uniform(1, 2.2)
    profile = (1 - along**2).clip(0) ** random.uniform(0.4, 1)
    return profile[None] * (1 + random.uniform(-0.5, 0.5) * along).clip(0)


KINDS: dict[str, Callable[[Random], Reals] | None] = {
    "hole": None,
    "cap": _cap,
    "cone": lambda random: 1 - _radii(random, 0.7, 1.4),
    "cluster": _cluster,
    "wear": _wear,
    "pit-in-patch": _pit_in_patch,
    "corrosion": _corrosion,
    "crack": _crack,
}


def problem(profile: ecimg.Profile, kind: str, seed: int) -> tuple[ecimg.SizingProblem, float]:
    """One defect's readings, with gains that are 1% off, and its deepest point in percent."""
    model, random = (
        profile.model,
        np.random.default_rng([seed, *kind.encode(), profile.model.sensors]),
    )
    wall, is_pipe = model.surface.thickness, bool(model.surface.v.period)
    depth, is_far = random.uniform(0.3, 0.85), random.random() < 0.65
    centre = random.uniform(-2e-3, 2e-3), random.uniform(-1, 1) * (3 if is_pipe else 2e-3)
    positions = np.outer(np.arange(-15, 16) * wall if is_pipe else [0.0], [1, 0])
    assert isinstance(model, ecimg.WallLossModel)
    if make := KINDS[kind]:
        table = make(random).clip(0)
        table = table[scipy.ndimage.find_objects(1 * (table > 0))[0]] * depth * wall / table.max()
        crack = (random.uniform(-0.6, 0.6), random.uniform(0, PITCH) * wall) * (kind == "crack")
        loss = ecimg.WallLoss(centre, PITCH * wall, "far" if is_far else "near", table, *crack)
        signal = model.loss_response(loss, positions, None, "fine")
    else:
        size, start = random.uniform(0.6, 2) * wall, (1 - depth) * wall * is_far
        hole = ecimg.Void("hole", centre, size, size, start, start + depth * wall)
        signal = model.response(hole, positions, "fine")
    gains = 1 + 0.01 * random.standard_normal((model.sensors, 2)) @ [1, 1j]
    footprint = Footprint(model, len(profile.frequencies_hz), profile.noise)
    readings = noisy(signal * gains, profile.noise, random)
    return sizing_problem(footprint, profile.noise, positions, readings, ()), 100 * depth


def main() -> None:
    """Print a row for each defect, and a summary."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--profiles", nargs="+", default=["plate-8x8", "bobbin-10"])
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    options, rows = parser.parse_args(), []
    for name in options.profiles:
        sizer = FitSizer(profile := ecimg.load_profile(name))
        for kind, seed in itertools.product(options.kinds, options.seeds):
            posed, truth = problem(profile, kind, seed)
            start = time.process_time()
            found = [each.indication for each in sizer.size(posed).findings]
            seconds, one = time.process_time() - start, max(found, key=lambda i: i.wall_percent)
            (low, high), error = one.wall_interval_percent or (0, 100), one.wall_percent - truth
            is_wrong = one.reliable and not low <= truth <= high
            rows.append((abs(error) <= 10, one.reliable, is_wrong, len(found) > 1, seconds))
            print(
                f"{name:16}{kind:13}{seed:2}: {len(found)} {one.kind:10}{one.surface:8}"
                f"{truth:3.0f} {error:+5.1f} ({low:.0f}, {high:.0f}){' WRONG' * is_wrong} "
                f"{seconds:.1f} s {one.note[:40]}",
                flush=True,
            )
    close, reliable, wrong, split, _ = np.sum(rows, axis=0)
    print(
        f"Of {len(rows)}: {close:.0f} within 10% of the wall, {reliable:.0f} reliable, {wrong:.0f} "
        f"confidently wrong, {split:.0f} split. Median {np.median(rows, axis=0)[-1]:.1f} s."
    )


if __name__ == "__main__":
    main()
