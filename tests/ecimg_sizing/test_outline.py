import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import parse_profile
from tools.scan_rig import noisy, pull, signal

PULL = pull(0.1)


def test_a_weak_pit_near_a_strong_hole_is_reported_without_sizing(tmp_path):
    profile = ecimg.load_profile("bobbin-10")
    hole = ecimg.Void("hole", (0.03, 1), 2e-3, 2e-3, 0, 2e-3)
    pit = ecimg.Void("hole", (0.07, 3), 0.5e-3, 0.5e-3, 1e-3, 2e-3)
    readings = noisy(signal(profile.model, [hole, pit], PULL), 5e-9, np.random.default_rng(0))
    scan = 1e3 * PULL[:, 0], readings
    found = ecimg.replay(scan, tmp_path / "map.zarr", profile=profile, sizing=False).indications
    assert [each.place["z_mm"] for each in found] == pytest.approx([30, 70], abs=2)
    assert not any(each.reliable for each in found)


def test_steel_is_imaged_with_a_warning_and_is_not_sized(tmp_path):
    text = ecimg.load_profile("bobbin-10").text.replace("[1000, 2000, 4000, 16000]", "[50, 400]")
    text = text.replace("37.74", "5").replace("permeability = 1", "permeability = 100")
    steel = parse_profile(text, "steel")
    hole = ecimg.Void("hole", (0.05, 1), 2e-3, 2e-3, 0, 2e-3)
    readings = noisy(steel.model.response(hole, PULL, "linear"), 5e-9, np.random.default_rng(0))
    result = ecimg.replay((1e3 * PULL[:, 0], readings), tmp_path / "map.zarr", profile=steel)
    (found,) = result.indications
    assert (found.kind, found.reliable) == ("unsized", False)
    assert found.place["z_mm"] == pytest.approx(50, abs=0.5)
    assert "Sizing is not available" in " ".join(result.report()["warnings"])
