"""Cases that no reference scan holds. Being simulated, they test the search and not the model."""

import math

import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import parse_profile
from tools.scan_rig import inspected, noisy, pull, raster, signal

ORIGIN, PULL = np.zeros((1, 2)), pull(0.1)


def void(kind, u_mm, v, length_mm, width_mm, from_mm, to_mm, direction_deg=0):
    """`v` is in metres on a plate, and radians on a pipe."""
    sizes = np.array([length_mm, width_mm, from_mm, to_mm]) * 1e-3
    return ecimg.Void(kind, (u_mm * 1e-3, v), *sizes.tolist(), math.radians(direction_deg))


def inspect(profile, positions, voids, change=lambda readings: readings):
    profile = ecimg.load_profile(profile) if isinstance(profile, str) else profile
    readings = change(signal(profile.model, voids, positions))
    readings = noisy(readings, profile.noise, np.random.default_rng(0))
    return inspected(profile, positions, readings, voids)


CASES = {
    "a slanted through crack": ("plate-8x8", ORIGIN, [void("slot", 2.8, 3.8e-3, 7, 0.4, 0, 2, 49)]),
    "a far pit beside a through hole under a sensor": (
        "plate-8x8",
        ORIGIN,
        [void("hole", 2, 2e-3, 3, 3, 0, 2), void("hole", 7, 2e-3, 1.5, 1.5, 1, 2)],
    ),
    "a patch of far-side loss": ("plate-8x8", ORIGIN, [void("patch", 1, 0, 8, 5, 1.2, 2, 20)]),
    "a buried hole": ("plate-8x8", ORIGIN, [void("hole", -5, -5e-3, 2, 2, 0.6, 1.4)]),
    "a slot across the pipe's seam": ("bobbin-10", PULL, [void("slot", 50, 0, 6, 0.3, 0, 1, 35)]),
    "two pits that straddle a sensor": (
        "bobbin-10",
        PULL,
        [void("hole", 40, 1.5, 2, 2, 0, 1), void("hole", 42, 2.27, 2, 2, 0, 1)],
    ),
    "a groove, with axial sensors": (
        "bobbin-10-axial",
        PULL,
        [void("groove", 50, 0, 2, math.tau * 10.5, 1.4, 2)],
    ),
    "a slot under one coil": (
        "coil-team15",
        raster(0.048, 0.004),
        [void("slot", 24, 0.024, 12.6, 0.28, 0, 5)],
    ),
    "a hole where four frames meet": (
        "plate-8x8",
        raster(0.06, 0.03),
        [void("hole", 30.5, 0.0295, 2, 2, 0, 1)],
    ),
}


@pytest.mark.parametrize(("profile", "positions", "voids"), CASES.values(), ids=CASES)
def test_it_is_reported_once_with_its_kind_and_depths(profile, positions, voids):
    score = inspect(profile, positions, voids)
    assert [match.indication.kind for match in score.matches] == [each.kind for each in voids]
    assert not score.false_calls
    assert score.position_error_mm < 0.3
    assert score.depth_error_mm < 0.15
    assert score.unreliable == 0


def test_each_surface_is_named():
    spans = {"near": (0, 1), "far": (1, 2), "buried": (0.5, 1.5), "through": (0, 2)}
    places = [(-8, -8e-3), (8, -8e-3), (-8, 8e-3), (8, 8e-3)]
    voids = [
        void("hole", *at, 2, 2, *span) for at, span in zip(places, spans.values(), strict=True)
    ]
    matches = inspect("plate-8x8", ORIGIN, voids).matches
    assert [match.indication.surface for match in matches] == list(spans)


def test_a_defect_past_the_edge_of_the_scan_is_reported_but_not_trusted():
    (match,) = inspect("plate-8x8", ORIGIN, [void("hole", -19, 0, 2, 2, 0, 2)]).matches
    assert not match.reliable
    assert "edge" in match.indication.note


def wobble(readings):
    swell = np.exp(-(((PULL[:, 0] - 0.05) / 0.012) ** 2))[:, None, None]
    return readings + 2e-7 * (1 + 0.3j) * swell * np.sin(np.arange(10) * math.tau / 10)


@pytest.mark.parametrize(
    ("voids", "change"),
    [([], wobble), ([void("hole", 50, 1, 2, 2, 0, 1)], np.negative)],
    ids=["a wobbling probe", "added metal"],
)
def test_a_signal_that_is_no_voids_is_reported_but_never_as_reliable(voids, change):
    score = inspect("bobbin-10", PULL, voids, change)
    found = [*score.false_calls, *(match.indication for match in score.matches)]
    assert found
    assert all(not each.reliable and each.note for each in found)


def test_steel_is_imaged_with_a_warning_and_is_not_sized(tmp_path, caplog):
    text = ecimg.load_profile("bobbin-10").text.replace("[1000, 2000, 4000, 16000]", "[50, 400]")
    text = text.replace("37.74", "5").replace("permeability = 1", "permeability = 100")
    steel = parse_profile(text, "steel")
    readings = steel.model.response(void("hole", 50, 1, 2, 2, 0, 2), PULL, "linear")
    result = ecimg.replay((1e3 * PULL[:, 0], readings), tmp_path / "map.zarr", profile=steel)
    (found,) = result.indications
    assert (found.kind, found.reliable) == ("unsized", False)
    assert found.place["z_mm"] == pytest.approx(50, abs=0.5)
    assert "Sizing is not available" in caplog.text
    assert "rough" in " ".join(result.report()["warnings"])
