"""Simulates a defect under a probe that wobbles or is wrongly set up, and scores its inspection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

import ecimg
from ecimg.benchmark.score import Score
from ecimg.benchmark.truth import Defect
from ecimg.benchmark.workers import each_result
from ecimg.contracts.arrays import Phasors, Reals
from ecimg_probes.wobble import Wobble
from tools.scan_rig import WALL, inspected, noisy, pull

PLATE, PIPE, TUBE = "plate-8x8", "bobbin-10", "two-coil-bobbin"
# The rms of each term, as in the finite-element scans. A plate's array is lifted, not shifted.
TILTS = {"tilt_x_mrad": 3.0, "tilt_y_mrad": 3.0}
WOBBLE = {PLATE: TILTS | {"lift_off_mm": 0.1}}
SHIFTS = TILTS | {"shift_x_mm": 0.12, "shift_y_mm": 0.12}
# Standard deviations of what a wrong set-up adds. The gain's is of each sensor at each frequency.
CONDUCTIVITY_PERCENT, GAIN_ERROR, PHASE_ERROR_DEG = 3.0, 0.03, 1.0

profile_named = cache(ecimg.load_profile)


@dataclass(frozen=True)
class Trial:
    """Defects, moved to a random place under the plate array or in the middle of a pull."""

    probe: str
    defects: Sequence[Defect]
    seed: int
    wobbles: bool = True
    wrong_set_up: bool = False


def scanned(trial: Trial, positions: Reals) -> Phasors:
    """[position, frequency, sensor], with the trial's faults and the profile's noise."""
    profile, random = profile_named(trial.probe), np.random.default_rng([trial.seed, 1])
    model: Any = profile.model
    rms = WOBBLE.get(trial.probe, SHIFTS) if trial.wobbles else {}
    set_up = {"conductivity_percent": random.normal(0, CONDUCTIVITY_PERCENT) * trial.wrong_set_up}
    wobble = Wobble(profile, rms, set_up, trial.seed)
    steps = np.linalg.norm(np.diff(positions, axis=0, prepend=positions[:1]), axis=1)
    blocks = np.array_split(steps.cumsum(), len(steps) // 4096 + 1)
    poses = [wobble.poses(block) for block in blocks]
    shape = len(profile.frequencies_hz), model.sensors
    readings = np.zeros((len(positions), *shape), complex)
    if rms:
        readings += np.concatenate([wobble.signal(block) for block in poses])
    for defect in trial.defects:
        respond = model.posed_response if isinstance(defect, ecimg.Void) else model.loss_response
        signal = respond(defect, positions, np.concatenate(poses), "fine")
        if trial.wrong_set_up:
            gain, phase = random.standard_normal((2, *shape))
            signal *= (1 + GAIN_ERROR * gain) * np.exp(1j * np.radians(PHASE_ERROR_DEG * phase))
        readings += signal
    return noisy(readings, profile.noise, random)


def run(trial: Trial) -> Score:
    """Simulate with the faults, and inspect without knowing of them."""
    random = np.random.default_rng([trial.seed, 0])
    positions: Reals
    if trial.probe == PLATE:
        positions, centre = np.zeros((1, 2)), random.uniform(-0.012, 0.012, 2)
    else:
        positions = pull(0.04, 5e-4) if trial.probe == TUBE else pull(0.1)
        centre = random.uniform((-0.005, 0), (0.005, math.tau)) + positions.mean(axis=0)
    moved = [replace(each, centre=(centre[0], centre[1])) for each in trial.defects]
    readings = scanned(replace(trial, defects=moved), positions)
    return inspected(profile_named(trial.probe), positions, readings, moved)


def _numbered(job: tuple[int, Trial]) -> tuple[int, Score]:
    return job[0], run(job[1])


def scores_of(trials: Sequence[Trial], workers: int | None) -> list[Score]:
    """In order."""
    profile_named(trials[0].probe).model.sensitivity()
    scores = dict(each_result(_numbered, list(enumerate(trials)), workers))
    return [scores[number] for number in range(len(trials))]


def random_pits(random: np.random.Generator, centre: tuple[float, float]) -> ecimg.WallLoss:
    """One to three pits that overlap: bowls or cones, 3 to 5 mm wide. The deepest is 30 to 85%."""
    pitch, reach = 1.25e-4, 34
    rows, columns = pitch * np.mgrid[-reach : reach + 1, -reach : reach + 1]
    loss, deepest = np.zeros(rows.shape), random.uniform(0.3, 0.85) * WALL
    for later in range(random.integers(1, 4)):
        u, v = random.uniform(-1.5e-3, 1.5e-3, 2) * bool(later)
        radii, power = random.uniform(1.5e-3, 2.5e-3, 2), random.uniform(1, 3)
        outwards = np.hypot((columns - u) / radii[0], (rows - v) / radii[1])
        depth = deepest * (random.uniform(0.4, 1) if later else 1)
        loss = np.maximum(loss, depth * (1 - outwards**power))
    return ecimg.WallLoss(centre, pitch, "near" if random.random() < 0.5 else "far", loss)
