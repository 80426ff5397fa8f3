"""Cases that no reference scan holds. Being simulated, they test the search and not the model."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.contracts.doubts import keeping
from ecimg_sizing import search
from ecimg_sizing.fit import FitSizer
from tools.scan_rig import pull, raster

ORIGIN, PULL = np.zeros((1, 2)), pull(0.1)


def void(kind, u_mm, v, length_mm, width_mm, from_mm, to_mm, direction_deg=0):
    """`v` is in metres on a plate, and radians on a pipe."""
    sizes = np.array([length_mm, width_mm, from_mm, to_mm]) * 1e-3
    return ecimg.Void(kind, (u_mm * 1e-3, v), *sizes.tolist(), math.radians(direction_deg))


def sized(profile, problem):
    found = [each.indication for each in FitSizer(profile).size(problem).findings]
    return sorted(found, key=lambda each: next(iter(each.place.values())))


HOLE = void("hole", 50, 1, 2, 2, 0, 1)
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


@pytest.mark.parametrize(("name", "positions", "voids"), CASES.values(), ids=CASES)
def test_it_is_reported_once_with_its_kind_and_depths(problem, name, positions, voids):
    found = sized(*problem(name, positions, voids))
    assert [each.kind for each in found] == [each.kind for each in voids]
    for each, true in zip(found, voids, strict=True):
        assert next(iter(each.place.values())) == pytest.approx(1e3 * true.centre[0], abs=0.3)
        assert (each.from_mm, each.to_mm) == pytest.approx(
            (1e3 * true.start, 1e3 * true.end), abs=0.15
        )
        # A far-side hole narrower than the wall gives the signal of a far deeper cone.
        may_be_a_cone = each.surface == "far" and true.length < 2e-3
        assert each.reliable or (may_be_a_cone and each.note.endswith("see the interval."))


def test_each_surface_is_named(problem):
    spans = {"near": (0, 1), "far": (1, 2), "buried": (0.5, 1.5), "through": (0, 2)}
    places = [(-9, -8e-3), (-7, 8e-3), (7, -8e-3), (9, 8e-3)]
    voids = [void("hole", *at, 2, 2, *s) for at, s in zip(places, spans.values(), strict=True)]
    assert [each.surface for each in sized(*problem("plate-8x8", ORIGIN, voids))] == list(spans)


def test_a_defect_past_the_edge_of_the_scan_is_reported_but_not_trusted(problem):
    (found,) = sized(*problem("plate-8x8", ORIGIN, [void("hole", -19, 0, 2, 2, 0, 2)]))
    assert not found.reliable
    assert "edge" in found.note


MISWIRED = {
    "numbered in reverse": ("bobbin-10", PULL, HOLE, lambda y: y[..., ::-1]),
    "added metal": ("bobbin-10", PULL, HOLE, np.negative),
    "frequencies were listed in reverse": ("bobbin-10", PULL, HOLE, lambda y: y[:, ::-1]),
}


@pytest.mark.parametrize("cause", MISWIRED)
def test_a_miswired_probe_is_told_so_within_a_small_part_of_the_budget(problem, cause):
    (name, positions, hole, fault), shares, doubts = MISWIRED[cause], [], []
    with keeping(doubts.append):
        found = sized(*problem(name, positions, [hole], fault, progress=shares.append))
    assert found
    assert all(not each.reliable and each.note for each in found)
    assert [cause in doubt.message for doubt in doubts] == [True]
    assert max(shares) < 0.1


def test_when_the_budget_ends_what_was_found_is_reported_as_not_reliable(problem, monkeypatch):
    monkeypatch.setattr(search, "BUDGET", 10)
    shares = []
    voids = [HOLE, void("hole", 75, 3, 2, 2, 1, 2)]
    found = sized(*problem("bobbin-10", PULL, voids, progress=shares.append))
    assert found
    assert all(not each.reliable and "budget" in each.note for each in found)
    assert shares[-1] == 1


def test_a_model_that_declines_slots_is_given_holes(problem):
    profile, posed = problem("bobbin-10", PULL, [void("slot", 50, 1, 3, 1, 0, 1)])

    class Round:
        def __getattr__(self, name):
            if name not in ("surface", "window", "sensors", "sensitivity"):
                raise AttributeError(name)
            return getattr(profile.model, name)

        def response(self, void, *rest):
            if void.kind != "hole":
                raise NotImplementedError("holes alone")
            return profile.model.response(void, *rest)

    posed = replace(posed, wobble=posed.wobble[:0], wobble_poses=np.zeros((0, 0)))
    found = sized(SimpleNamespace(model=Round()), posed)
    assert found
    assert all(abs(each.place["z_mm"] - 50) < 2 for each in found)


def test_a_defect_is_fitted_once_though_two_stretches_see_it(problem):
    profile, first = problem("bobbin-10", PULL[:12], [HOLE])
    sizer = FitSizer(profile)
    glimpse = sizer.size(first)
    whole = sizer.size(problem("bobbin-10", PULL, [HOLE], earlier=glimpse.findings)[1])
    tail = sizer.size(problem("bobbin-10", PULL[14:], [HOLE], earlier=whole.findings)[1])
    assert list(whole.replaces) == list(glimpse.findings) != []
    assert whole.findings[0].indication.wall_percent == pytest.approx(50, abs=2)
    assert not tail.findings
    assert not tail.replaces


def test_a_support_is_a_structure_and_a_pit_under_it_is_still_found(problem):
    model, positions = ecimg.load_profile("two-coil-bobbin").model, pull(0.07, 0.001)
    support, pit = model.structure_templates[0], void("hole", 40, 0, 2.5, 2.5, 0.4, 1.09)
    alone = model.structure_signal(support, positions[:, 0] - 0.035)
    both = alone + model.beside(support, 0.035).response(pit, positions)
    for readings, depths in ((alone, []), (both, [63])):
        profile, posed = problem("two-coil-bobbin", positions, [], readings.__add__)
        sizing = FitSizer(profile).size(posed)
        assert sizing.structures == [ecimg.Structure(kind="support", span={"z_mm": (25.5, 44.5)})]
        found = [each.indication.wall_percent for each in sizing.findings]
        assert found == pytest.approx(depths, abs=5)
