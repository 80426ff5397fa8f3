"""Prints the tables of docs/accuracy.md: `python -m tools.accuracy [REFERENCE [PART ...]]`.

REFERENCE holds the folders scans, field, published and measured, and has faults beside it. Each has
scans NAME.csv with their true defects in NAME.json. Without it, the bundled scans are scored.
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
from ecimg.benchmark.scan_tables import SIZER_HEAD, sizer_figures
from ecimg.benchmark.scans import Run, Scored, bundled, scored, truth_of
from ecimg.benchmark.score import Score
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.formats.defects import profile_named_in
from ecimg.pipeline.options import Options
from tools.scan_rig import save

BUNDLED = Path(__file__).parent.parent / "tests" / "data"
# The finite-element signals are cut off this far from a defect.
RAGGED_REACH = 0.03
TEAM15_SLOT = ecimg.Void("slot", (0, 0), 12.6e-3, 0.28e-3, 0, 5e-3)


def profile_of(truth: Path) -> ecimg.Profile:
    """The profile that a list of true defects names."""
    return ecimg.load_profile(profile_named_in(truth) or "")


def readings_of(truth: Path) -> tuple[Reals, Phasors]:
    """The positions and readings of the scan beside a list of true defects."""
    frames = list(ecimg.read_scan(truth.with_suffix(".csv"), profile_of(truth)).frames())
    return np.array([f.position for f in frames]), np.array([f.readings for f in frames])


def forward_errors(truth: Path, fidelity: ecimg.Fidelity) -> tuple[Reals, float]:
    """The relative norm of our signal's error at each frequency, and over all of them."""
    profile, (positions, theirs) = profile_of(truth), readings_of(truth)
    voids = [each for each in ecimg.read_defects(truth, profile) if isinstance(each, ecimg.Void)]
    ours = np.sum([profile.model.response(void, positions, fidelity) for void in voids], axis=0)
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


def replayed(scan: Path, **options: Any) -> Scored:
    """As `ecimg benchmark` scores a scan."""
    return scored(Run(scan, profile_named_in(truth_of(scan)), Options(**options)))


def score_of(result: Scored) -> Score:
    """A study has no use for a run that failed."""
    if result.score is None:
        raise RuntimeError(result.failure)
    return result.score


def mirrored(scan: Path) -> Scored:
    """A scan of half a slot's line, from its centre on, made whole by its symmetry in x."""
    truth = truth_of(scan)
    positions, readings = readings_of(truth)
    beyond = np.flatnonzero(positions[:, 0] > 0)[::-1]
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, f"{scan.stem}-mirrored.csv")
        positions = np.vstack([positions[beyond] * [-1, 1], positions])
        save(whole, profile_of(truth), positions, np.concatenate([readings[beyond], readings]))
        truth_of(whole).write_bytes(truth.read_bytes())
        return scored(Run(whole, profile_named_in(truth), Options()))


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is known."""
    for part in [head, ["---"] * len(head)], rows:
        for row in part:
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)


def _print_scores(name: str, scans: Iterable[Path], **options: Any) -> list[Score]:
    """A row for each scan, and one for all."""
    scores: list[Score] = []

    def rows() -> Iterable[list[object]]:
        for scan in scans:
            scores.append(score := score_of(result := replayed(scan, **options)))
            errors = " ".join(f"{error:+.0f}" for error in score.wall_errors)
            figures = [f"{score.logit_iou:.2f}", f"{result.cpu_s:.0f}", errors]
            yield [truth_of(scan).stem, *sizer_figures([score]), *figures]
        errors_percent = np.abs([error for score in scores for error in score.wall_errors])
        image = f"{np.mean([s.logit_iou for s in scores if s.matches] or [1]):.2f}"
        yield [
            "all",
            *sizer_figures(scores),
            image,
            "",
            f"{(errors_percent <= 10).sum()} within 10",
        ]

    print_table([name, *SIZER_HEAD, "logit IoU", "CPU s", "errors %"], rows())
    return scores


def ragged(reference: Path) -> None:
    """Under the arrays: moving or lifted, and then true."""
    scans = sorted(reference.glob("field/p*-ragged*.csv"))
    moving = [scan for scan in scans if "lifted" in scan.name or "wobble" in scan.name]
    _print_scores("moving", moving)
    _print_scores("true", [scan for scan in scans if scan not in moving])
    _print_scores("sound", sorted(reference.glob("field/pipe-sound*.csv")))


def tubes(reference: Path) -> None:
    """Under two coils, beside the trade's method."""
    scans = sorted(reference.glob("field/tube-*.csv"))
    standard = {"standard": str(reference / "field" / "tube-standard.csv")}
    _print_scores("fit", scans)
    _print_scores("phase-curve", scans, sizer="phase-curve", sizer_options=standard)


def drilled(reference: Path) -> None:
    """Holes and slots, by two solvers, and under a probe that is too high."""
    groups = {"NGSolve": "scans/*.json", "COMSOL": "published/*.json"}
    for name, pattern in (groups | {"lift-off": "../faults/lift-off-*.json"}).items():
        truths = [each for each in sorted(reference.glob(pattern)) if "-linear" not in each.name]
        scores = _print_scores(name, [truth.with_suffix(".csv") for truth in truths])
        errors = np.array([match.depth_error_mm for score in scores for match in score.matches])
        print(
            f"{(errors <= 0.1).sum()} of {errors.size} have both depths within 0.1 mm. The median "
            f"error is {np.median(errors):.2f} mm, and the worst that is called reliable "
            f"{max(score.reliable_depth_error_mm for score in scores):.2f} mm.\n"
        )


def measured(reference: Path) -> None:
    """TEAM Workshop Problem 15."""
    rows = []
    for scan in sorted(reference.glob("measured/team15-*.csv")):
        for result in replayed(scan), mirrored(scan):
            score = score_of(result)
            for found in (*(match.indication for match in score.matches), *score.false_calls):
                figures = found.kind, found.length_mm, found.to_mm, found.to_interval_mm
                rows.append([result.run.scan.stem, *figures, found.reliable])
    print_table(["scan", "kind", "length mm", "depth mm", "interval", "reliable"], rows)


def _ragged_errors(truth: Path) -> Iterable[list[str]]:
    """For each defect, over the readings in which its signal is the strongest, and clear."""
    profile, (positions, theirs) = profile_of(truth), readings_of(truth)
    model, losses = profile.model, ecimg.read_defects(truth, profile)
    assert isinstance(model, ecimg.WallLossModel)
    ours = np.zeros((len(losses), *theirs.shape), complex)
    for signal, loss in zip(ours, losses, strict=True):
        assert isinstance(loss, ecimg.WallLoss)
        near = np.abs(positions[:, 0] - loss.centre[0]) < RAGGED_REACH
        signal[near] = model.loss_response(loss, positions[near], None, "fine")
    excess = np.abs(ours.sum(axis=0) - theirs) ** 2 - 2 * profile.noise**2
    for size, entry in zip(np.abs(ours), json.loads(truth.read_text())["defects"], strict=True):
        own = (size == np.abs(ours).max(axis=0)) & (size > profile.noise)
        error = math.sqrt(max(excess[own].sum(), 0)) / np.linalg.norm(theirs[own])
        yield [truth.stem, entry["note"], f"{error:.1%}"]


def signals(reference: Path) -> None:
    """The forward model against the scans that have no noise, and the ragged ones."""
    rows = []
    for truth in sorted([*reference.glob("scans/*.json"), *reference.glob("published/*.json")]):
        if not json.loads(truth.read_text())["noise_t"]:
            full = "" if "-linear" in truth.name else f"{forward_errors(truth, 'fine')[1]:.1%}"
            rows.append([truth.stem, full, f"{forward_errors(truth, 'linear')[1]:.1%}"])
    print_table(["scan", "full response", "linear model"], rows)
    true = [*reference.glob("field/p*-ragged.json"), *reference.glob("field/p*-ragged-?.json")]
    print_table(["scan", "defect", "beyond noise"], (r for t in true for r in _ragged_errors(t)))
    inductance, resistance = team15_errors(reference / "published" / "team15-900hz.csv")
    print(f"TEAM 15: inductance within {inductance:.1%} of its peak, resistance {resistance:.2f} Ω")


if __name__ == "__main__":
    if not sys.argv[1:]:
        _print_scores("bundled", bundled().values())
    for study in (ragged, tubes, drilled, measured, signals) if sys.argv[1:] else ():
        if study.__name__ in sys.argv[2:] or not sys.argv[2:]:
            study(Path(sys.argv[1]))
