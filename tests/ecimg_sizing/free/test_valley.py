import math

import numpy as np

import ecimg
from ecimg_sizing.fit import FitSizer
from tools.scan_rig import pull


def test_the_interval_of_a_groove_reaches_the_tip_of_a_v(problem):
    model, positions = ecimg.load_profile("two-coil-bobbin").model, pull(0.02, 0.001)
    wall = model.surface.thickness
    pitch = math.tau * model.surface.v.metres(wall / 2) / 200
    section = 0.3 * wall * (1 - np.abs(np.arange(-6, 7)) / 7)
    ring = ecimg.WallLoss((0.01, 0), pitch, "far", np.tile(section, (200, 1)))
    signal = model.loss_response(ring, positions, None, "fine")
    profile, posed = problem("two-coil-bobbin", positions, [], signal.__add__)
    (found,) = (each.indication for each in FitSizer(profile).size(posed).findings)
    assert found.kind == "groove"
    assert found.wall_percent < 24
    assert found.wall_interval_percent[1] >= 30
