"""A probe outside the pipe, against the finite elements of `tools/encircling_reference.py`."""

import json
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg_forward.pipe import Pipe
from tests.ecimg_forward.oracles import error

RING = {"z_mm": 3, "radius_mm": 14.5, "angles_deg": [0, 10, 20, 40]}
SECTION = {
    "probe": "outside",
    "inner_radius_mm": 10.5,
    "voxel_z_mm": 1,
    "voxel_angle_deg": 6,
    "voxel_depth_mm": 1,
    "band_mm": [0, 10],
    "layers": [{"thickness_mm": 2, "conductivity_ms_per_m": 37.74}],
    "coils": [{"z_mm": 0, "radii_mm": [14, 16], "length_mm": 4, "turns": 1, "current_a": 1}],
    "sensors": [RING | {"axis": axis} for axis in np.eye(3).tolist()],
}


@pytest.mark.parametrize(("side", "depths"), [("near", (0, 1e-3)), ("far", (1e-3, 2e-3))])
def test_each_component_of_a_holes_field_is_within_2_percent(side, depths):
    stored = json.loads(Path(__file__).with_name("encircling-holes.json").read_text())
    hole = ecimg.Void("hole", (0, 0), 3e-3, 3e-3, *depths)
    signal = Pipe(SECTION, [2000]).response(hole, np.zeros((1, 2)), "fine")
    for ours, theirs in zip(
        signal.reshape(3, 4), (stored[side] @ np.array([1, 1j])).T, strict=True
    ):
        assert error(ours, theirs) < 0.02
