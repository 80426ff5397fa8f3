"""Puts the smallest pit that a report states to the test: `python -m tools.smallest_pit [TRIALS]`.

Each trial maps sound metal under a wobbling probe, and plants a pit of the stated diameter, or
half that, where the map is least sensitive. The signals come from our own model, so this tests the
statistics and the first-order signal behind the figure, and not the model.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import ecimg
from ecimg.benchmark.workers import each_result
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.pose import PosedModel
from ecimg.formats.maps.reader import StoredMap
from tools.accuracy import print_table
from tools.scan_rig import noisy, pull, signal

TRIALS = 10
# The probe, the step of a pull in mm or 0 for one frame, and the noise over the profile's.
SET_UPS = [
    ("bobbin-10", 4, 1),
    ("bobbin-10", 4, 10),
    ("bobbin-10", 16, 1),
    ("two-coil-bobbin", 1, 1),
    ("plate-8x8", 0, 1),
]
PULL_STEPS = 40
# An indication this near is the pit's, though it be too faint to place well.
NEAR_M = 0.006


@dataclass(frozen=True)
class Trial:
    """One pit, whose diameter is `share` of the stated one."""

    probe: str
    step_mm: float
    noise: float
    share: float = 1.0
    depth_percent: float = 40
    seed: int = 0
    """Even for the near side, and odd for the far."""


def run(trial: Trial) -> tuple[Trial, float, bool]:
    """The diameter that was stated in mm, and whether the pit gave an indication."""
    profile, random = ecimg.load_profile(trial.probe), np.random.default_rng(trial.seed)
    profile = replace(profile, noise=trial.noise * profile.noise)
    step, wall = trial.step_mm / 1e3, profile.model.surface.thickness
    positions = pull(PULL_STEPS * step, step) if step else np.zeros((1, 2))
    assert isinstance(profile.model, PosedModel)
    wobble = [term.wobble for term in profile.model.pose_terms]
    sound = profile.model.sound(random.normal(0, wobble, (len(positions), len(wobble))))
    with tempfile.TemporaryDirectory() as folder:
        clean = _replay(profile, positions, noisy(sound, profile.noise, random), folder)
        stated = clean.report(reject_percent=trial.depth_percent)["coverage"]["smallest_pit_mm"]
        size, depth = trial.share * stated / 1e3, trial.depth_percent / 100 * wall
        start = trial.seed % 2 * (wall - depth)
        pit = ecimg.Void("hole", _weakest(clean.path, random), size, size, start, start + depth)
        readings = noisy(sound + signal(profile.model, [pit], positions), profile.noise, random)
        found = _replay(profile, positions, readings, folder).indications
    key = profile.model.surface.u.key
    return trial, stated, any(abs(each.place[key] / 1e3 - pit.centre[0]) < NEAR_M for each in found)


def _replay(
    profile: ecimg.Profile, positions: Reals, readings: Phasors, folder: str
) -> ecimg.Inspection:
    places = 1e3 * positions[:, : len(profile.model.surface.travel)]
    return ecimg.replay((places, readings), Path(folder, "map"), profile=profile, overwrite=True)


def _weakest(path: Path, random: np.random.Generator) -> tuple[float, float]:
    """The centre of one of the voxels that have the least detectability."""
    stored = StoredMap(path)
    assert stored.detection
    region = stored.detection.scanned
    levels = stored.planes["detectability"].read(region)[0]
    v, u = random.choice(np.argwhere(levels == levels.min()))
    return (region.u[u] + 0.5) * stored.surface.u.step, (region.v[v] + 0.5) * stored.surface.v.step


def main(trials: int = TRIALS) -> None:
    """Print the table of docs/verdict.md."""
    rows = []
    for set_up in SET_UPS:
        jobs = [Trial(*set_up, share, seed=seed) for share in (1, 0.5) for seed in range(trials)]
        results = list(each_result(run, jobs, None))
        found = [sum(shown for each, _, shown in results if each.share == s) for s in (1, 0.5)]
        stated = np.median([stated for _, stated, _ in results])
        rows.append([*set_up, f"{stated:.2f}", *(f"{count} of {trials}" for count in found)])
    print_table(["probe", "step, mm", "noise", "stated, mm", "found", "at half that"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
