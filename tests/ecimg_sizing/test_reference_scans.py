"""The whole default path, on scans from other people's solvers."""

import pytest

from tools.accuracy import scored


def assert_sized(score):
    assert not score.misses
    assert not score.false_calls
    assert score.position_error_mm < 0.15
    assert score.depth_error_mm < 0.1
    assert score.unreliable == 0
    for match in score.matches:
        low, high = match.indication.to_interval_mm
        assert low <= round(1e3 * match.void.end, 3) <= high
        assert match.indication.kind == match.void.kind


@pytest.mark.parametrize(
    "name", ["plate-depths", "plate-slot", "pipe-depths", "pipe-outer", "pipe-dense", "pipe-clean"]
)
def test_every_defect_is_found_and_sized_and_nothing_else(scans, name):
    score = scored(scans / f"{name}.json")
    assert_sized(score)
    assert score.void_iou > 0.9
    assert score.length_error_mm < 0.2


@pytest.mark.parametrize(
    "name", ["plate-1mm", "plate-2mm", "plate-3mm", "al-cu-1mm", "al-cu-slots"]
)
def test_so_are_the_papers(published, name):
    assert_sized(scored(published / f"paper-{name}.json"))


def test_two_voids_one_above_the_other_give_no_confident_wrong_depth(published):
    score = scored(published / "paper-al-cu-2mm.json")
    assert len(score.matches) == 5
    assert score.reliable_depth_error_mm < 0.2


@pytest.mark.parametrize(("fusion", "least_iou"), [("logit-sum", 0.18), ("joint", 0.4)])
def test_the_linear_image_of_the_pipe_has_no_ghost(scans, fusion, least_iou):
    score = scored(scans / "pipe-depths.json", fusion=fusion, sizing=False)
    assert (len(score.matches), len(score.false_calls)) == (4, 0)
    assert score.position_error_mm < 1
    assert score.logit_iou > least_iou
    assert score.unreliable == 4


@pytest.mark.parametrize("name", ["plate-1mm", "plate-2mm"])
def test_nor_has_that_of_the_papers_plates(published, name):
    score = scored(published / f"paper-{name}.json", fusion="logit-sum", sizing=False)
    assert (len(score.matches), len(score.false_calls)) == (4, 0)
    assert score.position_error_mm < 1
    assert score.logit_iou > 0.3
