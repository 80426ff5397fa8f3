import math
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import parse_profile
from tools.accuracy import forward_errors, team15_errors

ORIGIN = np.zeros((1, 2))
PULL = np.column_stack([np.arange(-0.02, 0.021, 0.004), np.zeros(11)])


def model(name, *changes):
    text = ecimg.load_profile(name).text
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_profile(text, name).model


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize("name", ["plate-single-linear", "pipe-single-linear"])
def test_the_linear_signal_is_within_2_percent_of_finite_elements(scans, name):
    assert forward_errors(scans / f"{name}.json", "linear")[0].max() < 0.02


@pytest.mark.parametrize("name", ["plate-single", "pipe-single"])
def test_the_full_signal_is_within_2_percent_of_finite_elements(scans, name):
    assert forward_errors(scans / f"{name}.json", "fine")[0].max() < 0.02
    assert forward_errors(scans / f"{name}.json", "linear")[1] > 0.2


@pytest.mark.parametrize("name", ["plate-1mm", "plate-2mm", "plate-3mm", "al-cu-2mm"])
def test_the_full_signal_is_within_6_percent_of_the_papers(published, name):
    assert forward_errors(published / f"paper-{name}.json", "fine")[1] < 0.06


def test_one_coil_over_a_slot_gives_the_measured_inductance_of_team_15(published):
    assert team15_errors(published / "team15-900hz.csv")[0] < 0.05


@pytest.mark.parametrize("fidelity", ["rough", "standard", "fine"])
def test_a_tight_through_crack_gives_half_the_far_field_of_a_hole_as_wide(fidelity):
    # In a steady current in a thin sheet, an ellipse's dipole moment is π a (a + b).
    far = model(
        "plate-8x8",
        ("[1000, 2000, 4000, 16000]", "[10]"),
        ("lift_off_mm = 0.5", "lift_off_mm = 12"),
    )
    hole = ecimg.Void("hole", (0, 0), 4e-3, 4e-3, 0, 2e-3)
    crack = replace(hole, kind="slot", width=1e-5)
    round_one, across, along = (
        far.response(void, ORIGIN, fidelity)
        for void in (hole, crack, replace(crack, direction=math.pi / 2))
    )
    assert error(across, round_one / 2) < 0.05
    assert np.linalg.norm(along) < 0.02 * np.linalg.norm(across)


@pytest.mark.parametrize(("name", "positions"), [("plate-8x8", ORIGIN), ("bobbin-10", PULL)])
def test_a_rectangle_is_the_same_with_its_sides_exchanged_and_turned(name, positions):
    slot = ecimg.Void("slot", (1e-3, 1e-3), 6e-3, 1e-4, 0, 1.2e-3, 0.6)
    turned = replace(slot, length=slot.width, width=slot.length, direction=0.6 + math.pi / 2)
    respond = model(name).response
    assert error(respond(turned, positions), respond(slot, positions)) < 0.005


@pytest.mark.parametrize("kind", ["hole", "slot", "patch"])
def test_fidelities_converge(kind):
    length, width = {"hole": (3e-3, 3e-3), "slot": (8e-3, 2e-4), "patch": (8e-3, 5e-3)}[kind]
    void = ecimg.Void(kind, (2e-3, 3e-3), length, width, 0, 1e-3, 0.8)
    rough, standard, fine = (
        model("plate-8x8").response(void, ORIGIN, each) for each in ("rough", "standard", "fine")
    )
    assert error(standard, fine) < min(error(rough, fine), 0.015)
    assert error(rough, fine) < 0.05


def test_a_layer_split_in_two_changes_nothing():
    layer = "[[plate.layers]]\nthickness_mm = 2\n"
    first = "[[plate.layers]]\nthickness_mm = 0.7\nconductivity_ms_per_m = 37.74\n"
    split = model("plate-8x8", (layer, first + layer.replace("2", "1.3")))
    hole = ecimg.Void("hole", (1e-3, 2e-3), 2e-3, 2e-3, 0.4e-3, 1.5e-3)
    assert error(split.response(hole, ORIGIN), model("plate-8x8").response(hole, ORIGIN)) < 0.005


def test_only_axial_sensors_see_a_groove_and_the_blind_spots_say_so():
    groove = ecimg.Void("groove", (0, 0), 2e-3, math.tau * 10.5e-3, 1.4e-3, 2e-3)
    signal = np.abs(model("bobbin-10-axial").response(groove, PULL))
    assert signal[..., :10].max() < 5e-9 < 1e-3 * signal[..., 10:].max()
    assert "groove" in " ".join(model("bobbin-10").blind_spots)
    assert "groove" not in " ".join(model("bobbin-10-axial").blind_spots)
