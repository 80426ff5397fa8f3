from dataclasses import replace

import pytest

import ecimg
from ecimg.findings.wall import stacks
from tools.map_rig import hole


@pytest.fixture(scope="module")
def pipe():
    return ecimg.load_profile("bobbin-10").model.surface


def outer(z_mm, angle_deg, depth_mm=0.5, **changes):
    """The mirror image of `hole`, from the outside."""
    found = hole(z_mm, angle_deg, depth_mm, surface="far", from_mm=2 - depth_mm)
    intervals = {"from_interval_mm": (1.9 - depth_mm, 2.1 - depth_mm), "to_interval_mm": (2, 2)}
    return replace(found, to_mm=2.0, **intervals, **changes)


@pytest.mark.parametrize(("inside", "outside"), [(90, 90), (359, 1)])
def test_pits_from_both_sides_add_up(pipe, inside, outside):
    (stack,) = stacks([hole(5, 200), hole(20, inside, 0.5), outer(20, outside)], pipe)
    assert (stack.numbers, stack.wall_percent) == ((2, 3), 50)
    assert stack.wall_interval_percent == (40, 60)


@pytest.mark.parametrize("other", [outer(23, 90), outer(20, 270), hole(20.2, 90, 0.3)])
def test_pits_apart_or_from_one_side_take_no_more_than_the_deepest(pipe, other):
    assert stacks([hole(20, 90, 0.5), other], pipe) == []


@pytest.mark.parametrize(
    "other", [outer(21.3, 90), outer(20, 270, place={"z_mm": 20, "angle_deg": None}, outline=())]
)
def test_pits_that_may_overlap_add_up_only_in_the_interval(pipe, other):
    (stack,) = stacks([hole(20, 90, 0.5), other], pipe)
    assert (stack.wall_percent, stack.wall_interval_percent) == (25, (20, 60))


def test_groove_lies_over_a_pit_at_any_angle(pipe):
    ring = (15, 0), (25, 0), (25, 360), (15, 360)
    (stack,) = stacks([hole(20, 300, 0.5), outer(20, 0, kind="groove", outline=ring)], pipe)
    assert stack.wall_percent == 50


def test_long_patch_adds_to_each_pit_under_it_but_the_pits_not_to_each_other(pipe):
    patch = outer(20, 90, kind="patch", length_mm=20, width_mm=4, outline=())
    buried = hole(26, 90, 0.5, surface="buried", from_mm=0.75, from_interval_mm=None)
    buried = replace(buried, to_mm=1.25, to_interval_mm=None)
    found = stacks([hole(14, 90, 0.5), patch, buried], pipe)
    assert {stack.numbers: stack.wall_percent for stack in found} == {(1, 2): 50, (2, 3): 50}


def test_pending_indication_has_no_depth_to_add(pipe):
    assert stacks([hole(20, 90, 0.5), outer(20, 90, pending=True)], pipe) == []
