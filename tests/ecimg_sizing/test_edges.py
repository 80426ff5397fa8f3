"""Scans that run off a plate, from `simulate` to the verdict."""

import json

import pytest

import ecimg
from ecimg_forward.plate_edge import PlateEdge

# A small array, whose tables are quick to compute.
PROFILE = """
format = 1
name = "small"
model = "plate"
frequencies_hz = [4000]
noise_t = 20e-9
[plate]
voxel_mm = [1, 1, 0.5]
view_x_mm = [-8, 8]
view_y_mm = [-8, 8]
layers = [{ thickness_mm = 2, conductivity_ms_per_m = 30 }]
coils = [{ shape = "round", radii_mm = [7, 9], lift_off_mm = 4, turns = 20, current_a = 1 }]
[[plate.sensors]]
x_mm = [-6, -3, 0, 3, 6]
y_mm = [-6, -3, 0, 3, 6]
lift_off_mm = 2
axis = [0, 0, 1]
"""


@pytest.fixture
def inspect(save, tmp_path):
    def report(holes_x_mm, **options):
        hole = {"kind": "hole", "diameter_mm": 3, "from_mm": 0, "to_mm": 0.5, "y_mm": 2}
        defects = save(json.dumps({"defects": [hole | {"x_mm": x} for x in holes_x_mm]}), "d.json")
        profile, scan = save(PROFILE, "small.toml"), tmp_path / "scan.csv"
        ecimg.simulate(defects, scan, profile=profile, noise=20e-9, **options)
        return ecimg.replay(scan, out=tmp_path / "map.zarr", profile=profile).report()

    return report


def test_each_edge_is_listed_once_and_the_strip_along_it_is_not_accepted(inspect):
    report = inspect([], edge=["y<-3"], positions="0:24:8,-8:8:8")
    assert report["structures"] == [{"kind": "edge", "span": {"y_mm": pytest.approx([-3, -3])}}]
    assert (report["indications"], report["verdict"]) == ([], "review")
    (doubt,) = report["doubts"]
    low, high = doubt["span"]["y_mm"]
    assert (doubt["kind"], low <= -16, high >= 13) == ("near-edge", True, True)


def test_a_hole_near_an_edge_is_found_and_only_a_far_one_is_reliable(inspect):
    report = inspect([0, 72], edge=["x>80"], positions="-16:96:4,0", gain_error=2)
    assert [each["span"]["x_mm"][0] for each in report["structures"]] == [pytest.approx(80, abs=1)]
    far, near = sorted(report["indications"], key=lambda each: each["x_mm"])
    assert [far["x_mm"], near["x_mm"]] == pytest.approx([0, 72], abs=1)
    assert (far["reliable"], near["reliable"]) == (True, False)
    assert "edge" in near["note"]


def test_a_scan_with_no_edge_needs_no_edges_tables(inspect, monkeypatch):
    monkeypatch.delattr(PlateEdge, "signal")
    report = inspect([0, 30], positions="-16:16:4,0")
    assert report["indications"]
    assert not report["structures"]


@pytest.mark.parametrize(
    ("edges", "cause"),
    [(["x=3"], "such as 'x>100'"), (["x>1", "y>1"], "corner"), (["x>1", "x>2"], "one edge")],
)
def test_edges_that_cannot_be_simulated_are_refused(edges, cause, inspect):
    with pytest.raises(ecimg.InputError, match=cause):
        inspect([], edge=edges)
