"""The whole default path, on scans from other people's solvers, and on a measured slot."""

import functools

import numpy as np
import pytest

from ecimg.benchmark.scans import bundled
from tools.accuracy import mirrored, replayed, score_of

DRILLED = ["plate-depths", "plate-slot", "pipe-depths", "pipe-outer", "pipe-dense"]


@functools.cache
def scored(scan, **options):
    return score_of(replayed(scan, **options))


def assert_found(score):
    assert not score.misses
    assert not score.false_calls


def assert_sized(score, unreliable=0):
    assert_found(score)
    assert score.position_error_mm < 0.15
    assert score.depth_error_mm < 0.1
    assert score.unreliable <= unreliable
    for match in score.matches:
        assert match.holds(margin=0)
        assert match.indication.kind == match.void.kind


@pytest.mark.parametrize("name", [*DRILLED, "pipe-clean"])
def test_every_defect_is_found_and_sized_and_nothing_else(scans, name):
    score = scored(scans / f"{name}.csv")
    assert_sized(score)
    assert score.void_iou > 0.9
    assert score.length_error_mm < 0.2


def test_the_corrected_image_is_mostly_right(scans):
    assert np.mean([scored(scans / f"{name}.csv").logit_iou for name in DRILLED]) > 0.5


@pytest.mark.parametrize("name", ["plate-1mm", "plate-3mm", "al-cu-1mm"])
def test_the_papers_defects_are_found_and_sized_too(published, name):
    # One hole of 1 mm gives the signal of a far deeper cone, and its interval says so.
    assert_sized(scored(published / f"paper-{name}.csv"), unreliable=int(name == "plate-1mm"))


@pytest.mark.parametrize("name", ["3mm", "slots-along"])
def test_the_papers_hard_cases_give_no_confident_wrong_depth(published, name):
    score = scored(published / f"paper-al-cu-{name}.csv")
    assert_found(score)
    assert score.reliable_depth_error_mm < 0.2


@pytest.mark.parametrize("name", ["plate", "coil"])
def test_a_probe_that_is_too_high_still_sizes(published, name):
    score = scored(published.parent.parent / "faults" / f"lift-off-{name}.csv")
    assert_found(score)
    assert np.abs(score.wall_errors).max() < 10


def test_a_measured_slot_is_sized_from_half_its_line_and_from_all(published):
    scan = published.parent / "measured" / "team15-1.csv"
    assert_found(half := scored(scan))
    found = half.matches[0].indication
    assert found.length_mm == pytest.approx(12.6, abs=2.5)
    assert found.to_interval_mm[0] <= 5 <= found.to_interval_mm[1]
    assert_found(whole := score_of(mirrored(scan)))
    assert whole.depth_error_mm < 0.7


def test_ragged_defects_under_a_lifted_array_are_sized():
    score = scored(bundled()["plate-ragged-1-lifted"])
    assert_found(score)
    assert np.abs(score.wall_errors).max() < 10
    assert score.confident_errors == 0
    assert score.loss_iou > 0.7


def test_a_tube_in_service_has_no_confident_error():
    score = scored(bundled()["tube-service-wobble"])
    assert_found(score)
    assert np.sqrt(np.mean(np.square(score.wall_errors))) < 15
    assert score.confident_errors == 0


def test_sound_pipe_under_a_wobbling_probe_has_no_indication(published):
    assert_found(scored(published.parent / "field" / "pipe-sound-wobble.csv"))


@pytest.mark.parametrize(("fusion", "least_iou"), [("logit-sum", 0.13), ("joint", 0.4)])
def test_the_linear_image_of_the_pipe_has_no_ghost(scans, fusion, least_iou):
    score = scored(scans / "pipe-depths.csv", fusion=fusion, sizer="outline")
    assert_found(score)
    assert score.position_error_mm < 1.1
    assert score.logit_iou > least_iou
    assert score.unreliable == 4


def test_nor_has_that_of_the_papers_plate(published):
    score = scored(published / "paper-plate-2mm.csv", fusion="logit-sum", sizer="outline")
    assert_found(score)
    assert score.position_error_mm < 1
    assert score.logit_iou > 0.3
