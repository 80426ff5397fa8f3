"""Prints the tables of docs/accuracy.md: `python -m tools.accuracy [FOLDER ...]`.

A folder holds scans NAME.csv with their true defects in NAME.json, and may hold team15-900hz.csv.
"""

import json
import math
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ecimg
from ecimg.benchmark.score import Score, score
from ecimg.contracts.arrays import Phasors, Reals

BUNDLED = Path(__file__).parent.parent / "tests" / "data"
TEAM15_SLOT = ecimg.Void("slot", (0, 0), 12.6e-3, 0.28e-3, 0, 5e-3)
METHODS: dict[str, dict[str, Any]] = {
    "linear": {"fusion": "logit-sum", "sizing": False},
    "default": {},
}


def profile_of(truth: Path) -> ecimg.Profile:
    """The profile that a list of true defects names."""
    return ecimg.load_profile(json.loads(truth.read_text())["profile"])


def modelled(truth: Path, fidelity: ecimg.Fidelity) -> tuple[Phasors, Phasors]:
    """[position, frequency, sensor]: our signal of a scan's defects, and the scan's own."""
    profile = profile_of(truth)
    frames = list(ecimg.read_scan(truth.with_suffix(".csv"), profile).frames())
    positions = np.array([frame.position for frame in frames])
    voids = ecimg.read_defects(truth, profile)
    signals = [profile.model.response(void, positions, fidelity) for void in voids]
    return np.sum(signals, axis=0), np.array([frame.readings for frame in frames])


def forward_errors(truth: Path, fidelity: ecimg.Fidelity) -> tuple[Reals, float]:
    """The relative norm of our signal's error at each frequency, and over all of them."""
    ours, theirs = modelled(truth, fidelity)
    each = np.linalg.norm(ours - theirs, axis=(0, 2)) / np.linalg.norm(theirs, axis=(0, 2))
    return each, float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def team15_errors(measured: Path) -> tuple[float, float]:
    """The worst error in inductance as a share of its peak, and the worst in resistance in ohm."""
    x_mm, inductance_uh, resistance = np.loadtxt(measured, delimiter=",", skiprows=1).T
    profile = ecimg.load_profile("coil-team15")
    positions = np.column_stack([x_mm * 1e-3, 0 * x_mm])
    impedance = profile.model.response(TEAM15_SLOT, positions, "fine")[:, 0, 0]
    ours_uh = 1e6 * impedance.imag / (math.tau * profile.frequencies_hz[0])
    worst = np.abs(ours_uh - inductance_uh).max() / inductance_uh.max()
    return float(worst), float(np.abs(impedance.real - resistance).max())


def scored(truth: Path, **options: Any) -> Score:
    """Replay the scan beside a list of true defects, and score it."""
    profile = profile_of(truth)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "map.zarr")
        inspection = ecimg.replay(truth.with_suffix(".csv"), out, profile=profile, **options)
        return score(inspection, ecimg.read_defects(truth, profile))


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown."""
    for row in [head, ["---"] * len(head), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def _forward_row(truth: Path) -> list[str]:
    linear = forward_errors(truth, "linear")
    is_linear = truth.stem.endswith("-linear")
    each, whole = linear if is_linear else forward_errors(truth, "fine")
    percent = [f"{100 * error:.1f}" for error in (*each, whole)]
    return [f"`{truth.stem}`", *percent, "" if is_linear else f"{100 * linear[1]:.0f}"]


def _score_row(name: str, method: str, result: Score) -> list[object]:
    return [
        f"`{name}`" if method != "default" else "",
        method,
        f"{len(result.matches)} of {len(result.matches) + len(result.misses)}",
        len(result.false_calls),
        f"{result.position_error_mm:.2f}",
        f"{result.depth_error_mm:.2f}",
        f"{result.logit_iou:.2f}",
        "" if result.void_iou is None else f"{result.void_iou:.2f}",
        "" if result.void_iou is None else result.unreliable,
    ]


def main(folders: Sequence[Path]) -> None:
    """Forward errors for the scans without noise, and scores for all."""
    truths = [truth for folder in folders for truth in sorted(folder.glob("*.json"))]
    exact = [truth for truth in truths if not json.loads(truth.read_text())["noise_t"]]
    head = ["scan", "1 kHz", "2 kHz", "4 kHz", "16 kHz", "together", "linear model"]
    print_table(head, map(_forward_row, exact))
    for measured in (path for folder in folders for path in folder.glob("team15-900hz.csv")):
        print(
            "TEAM 15: inductance within {:.1%} of its peak, resistance within {:.2f} Ω\n".format(
                *team15_errors(measured)
            )
        )

    scans = [truth for truth in truths if not truth.stem.endswith("-linear")]
    results = {
        (truth.stem, method): scored(truth, **options)
        for truth in scans
        for method, options in METHODS.items()
    }
    head = ["scan", "method", "found", "false calls", "position, mm", "depth, mm"]
    head += ["logit IoU", "void IoU", "not reliable"]
    print_table(head, (_score_row(*key, result) for key, result in results.items()))
    for method in METHODS:
        matches = [m for key, each in results.items() if key[1] == method for m in each.matches]
        errors = np.array([match.depth_error_mm for match in matches])
        print(
            f"{method}: {errors.size} defects, {(errors <= 0.2).sum()} with both depths within "
            f"0.2 mm, median error {np.median(errors):.2f} mm"
        )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]] or [BUNDLED])
