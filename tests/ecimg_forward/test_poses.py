"""A probe that does not run true, inside a pipe, round it and over a plate."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import ecimg
from ecimg_forward.pipe import Pipe
from ecimg_forward.plate import Plate
from tests.ecimg_forward.oracles import error, gauss_grid, magnetised, pipe_wall

# A wall that hardly conducts and is feebly magnetic has a signal that Biot and Savart's law gives.
SUSCEPTIBILITY = 1e-3
FEEBLE = {
    "thickness_mm": 1,
    "conductivity_ms_per_m": 1e-5,
    "relative_permeability": 1 + SUSCEPTIBILITY,
}
AXIS = np.array([2, 1, 2]) / 3
# Shifts, tilts, lift-off and conductivity.
PIPE_POSE = np.array([0.5e-3, -0.3e-3, 0.012, 0.008, 0, 0])
RADII_MM = {"inside": 7, "outside": 14}
ORIGIN = np.zeros((1, 2))


@pytest.fixture(scope="module", params=RADII_MM)
def feeble_pipe(request):
    """The model, and the exact reading of some points and volumes at a pose."""
    radius = RADII_MM[request.param]
    section = {
        "probe": request.param,
        "inner_radius_mm": 10,
        "voxel_z_mm": 1,
        "voxel_angle_deg": 6,
        "voxel_depth_mm": 1,
        "band_mm": [0, 10],
        "layers": [FEEBLE],
        "coils": [
            {"z_mm": 4, "radii_mm": [radius] * 2, "length_mm": 0, "turns": 1, "current_a": 1}
        ],
        "sensors": [{"z_mm": -2, "radius_mm": radius, "angles_deg": [90], "axis": AXIS.tolist()}],
    }

    def exact(points, volumes, pose):
        moved = (-pose[3], pose[2], 0), (pose[0], pose[1], 0)
        sensor = (0, radius / 1e3, -2e-3), (-AXIS[1], AXIS[0], AXIS[2])
        return SUSCEPTIBILITY * magnetised(points, volumes, moved, (radius / 1e3, 4e-3), sensor)

    return Pipe(section, [100]), exact


@pytest.mark.parametrize("terms", [[0, 1], [2, 3], [0, 1, 2, 3]], ids=["shift", "tilt", "both"])
def test_a_sound_pipes_reading_changes_with_the_pose_as_biot_and_savart_say(feeble_pipe, terms):
    model, exact = feeble_pipe
    wall = pipe_wall((10e-3, 11e-3), (-0.08, 0.08), (-np.pi / 2, 3 * np.pi / 2), (3, 300, 120))
    pose, level = PIPE_POSE * np.isin(range(6), terms), exact(*wall, 0 * PIPE_POSE)
    assert error(model.sound_less_air(), level) < 0.005
    assert error(model.sound(pose[None]), exact(*wall, pose) - level) < 0.01


def test_a_voids_signal_in_a_pipe_changes_with_the_pose_as_biot_and_savart_say(feeble_pipe):
    model, exact = feeble_pipe
    angles, ends = (1.3, 1.5), (-2e-3, 0)
    void = ecimg.Void("patch", (-1e-3, 1.4), 2e-3, 0.2 * 10.5e-3, 0, 1e-3)
    cut = pipe_wall((10e-3, 11e-3), ends, angles, (4, 6, 6))
    level, ours = -exact(*cut, 0 * PIPE_POSE), model.response(void, ORIGIN)
    assert error(ours, level) < 0.02
    shift = PIPE_POSE * [1, 1, 0, 0, 0, 0]
    change = model.posed_response(void, ORIGIN, shift[None]) - ours
    assert error(change, -exact(*cut, shift) - level) < 0.15
    assert (
        error(model.posed_response(void, ORIGIN, PIPE_POSE[None]), -exact(*cut, PIPE_POSE)) < 0.03
    )


def test_a_plates_sound_reading_and_a_voids_signal_follow_lift_off_and_tilt():
    coil = {"shape": "round", "radii_mm": [5, 5], "lift_off_mm": 3, "turns": 1, "current_a": 1}
    section = {
        "voxel_mm": [1, 1, 1],
        "view_x_mm": [-10, 10],
        "view_y_mm": [-10, 10],
        "layers": [FEEBLE],
        "coils": [coil],
        "sensors": [{"x_mm": [4], "y_mm": [-3], "lift_off_mm": 2, "axis": AXIS.tolist()}],
    }
    model = Plate(section, [100])

    def exact(grid, pose):
        moved = (pose[2], -pose[1], 0), (0, 0, pose[0])
        return SUSCEPTIBILITY * magnetised(*grid, moved, (5e-3, 3e-3), ((4e-3, -3e-3, 2e-3), AXIS))

    plate = gauss_grid((-0.04, 0.04, 160), (-0.04, 0.04, 160), (-1e-3, 0, 3))
    level = exact(plate, np.zeros(4))
    assert error(model.sound_less_air(), level) < 0.005
    for pose in np.array([[0.4e-3, 0, 0, 0], [0, 0.008, -0.005, 0]]):
        assert error(model.sound(pose[None]), exact(plate, pose) - level) < 0.03

    void = ecimg.Void("patch", (5e-3, -2e-3), 2e-3, 2e-3, 0, 1e-3)
    cut = gauss_grid((4e-3, 6e-3, 6), (-3e-3, -1e-3, 6), (-1e-3, 0, 4))
    pose = np.array([0.4e-3, 0.008, -0.005, 0])
    ours = model.posed_response(void, ORIGIN, pose[None])
    assert error(ours, -exact(cut, pose)) < 0.03 < error(ours, -exact(cut, 0 * pose)) / 4


@pytest.mark.parametrize("name", ["pipe-sound-wobble", "pipe-sound-wobble-axial"])
def test_the_fitted_pose_leaves_little_more_than_the_noise_of_a_wobbling_scan(published, name):
    profile = ecimg.load_profile("bobbin-10" + name.removeprefix("pipe-sound-wobble"))
    scan = ecimg.read_scan(published.parent / "field" / f"{name}.csv", profile)
    readings = np.array([frame.readings for frame in scan.frames()], complex)[::10]
    model, priors = profile.model, [term.wobble for term in profile.model.pose_terms[:4]]

    def misfit(x, reading):
        """[trial, value], for shifts and tilts x[trial, 4] in units of their priors."""
        left = (model.sound(np.pad(x * priors, ((0, 0), (0, 2)))) - reading) / profile.noise
        return np.hstack([left.reshape(len(x), -1).view(float), x])

    def fitted(reading):
        # Bφ feels a shift only together with a tilt, so there is more than one minimum.
        starts = np.random.default_rng(0).standard_normal((200, 4))
        start = starts[np.linalg.norm(misfit(starts, reading), axis=1).argmin()]
        return scipy.optimize.least_squares(lambda x: misfit(x[None], reading)[0], start).fun[:-4]

    assert np.sqrt(np.mean(np.abs(readings) ** 2) / 2) > 300 * profile.noise
    left = np.sqrt(np.mean([fitted(reading) ** 2 for reading in readings]))
    assert left < 1.5


@pytest.fixture(scope="module")
def tube():
    model = ecimg.load_profile("two-coil-bobbin").model
    pull = np.column_stack([np.linspace(-4e-3, 4e-3, 9), np.zeros(9)])
    return model, ecimg.Void("hole", (0, 1), 2e-3, 2e-3, 0.5e-3, 1.09e-3), pull


@pytest.mark.parametrize("fidelity", ["linear", "standard"])
def test_a_change_of_conductivity_gives_the_signal_of_a_profile_that_states_it(tube, fidelity):
    model, void, pull = tube
    stated = model.adjusted(0, -0.1).response(void, pull, fidelity)
    ours = model.posed_response(void, pull, np.tile([0, 0, 0, 0, 0, -0.1], (9, 1)), fidelity)
    assert error(ours, stated) < 0.01 < error(model.response(void, pull, fidelity), stated) / 5


def test_the_signal_is_smooth_in_conductivity_and_needs_no_more_tables(tube, tmp_path, monkeypatch):
    model, void, pull = tube

    def signal(change):
        return model.posed_response(void, pull, np.tile([1e-4, 0, 0, 0, 0, change], (9, 1)))

    signal(0.01)
    monkeypatch.setenv("ECIMG_CACHE_DIR", str(tmp_path))
    for middle in (0, -0.15):
        fine, coarse = ((signal(middle + h) - signal(middle - h)) / h for h in (5e-4, 1e-2))
        assert error(fine, coarse) < 0.01
    assert not list(tmp_path.iterdir())


def test_turning_a_void_and_the_shift_together_changes_nothing(tube):
    model, void, pull = tube
    along_x, along_y = (np.tile(3e-4 * np.eye(6)[term], (9, 1)) for term in (0, 1))
    turned = replace(void, centre=(0, 1 + np.pi / 2))
    signal = model.posed_response(void, pull, along_x)
    assert error(model.posed_response(turned, pull, along_y), signal) < 1e-4
    assert error(model.response(void, pull), signal) > 0.03


def test_poses_of_the_wrong_shape_are_refused(tube):
    model, void, pull = tube
    with pytest.raises(ValueError, match="6 terms"):
        model.sound(np.zeros((3, 4)))
    with pytest.raises(ValueError, match="9 positions"):
        model.posed_response(void, pull, np.zeros((2, 6)))
