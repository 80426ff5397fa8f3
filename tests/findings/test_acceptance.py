import math
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg import Doubt, InputError, Void
from ecimg.findings.acceptance import USUAL, Criteria, Run, decide, judge
from tools.map_rig import hole
from tools.scan_rig import noisy, pull, signal

WHOLE = {"inspected_area_mm2": 100.0, "gaps": []}


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture
def verdict(bobbin):
    def of(indications=(), coverage=WHOLE, doubts=(), criteria=USUAL, **run):
        run = replace(Run(bobbin.model.surface, ["A blind spot."]), **run)
        return decide(indications, coverage, doubts, criteria, run)

    return of


def report_on(profile, voids, folder):
    positions = pull(0.12)
    readings = signal(profile.model, voids, positions)
    scan = 1e3 * positions[:, 0], noisy(readings, profile.noise, np.random.default_rng(0))
    return ecimg.replay(scan, folder / "map", profile=profile).report()


@pytest.mark.parametrize(
    ("found", "word"),
    [
        (hole(0, 0, 0.6), "accept"),
        (hole(0, 0, 0.7), "review"),
        (hole(0, 0, 0.8), "reject"),
        (hole(0, 0, 0.8, reliable=False), "reject"),
        (hole(0, 0, 0.2, reliable=False), "review"),
        (hole(0, 0, 0.2, kind="unsized"), "review"),
        (hole(0, 0, 0.2, wall_interval_percent=None), "review"),
        (hole(0, 0, 0.2, wall_interval_percent=(5, math.nan)), "review"),
        (hole(0, 0, 0.2, wall_percent=math.nan), "review"),
        (hole(0, 0, 2.0, pending=True), "review"),
    ],
)
def test_only_a_reliable_size_wholly_under_the_limit_is_accepted(verdict, found, word):
    assert judge(found, 40).word == verdict([found]).word == word


@pytest.mark.parametrize(
    ("lack", "reason"),
    [
        ({"doubts": [Doubt("frozen", "Frozen.")]}, "1 warning"),
        ({"coverage": WHOLE | {"gaps": [{}]}}, "1 gap not inspected: a pit 3 mm across and 40%"),
        ({"coverage": WHOLE | {"inspected_area_mm2": 0}}, "Nothing was inspected"),
        ({"ended": False}, "did not end"),
        ({"sensors_worked": False}, "Not every sensor"),
        ({"knows_detectability": False, "criteria": Criteria(40, 1)}, "cannot tell whether a pit"),
    ],
)
def test_each_lack_of_evidence_prevents_accept_and_never_reject(verdict, lack, reason):
    assert verdict().word == "accept"
    assert verdict(**lack).word == "review"
    rejected = verdict([hole(0, 0, 1.5)], **lack)
    assert rejected.word == "reject"
    assert reason in rejected.reasons[-1]


def test_probe_with_no_model_never_accepts(verdict, bobbin):
    assert verdict(surface=replace(bobbin.model.surface, thickness=0, layers=1)).word == "review"


@pytest.mark.parametrize(
    ("run", "caveat"),
    [
        ({}, "A blind spot."),
        ({"blind_spots": []}, "its model does not say"),
        ({"knows_detectability": False}, "Whether the noise hid a pit"),
        ({"has_structures": True}, "a support"),
    ],
)
def test_reason_for_accept_says_what_was_not_checked(verdict, run, caveat):
    stated = verdict(**run).as_dict()
    assert stated["verdict"] == "accept"
    assert caveat in stated["verdict_reason"].partition("Not checked:")[2]


@pytest.mark.parametrize("criteria", [(0.4, 3), (101, 3), (math.nan, 3), (40, 0), (40, math.nan)])
def test_senseless_criteria_are_refused(criteria):
    with pytest.raises(InputError, match="takes a"):
        Criteria(*criteria)


def test_two_pits_in_line_are_judged_by_the_wall_that_is_left(bobbin, tmp_path):
    depths = (0, 0.5e-3), (1.5e-3, 2e-3)
    report = report_on(bobbin, [Void("hole", (0.06, 1), 3e-3, 3e-3, *d) for d in depths], tmp_path)
    assert report["verdict"] == "reject"
    worst = max(each["wall_percent"] for each in report["stacked"] + report["indications"])
    assert worst == pytest.approx(50, abs=5)


def test_groove_that_the_probe_cannot_see_is_named_with_the_verdict(bobbin, tmp_path):
    groove = Void("groove", (0.06, 0), 0.01, math.tau * 0.0105, 0.2e-3, 2e-3)
    report = report_on(bobbin, [groove], tmp_path)
    assert not report["indications"]
    assert "groove right round" in report["verdict_reason"].partition("Not checked:")[2]
