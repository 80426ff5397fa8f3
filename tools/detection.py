"""Prints the tables of docs/detection.md and draws its plots: `python -m tools.detection`.

The scans come from our own model, on a finer basis than the one that sizes. So this shows what
noise and a wrong set-up do, and says nothing of the model's own error.
"""

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import ecimg
from ecimg.benchmark.score import Score
from ecimg.benchmark.workers import each_result
from ecimg.contracts.arrays import Reals
from ecimg.profiles.profile import parse_profile
from tools.accuracy import print_table
from tools.scan_rig import WALL, inspected, noisy, pull, random_void, raster, signal

IMAGES = Path(__file__).parent.parent / "docs" / "images"
PROBES = ["plate-8x8", "bobbin-10"]
DIAMETERS_MM, DEPTHS_PERCENT = [0.13, 0.2, 0.3, 0.45, 0.7, 1.0], [10, 20, 50]
DETECTION_TRIALS, SIZING_TRIALS = 10, 30
SOUND_PIPE_M, SOUND_PLATE_SIDE_M = 500, 1.0
GAIN_ERROR = 0.03
# How the true probe and part differ from the profile, as changes to its text.
FAULTS = {
    "none": [],
    "gain": [],
    # A bobbin cannot lift off, so its coils and sensors lie 0.1 mm farther from the bore.
    "lift-off": [
        ("lift_off_mm = 0.5", "lift_off_mm = 0.6"),
        ("lift_off_mm = 2.5", "lift_off_mm = 2.6"),
        ("radius_mm = 8.5", "radius_mm = 8.4"),
        ("radii_mm = [7, 9]", "radii_mm = [6.9, 8.9]"),
    ],
    "conductivity": [("37.74", "39.63")],
}
FAULTS["all three"] = FAULTS["lift-off"] + FAULTS["conductivity"]
GIRTH = math.tau * 10.5e-3
BLIND_SPOTS = {
    "groove right round, 2 mm wide, 30% from outside": ("groove", 2e-3, GIRTH, 1.4e-3, WALL, 0),
    "thinning right round, 20 mm long, 20% from inside": ("groove", 0.02, GIRTH, 0, 0.4e-3, 0),
    "crack across the current, 5 × 0.02 mm, 50% from far side": ("slot", 5e-3, 2e-5, 1e-3, WALL, 0),
    "the same along the current": ("slot", 5e-3, 2e-5, 1e-3, WALL, math.pi / 2),
    "the same along the current, 0.002 mm wide": ("slot", 5e-3, 2e-6, 1e-3, WALL, math.pi / 2),
}


@dataclass(frozen=True)
class Trial:
    """One defect, at a random place under the plate array or in a 100 mm pull."""

    probe: str
    void: ecimg.Void
    seed: int
    fault: str = "none"


@cache
def _profile(probe: str, fault: str = "none") -> ecimg.Profile:
    text = ecimg.load_profile(probe).text
    for old, new in FAULTS[fault]:
        text = text.replace(old, new)
    return parse_profile(text, probe)


def run(trial: Trial) -> tuple[Trial, Score]:
    """Simulate with the fault, and inspect without knowing of it."""
    profile, random = _profile(trial.probe), np.random.default_rng(trial.seed)
    positions: Reals
    if trial.probe.startswith("plate"):
        positions, centre = np.zeros((1, 2)), random.uniform(-0.014, 0.014, 2)
    else:
        positions, centre = pull(0.1), random.uniform((0.045, 0), (0.055, math.tau))
    void = replace(trial.void, centre=(centre[0], centre[1] * (trial.void.kind != "groove")))
    readings = signal(_profile(trial.probe, trial.fault).model, [void], positions)
    if trial.fault in ("gain", "all three"):
        readings *= 1 + GAIN_ERROR * random.standard_normal(profile.model.sensors)
    return trial, inspected(profile, positions, noisy(readings, profile.noise, random), [void])


def _scores(groups: dict[Any, list[Trial]]) -> dict[Any, list[Score]]:
    trials = [trial for group in groups.values() for trial in group]
    for probe, fault in {(trial.probe, trial.fault) for trial in trials}:
        _profile(probe, fault).model.sensitivity()
    scores = dict(each_result(run, trials, None))
    return {key: [scores[trial] for trial in group] for key, group in groups.items()}


def _found(scores: Sequence[Score]) -> float:
    return float(np.mean([bool(score.matches) for score in scores]))


def detection() -> None:
    """Probability of detection against a hole's diameter and depth."""
    groups, seeds = {}, itertools.count()
    for key in itertools.product(PROBES, ["near", "far"], DEPTHS_PERCENT, DIAMETERS_MM):
        probe, side, percent, diameter = key
        depth, size = percent / 100 * WALL, diameter * 1e-3
        start = 0 if side == "near" else WALL - depth
        hole = ecimg.Void("hole", (0, 0), size, size, start, start + depth)
        groups[key] = [Trial(probe, hole, next(seeds)) for _ in range(DETECTION_TRIALS)]
    scores = _scores(groups)

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for plot, (probe, side) in zip(
        axes.flat, itertools.product(PROBES, ["near", "far"]), strict=True
    ):
        for percent, marker in zip(DEPTHS_PERCENT, "os^", strict=True):
            shares = [_found(scores[probe, side, percent, each]) for each in DIAMETERS_MM]
            plot.semilogx(DIAMETERS_MM, shares, marker=marker, label=f"{percent}% of the wall")
            print(probe, side, f"{percent}%:", *shares)
        plot.set(title=f"{probe}, {side} surface", xlabel="diameter (mm)", ylabel="share found")
        plot.set_xticks(DIAMETERS_MM, map(str, DIAMETERS_MM))
        plot.minorticks_off()
        plot.label_outer()
    axes[0, 0].legend()
    figure.savefig(IMAGES / "detection.png", dpi=90)
    calls = sum(len(score.false_calls) for each in scores.values() for score in each)
    print(f"{calls} indications more than 2 mm from the hole, in {next(seeds)} trials\n")


def sizing() -> None:
    """The error in depth, with each fault of the set-up."""
    voids = [random_void(np.random.default_rng([1, n]), (0, 0)) for n in range(SIZING_TRIALS)]
    scores = _scores(
        {
            (probe, fault): [Trial(probe, void, seed, fault) for seed, void in enumerate(voids)]
            for probe, fault in itertools.product(PROBES, FAULTS)
        }
    )
    figure, rows = Figure(figsize=(9, 3.2), layout="constrained"), []
    plots = dict(zip(PROBES, figure.subplots(1, 2, sharey=True), strict=True))
    for (probe, fault), group in scores.items():
        matches = [match for score in group for match in score.matches]
        errors = np.array([match.depth_error_mm for match in matches])
        trusted = [match for match in matches if match.reliable]
        held = sum(
            _holds(match.indication.from_interval_mm, match.void.start)
            and _holds(match.indication.to_interval_mm, match.void.end)
            for match in trusted
        )
        calls = sum(len(score.false_calls) for score in group)
        spread = [f"{error:.2f}" for error in np.percentile(errors, [50, 90, 100])]
        rows.append(
            [f"`{probe}`", fault, len(matches), calls, *spread, f"{held} of {len(trusted)}"]
        )
        column = list(FAULTS).index(fault) + np.linspace(-0.25, 0.25, errors.size)
        plots[probe].plot(column, errors, ".", color="C0")
    for probe, plot in plots.items():
        plot.set(title=probe, ylabel="error in start or end depth (mm)")
        plot.set_xticks(range(len(FAULTS)), list(FAULTS))
        plot.label_outer()
    figure.savefig(IMAGES / "depth-error.png", dpi=90)
    head = ["probe", "fault", f"found of {SIZING_TRIALS}", "false calls", "median, mm", "90%, mm"]
    print_table([*head, "worst, mm", "reliable, and true depths in their intervals"], rows)


def _holds(interval_mm: tuple[float, float] | None, depth: float) -> bool:
    return interval_mm is not None and interval_mm[0] <= round(1e3 * depth, 3) <= interval_mm[1]


def blind_spots() -> None:
    """How often each probe finds what the paper's probes see badly."""
    probes, groups = [*PROBES, "bobbin-10-axial"], {}
    for (name, (kind, *figures)), probe in itertools.product(BLIND_SPOTS.items(), probes):
        if kind != "groove" or not probe.startswith("plate"):
            void = ecimg.Void(kind, (0, 0), *figures)  # type: ignore[arg-type]
            groups[name, probe] = [Trial(probe, void, seed) for seed in range(5)]
    shares = {key: f"{_found(scores):.0%}" for key, scores in _scores(groups).items()}
    rows = ([name, *(shares.get((name, probe), "") for probe in probes)] for name in BLIND_SPOTS)
    print_table(["defect", *(f"`{probe}`" for probe in probes)], rows)


def false_calls() -> None:
    """Indications on sound metal, with the profile's noise."""
    scans: dict[str, tuple[Reals, str]] = {
        "plate-8x8": (raster(SOUND_PLATE_SIDE_M, 0.02), f"{SOUND_PLATE_SIDE_M**2:g} m²"),
        "bobbin-10": (pull(SOUND_PIPE_M), f"{SOUND_PIPE_M} m"),
    }
    for probe, (positions, extent) in scans.items():
        profile, random = _profile(probe), np.random.default_rng(0)
        readings = noisy(signal(profile.model, [], positions), profile.noise, random)
        calls = len(inspected(profile, positions, readings, []).false_calls)
        print(f"{probe}: {calls} false calls in {extent}, {len(positions)} frames", flush=True)


if __name__ == "__main__":
    parts: list[Callable[[], None]] = [detection, sizing, blind_spots, false_calls]
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
