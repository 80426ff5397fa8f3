"""The triangles of the 3-D view."""

import base64

import numpy as np
import pytest

from ecimg.findings.acceptance import USUAL
from ecimg.viewer.answers import Window
from ecimg.viewer.solid import isosurface, solid
from tools.map_rig import drawn_pipe, hole


def test_surface_of_a_ball_faces_outwards_and_encloses_its_volume():
    radii = np.linalg.norm(np.indices((21, 21, 21)) - 10, axis=0)
    corners, triangles = isosurface(8 - radii)
    assert np.linalg.det(corners[triangles]).sum() / 6 == pytest.approx(4 / 3 * np.pi * 8**3, 0.03)


def test_void_and_gap_lie_at_their_places_in_a_pipes_wall(tmp_path):
    path = drawn_pipe(tmp_path / "map", 100, [hole(20.25, 91.5, 1.0)], range(44, 80))
    answer = solid(path, Window(u0=0, u1=100, v0=0, v1=360), USUAL)

    def corners(part):
        x, y, z = np.frombuffer(base64.b64decode(answer[part]), "<f4").reshape(-1, 3).T
        return x + 50, np.degrees(np.arctan2(z, y)), np.hypot(y, z)

    z, angle, radius = corners("voids")
    assert (z.mean(), angle.mean()) == pytest.approx((20.25, 91.5), abs=0.01)
    assert (radius.min(), radius.max()) == pytest.approx((10.5, 11.5), abs=0.2)
    assert set(corners("gaps")[0]) == {52, 68}
