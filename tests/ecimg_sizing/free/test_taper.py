import numpy as np
import pytest

import ecimg
from ecimg_sizing.fit import FitSizer
from ecimg_sizing.free import moves
from tools.scan_rig import pull

POSITIONS = pull(0.06)


def sized(profile, problem):
    (found,) = FitSizer(profile).size(problem).findings
    return found.indication


@pytest.mark.parametrize("side", ["near", "far"])
def test_a_shallow_cone_is_within_its_interval_though_the_gains_are_off(problem, side):
    model, x = ecimg.load_profile("bobbin-10").model, np.linspace(-1, 1, 15)
    table = 0.35 * model.surface.thickness * (1 - np.hypot(x, x[:, None]))
    loss = ecimg.WallLoss((0.03, 1), 3e-4, side, table)
    cone = model.loss_response(loss, POSITIONS, None, "fine")
    gains = 1 + 0.03 * np.random.default_rng(0).standard_normal(cone.shape[1:])
    found = sized(*problem("bobbin-10", POSITIONS, [], (gains * cone).__add__))
    assert found.wall_interval_percent[0] < 35 < found.wall_interval_percent[1]


def test_a_hole_that_is_clearly_flat_needs_no_fit_of_a_free_shape(problem, monkeypatch):
    monkeypatch.setattr(moves, "_first_fit", lambda *_: pytest.fail("a free shape was fitted"))
    hole = ecimg.Void("hole", (0.03, 1), 2.5e-3, 2.5e-3, 0, 1.2e-3)
    found = sized(*problem("bobbin-10", POSITIONS, [hole]))
    assert (found.kind, found.reliable) == ("hole", True)
    assert found.wall_interval_percent == pytest.approx((60, 60), abs=5)
