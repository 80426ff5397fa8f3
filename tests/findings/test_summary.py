"""What a map stores besides its image reaches plain xarray and the report."""

import json

import numpy as np
import pytest
import xarray as xr

import ecimg
from ecimg import Doubt, Frame, Region, Structure
from ecimg.formats.maps.reader import StoredMap
from tools.map_rig import drawn_pipe, hole, pipe_writer, pull
from tools.scan_rig import noisy


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.zarr"


def test_poses_are_stored_in_the_units_of_their_names(path):
    terms = ecimg.load_profile("bobbin-10").model.pose_terms
    with pipe_writer(path) as writer:
        for k, shift in enumerate([1e-4, -2e-4, None, 3e-4]):
            pose = shift and np.array([shift * (term.key == "shift_x_mm") for term in terms])
            writer.add_frame(Frame((k / 1000, 0), np.zeros((4, 10), complex)), pose)
    pose = xr.open_zarr(path, group="frames").pose
    shifts = pose.values[:, pose.attrs["terms"].index("shift_x_mm")]
    np.testing.assert_allclose(shifts, [0.1, -0.2, np.nan, 0.3], rtol=1e-6)
    report = ecimg.open_map(path).report()
    assert (report["pose"]["shift_x_mm"], report["pose_modelled"]) == ([-0.2, 0.1, 0.3], True)


def test_structures_stand_apart_from_indications_and_do_not_reject(path):
    with pipe_writer(path) as writer:
        pull(writer, range(0, 41, 4))
        writer.set_structures([Structure(kind="support", span={"z_mm": (z, 30)}) for z in (25, 5)])
    report = ecimg.open_map(path).report()
    assert [each["span"]["z_mm"][0] for each in report["structures"]] == [5, 25]
    assert (report["indications"], report["verdict"]) == ([], "accept")
    assert "support" in report["not_checked"][-1]


def test_wall_loss_and_its_deviation_are_in_mm(path):
    found = xr.open_zarr(drawn_pipe(path, 20, [hole(10.25, 91.5, 1.5)])).load()
    at = found.sel(z=10.25, angle=91.5)
    assert (at.wall_loss_mm, at.wall_loss_deviation_mm) == pytest.approx((1.5, 0.05))
    assert found.wall_loss_mm.equals(0.5 * found.void.sum("depth"))


def test_later_fit_stands_in_place_of_an_earlier_one_at_its_position(path):
    with pipe_writer(path) as writer:
        pull(writer, [0])
        for value, places in enumerate([[0, 4, 8, 90], [12, 8]], 1):
            positions = np.column_stack([places, np.zeros(len(places))]) / 1000
            fitted = np.full((len(places), 4, 10), value, complex)
            writer.add_fit(positions, 1j * fitted, fitted)
    fit = StoredMap(path).fit(Region(range(4, 100), range(120)))
    assert fit.positions[:, 0] == pytest.approx([0.004, 0.008, 0.012])
    assert fit.fitted[:, 0, 0].tolist() == (fit.measured[:, 0, 0] / 1j).tolist() == [1, 2, 2]
    assert xr.open_zarr(path, group="fits").sizes["row"] == 6


def test_doubts_keep_their_place_and_a_warning_in_plain_text_is_one_too(path):
    doubt = Doubt("frozen-readings", "Frozen.", {"z_mm": (2, 4)}).as_dict()
    report = ecimg.open_map(drawn_pipe(path, 8, doubts=[doubt], warnings=["Old."])).report()
    assert report["doubts"] == [doubt, Doubt("logged", "Old.").as_dict()]
    assert (report["warnings"], report["verdict"]) == (["Frozen.", "Old."], "review")
    json.dumps(report, allow_nan=False)


def test_scattered_readings_left_out_are_listed_and_do_not_prevent_accept(path):
    profile, positions = ecimg.load_profile("bobbin-10"), np.arange(0, 200, 4)
    readings = noisy(np.zeros((50, 4, 10), complex), profile.noise, np.random.default_rng(0))
    readings[[5, 20, 40], :, 3] = np.nan
    report = ecimg.replay((positions, readings), path, profile=profile).report()
    assert report["sensors_left_out"] == [{"sensor": 3, "state": "ok", "frames_left_out": 3}]
    assert report["verdict"] == "accept"
