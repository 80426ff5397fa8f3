import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.benchmark.score import score

HOLE = ecimg.Void("hole", (0.0, 0.0), 2e-3, 2e-3, 0.0, 1e-3)


@pytest.fixture(scope="module")
def pipe(scans, tmp_path_factory):
    out = tmp_path_factory.mktemp("score") / "map.zarr"
    return ecimg.replay(scans / "pipe-clean.csv", out, profile="bobbin-10", sizing=False)


def call(z_mm=0.0, angle_deg=0.0, from_mm=0.0, to_mm=1.0, reliable=True):
    return ecimg.Indication(
        place={"z_mm": z_mm, "angle_deg": angle_deg},
        kind="hole",
        length_mm=2.5,
        width_mm=2.5,
        direction_deg=0,
        from_mm=from_mm,
        to_mm=to_mm,
        wall_percent=50,
        surface="near",
        reliable=reliable,
    )


def scored(pipe, voids, calls=(), **images):
    """The score of a sound pipe's map, had it held these indications and images."""
    dataset = pipe.dataset.assign(images)
    return score(SimpleNamespace(path=pipe.path, indications=list(calls), dataset=dataset), voids)


def test_a_sound_part_with_no_indication_is_perfect(pipe):
    found = score(pipe, [])
    assert (found.matches, found.misses, found.false_calls) == ((), (), ())
    assert (found.logit_iou, found.void_iou) == (1, None)


def test_errors_are_measured_at_mid_wall_and_across_0_degrees(pipe):
    found = scored(pipe, [HOLE], [call(0.3, 358, 0.1, 0.75, reliable=False)])
    assert found.position_error_mm == pytest.approx(math.hypot(0.3, 11.5 * math.radians(2)))
    assert found.matches[0].to_error_mm == pytest.approx(-0.25)
    assert found.depth_error_mm == pytest.approx(0.25)
    assert found.length_error_mm == pytest.approx(0.5)
    assert (found.unreliable, found.reliable_depth_error_mm) == (1, 0)


@pytest.mark.parametrize(("z_mm", "matches"), [(2.9, 1), (3.1, 0)])
def test_a_call_finds_a_defect_within_2_mm_of_its_outline(pipe, z_mm, matches):
    found = scored(pipe, [HOLE], [call(z_mm)])
    assert len(found.matches) == matches
    assert len(found.misses) == len(found.false_calls) == 1 - matches


def test_a_second_call_on_one_defect_is_false(pipe):
    assert scored(pipe, [HOLE], [call(1.0), call(0.2)]).false_calls == (call(1.0),)


def test_one_call_finds_only_one_of_two_defects(pipe):
    other = replace(HOLE, centre=(3e-3, 0.0))
    assert scored(pipe, [HOLE, other], [call(1.0)]).misses == (other,)


def test_a_slot_is_found_along_its_length_and_a_groove_at_any_angle(pipe):
    slot = replace(HOLE, kind="slot", length=10e-3, width=0.5e-3)
    assert scored(pipe, [slot], [call(6.0)]).matches
    assert not scored(pipe, [replace(slot, direction=math.pi / 2)], [call(6.0)]).matches
    assert scored(pipe, [replace(HOLE, kind="groove")], [call(0.0, 170)]).matches


def test_the_iou_counts_voxels(pipe):
    data = pipe.dataset
    middle = float(data.z[len(data.z) // 2]) + 0.25
    groove = replace(HOLE, kind="groove", centre=(middle / 1e3, 0.0))
    inside = (abs(data.z - middle) < 1) & data.logit.notnull().any()
    deep, exact = ((inside & (data.depth < d)).broadcast_like(data.logit) for d in (2, 1))
    found = scored(pipe, [groove], logit=deep.astype(np.float32) - 0.5, void=exact.astype(float))
    assert (found.logit_iou, found.void_iou) == (0.5, 1)


def wedge(z_mm=0.0, **fields):
    """8 mm long and 4 mm wide, and ever deeper along its length, to 1.5 mm from outside."""
    loss = np.tile(np.linspace(0, 1.5e-3, 161), (81, 1))
    return ecimg.WallLoss((z_mm / 1e3, 0.0), 5e-5, "far", loss, **fields)


def test_a_ragged_defect_is_found_near_any_of_it_and_judged_by_its_deepest_point(pipe):
    assert scored(pipe, [wedge()], [call(5.9)]).wall_errors == [pytest.approx(50 - 75)]
    assert not scored(pipe, [wedge()], [call(6.1)]).matches
    assert not scored(pipe, [wedge(direction=math.pi / 2)], [call(5.9)]).matches


def test_a_call_with_no_angle_is_matched_along_the_pipe_alone(pipe):
    opposite = [replace(each, centre=(0.0, math.pi)) for each in (HOLE, wedge())]
    for defect in opposite:
        assert scored(pipe, [defect], [call(2.5, None)]).matches
        assert not scored(pipe, [defect], [call(7.0, None)]).matches


@pytest.mark.parametrize(
    ("z_mm", "interval", "reliable", "errors"),
    [(0, (40, 76), True, 0), (0, (40, 70), True, 1), (0, (40, 70), False, 0), (30, None, True, 1)],
)
def test_a_confident_error_is_reliable_and_wrong(pipe, z_mm, interval, reliable, errors):
    found = replace(call(z_mm, reliable=reliable), wall_interval_percent=interval)
    assert scored(pipe, [wedge()], [found]).confident_errors == errors


def test_the_loss_iou_is_the_lesser_volume_over_the_greater(pipe):
    data = pipe.dataset
    middle = float(data.z[len(data.z) // 2]) + 0.25
    band = (abs(data.z - middle) < 5).broadcast_like(data.logit).astype(float)
    found = scored(pipe, [wedge(middle)], void=band)
    assert found.loss_iou == pytest.approx(8 * 4 * 0.75 / (10 * math.tau * 11.5 * 2), rel=0.05)
