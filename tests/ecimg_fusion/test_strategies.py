import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecimg
from ecimg.imaging.imager import LinearImager
from ecimg_fusion import joint
from tools.scan_rig import noisy, pull, signal

BOBBIN = ecimg.load_profile("bobbin-10")
POSITIONS = pull(0.024)


@cache
def readings():
    hole = ecimg.Void("hole", (0.011, 1), 2e-3, 2e-3, 0, 1e-3)
    return noisy(signal(BOBBIN.model, [hole], POSITIONS), BOBBIN.noise, np.random.default_rng(0))


@cache
def logit(order, fusion):
    scan = 1e3 * POSITIONS[list(order), 0], readings()[list(order)]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "map.zarr")
        result = ecimg.replay(scan, out, profile=BOBBIN, fusion=fusion, sizing=False)
        return result.dataset.logit.sel(z=slice(-10, 34)).to_numpy()


IN_ORDER = tuple(range(len(POSITIONS)))


@settings(max_examples=10)
@given(st.permutations(IN_ORDER))
def test_summed_map_is_the_same_in_any_order_of_positions(order):
    assert (logit(IN_ORDER, "logit-sum") > 0).any()
    np.testing.assert_allclose(
        logit(tuple(order), "logit-sum"), logit(IN_ORDER, "logit-sum"), atol=1e-3
    )


@pytest.mark.parametrize("fusion", ["logit-sum", "joint"])
def test_passing_again_piles_up_no_certainty(fusion):
    there_and_back = IN_ORDER + IN_ORDER[::-1]
    np.testing.assert_allclose(logit(there_and_back, fusion), logit(IN_ORDER, fusion), atol=1e-3)


def test_a_joint_problem_stays_bounded_however_long_the_damage(tmp_path, monkeypatch):
    entries, together = [], LinearImager.together

    def counted(imager, measurements, region, voxels):
        entries.append(sum(2 * each.readings.size for each in measurements) * voxels.sum())
        return together(imager, measurements, region, voxels)

    monkeypatch.setattr(LinearImager, "together", counted)
    monkeypatch.setattr(joint, "MOST_ENTRIES", 2_000_000)
    holes = [
        ecimg.Void("hole", (z, 70 * z), 2e-3, 2e-3, 0, 1e-3) for z in np.arange(0.02, 0.3, 0.02)
    ]
    positions = pull(0.32)
    scan = 1e3 * positions[:, 0], signal(BOBBIN.model, holes, positions)
    result = ecimg.replay(scan, tmp_path / "map.zarr", profile=BOBBIN, sizing=False)
    assert max(entries) < 2_000_000
    places = [each.place["z_mm"] for each in result.indications]
    assert all(np.abs(np.subtract(places, 1e3 * hole.centre[0])).min() < 1 for hole in holes)
