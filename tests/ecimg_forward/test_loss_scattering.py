import json
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import parse_profile

FIELD = Path(__file__).parents[3] / "shared/reference/field"
ORIGIN = np.zeros((1, 2))
PULL = np.column_stack([np.arange(-0.009, 0.01, 0.003), np.zeros(7)])
PLACE = (1e-3, 0.4e-3)
# Two coils, of which either may drive: each one's reading of the other must be the same.
PAIR = """
format = 1
name = "pair"
model = "plate"
frequencies_hz = [2000, 9000]
noise_ohm = 1e-6
[plate]
voxel_mm = [0.5, 0.5, 0.5]
view_x_mm = [-4, 4]
view_y_mm = [-4, 4]
layers = [{{thickness_mm = 0.7, conductivity_ms_per_m = 20}},
          {{thickness_mm = 1.3, conductivity_ms_per_m = 55}}]
[[plate.coils]]
shape = "round"
centre_mm = [-2, 0]
radii_mm = [1, 2]
lift_off_mm = 1
turns = 10
{}
[[plate.coils]]
shape = "round"
centre_mm = [3, 1]
radii_mm = [2, 3]
lift_off_mm = 1.5
turns = 30
{}
"""


@cache
def probe(name):
    model = ecimg.load_profile(name).model
    return model, PULL if model.surface.v.period else ORIGIN


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def ragged(wall, side, rows=7, opening=None):
    x = np.linspace(-1.2, 1.2, 9)
    y = np.linspace(-1.2, 1.2, rows)[:, None] * (rows > 1)
    loss = 0.7 * (1 - x**2 - y**2) + 0.08 * np.random.default_rng(0).standard_normal((rows, 9))
    return ecimg.WallLoss(PLACE, wall / 4, side, wall * loss, 0.3, opening)


def flat(kind, side, length, width, share, wall):
    span = (0, share * wall) if side == "near" else ((1 - share) * wall, wall)
    return ecimg.Void(kind, PLACE, length, width, *span, 0.3)


@pytest.mark.parametrize("side", ["near", "far"])
@pytest.mark.parametrize("name", ["plate-8x8", "plate-8x8-al-cu", "bobbin-10", "two-coil-bobbin"])
def test_a_flat_bottomed_hole_gives_the_signal_of_the_same_void(name, side):
    model, positions = probe(name)
    wall, around = model.surface.thickness, model.surface.v
    hole = flat("hole", side, 1.5 * wall, 1.5 * wall, 0.6, wall)
    x = np.arange(-80, 81) * wall / 100
    widening = around.metres((hole.start + hole.end) / 2) / around.metres(wall / 2)
    table = 0.6 * wall * (np.hypot(x, widening * x[:, None]) < hole.length / 2)
    ours = model.loss_response(
        ecimg.WallLoss(PLACE, wall / 100, side, table), positions, None, "rough"
    )
    assert error(ours, model.response(hole, positions, "fine")) < 0.05


@pytest.mark.parametrize("opening", [2e-5, 2e-4])
@pytest.mark.parametrize(("name", "side"), [("plate-8x8", "near"), ("bobbin-10", "far")])
def test_a_crack_of_even_depth_gives_the_signal_of_a_slot(name, side, opening):
    model, positions = probe(name)
    crack = ecimg.WallLoss(PLACE, 4e-4, side, np.full((1, 15), 1.2e-3), 0.3, opening)
    slot = model.response(flat("slot", side, 6e-3, opening, 0.6, 2e-3), positions, "fine")
    assert error(model.loss_response(crack, positions), slot) < 0.05


def test_a_loss_right_round_a_tube_gives_the_signal_of_a_groove():
    model, positions = probe("two-coil-bobbin")
    wall, girth = model.surface.thickness, math.tau * model.surface.v.metres(0.545e-3)
    pitch = girth / 120
    band = ecimg.WallLoss((0, 0), pitch, "far", np.full((120, 6), 0.2 * wall))
    groove = ecimg.Void("groove", (0, 0), 6 * pitch, girth, 0.8 * wall, wall)
    assert error(model.loss_response(band, positions), model.response(groove, positions)) < 0.05


@pytest.mark.parametrize(
    ("name", "side", "rows", "opening", "fidelity"),
    [
        ("plate-8x8", "near", 7, None, "rough"),
        ("plate-8x8", "far", 7, None, "linear"),
        ("plate-8x8-al-cu", "far", 7, None, "standard"),
        ("bobbin-10", "far", 7, None, "rough"),
        ("bobbin-10", "near", 1, 5e-5, "standard"),
        ("two-coil-bobbin", "far", 7, None, "rough"),
    ],
)
def test_the_jacobian_is_the_signals_derivative(name, side, rows, opening, fidelity):
    model, positions = probe(name)
    wall = model.surface.thickness
    loss = ragged(wall, side, rows, opening)
    step = 3e-4 * wall * np.random.default_rng(1).standard_normal(loss.loss.shape)
    more, less = (
        model.loss_response(replace(loss, loss=loss.loss + way), positions, None, fidelity)
        for way in (step, -step)
    )
    jacobian = model.loss_jacobian(loss, positions, None, fidelity)
    assert error(np.tensordot(jacobian, step, 2), (more - less) / 2) < 0.01


def test_drive_and_sensor_may_change_places():
    drives, senses = "current_a = 1", "current_a = 0\nsenses = true"
    one, other = (
        parse_profile(PAIR.format(*roles), "pair").model.loss_response(ragged(2e-3, "near"), ORIGIN)
        for roles in ((drives, senses), (senses, drives))
    )
    assert error(one, other) < 0.005


def test_a_pose_changes_a_crack_as_it_does_a_slot():
    model, positions = probe("plate-8x8")
    poses = np.array([[2e-4 * (term.key == "lift_off_mm") for term in model.pose_terms]])
    crack = ecimg.WallLoss(PLACE, 4e-4, "near", np.full((1, 15), 1.2e-3), 0.3, 2e-4)
    slot = flat("slot", "near", 6e-3, 2e-4, 0.6, 2e-3)
    ours = model.loss_response(crack, positions, poses) - model.loss_response(crack, positions)
    theirs = model.posed_response(slot, positions, poses) - model.response(slot, positions)
    assert error(ours, theirs) < 0.1


def test_a_change_of_conductivity_acts_on_a_crack_as_on_a_slot():
    model, positions = probe("bobbin-10")
    poses = np.zeros((len(positions), len(model.pose_terms)))
    poses[:, -1] = model.pose_terms[-1].limits[1] / 2
    crack = ecimg.WallLoss(PLACE, 4e-4, "far", np.full((1, 15), 1.2e-3), 0.3, 2e-4)
    slot = flat("slot", "far", 6e-3, 2e-4, 0.6, 2e-3)
    ours = model.loss_response(crack, positions, poses) - model.loss_response(crack, positions)
    theirs = model.posed_response(slot, positions, poses) - model.response(slot, positions)
    assert error(ours, theirs) < 0.1


def test_pits_side_by_side_crowd_the_current_and_one_behind_another_is_sheltered():
    model, positions = probe("plate-8x8")
    first = np.zeros((9, 9))
    first[1:4, 1:4] = 1.5e-3

    def together_over_apart(axis):
        second = np.roll(first, 4, axis)
        one, other, both = (
            model.loss_response(ecimg.WallLoss(PLACE, 5e-4, "far", table), positions)
            for table in (first, second, first + second)
        )
        return np.linalg.norm(both) / np.linalg.norm(one + other)

    # The current runs along y.
    assert together_over_apart(0) < 0.97 < 1.03 < together_over_apart(1)


def test_sound_metal_gives_no_signal_and_nan_is_refused():
    model, positions = probe("bobbin-10")
    sound = ecimg.WallLoss(PLACE, 5e-4, "far", np.array([[0, -1e-3]]))
    assert not model.loss_response(sound, positions).any()
    assert not model.loss_jacobian(sound, positions).any()
    with pytest.raises(ValueError, match="finite"):
        model.loss_response(replace(sound, loss=sound.loss * np.nan), positions)


def test_many_positions_give_what_each_gives_alone():
    model, _ = probe("plate-8x8")
    loss, positions = ragged(2e-3, "far"), np.column_stack([np.arange(8) * 1e-3, np.zeros(8)])
    for method in (model.loss_response, model.loss_jacobian):
        assert error(method(loss, positions)[7:], method(loss, positions[7:])) < 0.01


def test_ragged_defects_in_a_pipe_are_within_5_percent_of_finite_elements():
    if not FIELD.is_dir():
        pytest.skip("the reference scans are absent")
    profile = ecimg.load_profile("bobbin-10")
    truth = FIELD / "pipe-ragged.json"
    rows = np.loadtxt(truth.with_suffix(".csv"), delimiter=",", skiprows=1).reshape(-1, 4, 10, 5)
    z, readings = rows[:, 0, 0, 0] * 1e-3, rows[..., 3] + 1j * rows[..., 4]
    notes = [entry["note"] for entry in json.loads(truth.read_text())["defects"]]
    for note, loss in zip(notes, ecimg.read_defects(truth, profile), strict=True):
        if "crack" not in note:
            near = abs(z - loss.centre[0]) < 0.015
            positions = np.column_stack([z, 0 * z])[near]
            ours = profile.model.loss_response(loss, positions, None, "rough")
            assert error(ours, readings[near]) < 0.05, note
