"""Prints the tables of docs/detection.md and draws its plots: `python -m tools.detection`.

The scans come from our own model, on a finer basis than the one that sizes. So this shows what
noise, wobble and a wrong set-up do, and says nothing of the model's own error.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

import ecimg
from ecimg.benchmark.score import Match, Score
from tools import pod
from tools.accuracy import print_table
from tools.defect_trials import (
    PIPE,
    PLATE,
    TUBE,
    Trial,
    profile_named,
    random_pits,
    scanned,
    scores_of,
)
from tools.scan_rig import WALL, inspected, pull, random_void, raster

IMAGES = Path(__file__).parent.parent / "docs" / "images"
POD_DIAMETERS_MM = {PLATE: (0.1, 1.0), PIPE: (0.1, 1.0), TUBE: (0.3, 3.0)}
POD_DEPTH = 0.2
SOUND_PIPE_M, SOUND_PLATE_SIDE_M = 500, 1.0
GIRTH = math.tau * 10.5e-3
BLIND_SPOTS: dict[str, tuple[Any, ...]] = {
    "groove right round, 2 mm wide, 30% from outside": ("groove", 2e-3, GIRTH, 1.4e-3, WALL, 0),
    "thinning right round, 20 mm long, 20% from inside": ("groove", 0.02, GIRTH, 0, 0.4e-3, 0),
    "crack across the current, 5 × 0.02 mm, 50% from far side": ("slot", 5e-3, 2e-5, 1e-3, WALL, 0),
    "the same along the current": ("slot", 5e-3, 2e-5, 1e-3, WALL, math.pi / 2),
    "the same along the current, 0.002 mm wide": ("slot", 5e-3, 2e-6, 1e-3, WALL, math.pi / 2),
}


def detection(count: int, workers: int | None) -> None:
    """Probability of detection against the diameter of a far-side hole."""
    figure, rows = Figure(figsize=(9, 3.2), layout="constrained"), []
    plots = figure.subplots(1, len(POD_DIAMETERS_MM), sharey=True)
    for plot, (probe, span) in zip(plots, POD_DIAMETERS_MM.items(), strict=True):
        wall, sizes = profile_named(probe).model.surface.thickness, np.geomspace(*span, count)
        holes = [
            ecimg.Void("hole", (0, 0), d, d, (1 - POD_DEPTH) * wall, wall) for d in sizes / 1e3
        ]
        for wobbles, label in enumerate(["true", "wobbling"]):
            trials = [Trial(probe, [hole], n, bool(wobbles)) for n, hole in enumerate(holes)]
            scores = scores_of(trials, workers)
            hits = np.array([bool(score.matches) for score in scores])
            curve, colour = pod.fitted(sizes, hits), f"C{wobbles}"
            plot.semilogx(curve.sizes, curve.likeliest, color=colour, label=label)
            plot.semilogx(curve.sizes, curve.bound, "--", color=colour, label="its 95% bound")
            plot.semilogx(sizes, hits + (2 * hits - 1) * (0.04 + 0.04 * wobbles), "|", color=colour)
            figures = [f"{curve.size_at(each):.2f}" for each in (curve.likeliest, curve.bound)]
            calls = sum(len(score.false_calls) for score in scores)
            rows.append(
                [f"`{probe}`", label, *figures, f"{sizes[~hits].max(initial=0):.2f}", calls]
            )
        plot.set(title=probe, xlabel="diameter (mm)", ylabel="probability of detection")
        ticks = [tick for tick in (0.1, 0.2, 0.3, 0.5, 1, 2, 3) if span[0] <= tick <= span[1]]
        plot.set_xticks(ticks, map(str, ticks))
        plot.minorticks_off()
        plot.label_outer()
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(IMAGES / "detection.png", dpi=90)
    print_table(["probe", "runs", "a90, mm", "a90/95, mm", "largest miss, mm", "misplaced"], rows)


def sizing_trial(probe: str, ragged: bool, seed: int) -> Trial:
    """With wobble and a wrong set-up."""
    draw = random_pits if ragged else random_void
    seed += 1_000_000 * (probe == PIPE)
    return Trial(probe, [draw(np.random.default_rng([seed, 3]), (0, 0))], seed, wrong_set_up=True)


def sizing(count: int, workers: int | None) -> None:
    """How often the interval of the wall loss holds the truth, and how wide it is."""
    figure, rows = Figure(figsize=(9, 3.4), layout="constrained"), []
    plots = figure.subplots(1, 2, sharey=True)
    for ragged, name in enumerate(["holes and slots", "ragged pits"]):
        for probe, colour in (PLATE, "C0"), (PIPE, "C1"):
            seeds = range(count // 5 if ragged else count)
            scores = scores_of([sizing_trial(probe, bool(ragged), n) for n in seeds], workers)
            rows.append([name, f"`{probe}`", *_interval_figures(scores)])
            wrong = [n for n, s in enumerate(scores) if s.confident_errors or s.misses]
            print(*rows[-1], "Seeds of misses and confident errors:", *wrong, flush=True)
            for reliable, marker in (True, "."), (False, "x"):
                own = [m for score in scores for m in score.matches if m.reliable == reliable]
                points = [m.true_percent for m in own], [m.wall_error for m in own]
                label = probe if reliable else "not reliable"
                plots[ragged].plot(*points, marker, color=colour, label=label)
        plots[ragged].set(title=name, xlabel="true loss (% of wall)", ylabel="error (% of wall)")
        plots[ragged].label_outer()
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(IMAGES / "depth-error.png", dpi=90)
    head = ["defects", "probe", "found", "false calls", "not reliable", "rms error, %", "held"]
    print_table([*head, "confident errors", "median width, %", "width needed"], rows)


def _interval_figures(scores: Sequence[Score]) -> list[object]:
    matches = [match for score in scores for match in score.matches]
    held = sum(match.holds(margin=0) for match in matches)
    low, high = binomtest(held, len(matches)).proportion_ci()
    widths = [np.ptp(match.indication.wall_interval_percent or (0, 100)) for match in matches]
    return [
        f"{len(matches)} of {len(scores)}",
        sum(len(score.false_calls) for score in scores),
        sum(score.unreliable for score in scores),
        f"{np.sqrt(np.mean([match.wall_error**2 for match in matches])):.1f}",
        f"{held / len(matches):.0%} ({100 * low:.0f} to {100 * high:.0f})",
        sum(score.confident_errors for score in scores),
        f"{np.median(widths):.1f}",
        f"{np.quantile([_needed(match) for match in matches], 0.95, method='higher'):.2f}",
    ]


def _needed(match: Match) -> float:
    """The factor on its interval, about the reported loss, that would just hold the truth."""
    found = match.indication
    low, high = found.wall_interval_percent or (0, 100)
    room = found.wall_percent - low if match.wall_error > 0 else high - found.wall_percent
    return abs(match.wall_error) / max(room, 1e-3)


def blind_spots(count: int, workers: int | None) -> None:
    """How often each probe finds what the paper's probes see badly."""
    probes = [PLATE, PIPE, "bobbin-10-axial"]

    def found(probe: str, kind: Any, *figures: float) -> str:
        if kind == "groove" and probe == PLATE:
            return ""
        trials = [Trial(probe, [ecimg.Void(kind, (0, 0), *figures)], seed) for seed in range(count)]
        return str(sum(bool(score.matches) for score in scores_of(trials, workers)))

    rows = ([name, *(found(p, *shape) for p in probes)] for name, shape in BLIND_SPOTS.items())
    print_table([f"found of {count}", *(f"`{probe}`" for probe in probes)], rows)


def false_calls(count: int, workers: int | None) -> None:
    """Indications on sound metal under a wobbling probe: `count` metres of pipe, and a plate."""
    scans = {PLATE: raster(SOUND_PLATE_SIDE_M, 0.02), PIPE: pull(count)}
    for probe, positions in scans.items():
        readings = scanned(Trial(probe, [], 0), positions)
        calls = len(inspected(profile_named(probe), positions, readings, []).false_calls)
        print(f"{probe}: {calls} false calls in {len(positions)} frames", flush=True)


if __name__ == "__main__":
    counts = {detection: 60, sizing: 150, blind_spots: 5, false_calls: SOUND_PIPE_M}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=[part.__name__ for part in counts], action="append")
    parser.add_argument("--count", type=int, help="trials in each row, or metres of sound pipe")
    parser.add_argument("--workers", type=int)
    chosen = parser.parse_args()
    for part, usual in counts.items():
        if part.__name__ in (chosen.part or [part.__name__]):
            part(chosen.count or usual, chosen.workers)
