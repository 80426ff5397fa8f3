"""What no working probe could have sent is not sound metal, by whichever way it comes."""

from pathlib import Path

import pytest

import ecimg
from ecimg.batch.folder import claimed
from ecimg.batch.tube import Settings, Tube, process
from ecimg.findings.acceptance import Criteria
from ecimg.formats.scans.writer import write_scan
from ecimg.pipeline.options import Options
from tools.faults.files import WAYS, replayed
from tools.faults.frames import FAULTS, bobbin, pull_over

READ = {"decimal": None, "encoding": None}


def doubts(report):
    return {doubt["kind"]: doubt["span"].get("z_mm") for doubt in report["doubts"]}


@pytest.mark.parametrize("way", WAYS)
def test_sensors_that_freeze_leave_the_rest_not_inspected(way, pull, random, tmp_path):
    FAULTS["frozen"](pull, 100, 201, random)
    report = replayed(pull.frames(), way, tmp_path, nulled=False).report()
    assert (report["verdict"], doubts(report)) == ("review", {"frozen-readings": [200, 400]})
    assert report["warnings"][0].startswith("At z 200 to 400 mm: every sensor repeats")
    assert 45 < report["coverage"]["inspected_percent"] < 55
    assert max(gap["z_mm"][1] for gap in report["coverage"]["gaps"]) >= 400


@pytest.mark.parametrize(("nulled", "start", "most"), [(False, 0, 0), (True, 100, 55)])
def test_zeros_are_not_sound_metal(nulled, start, most, random, tmp_path):
    pull = pull_over(None, 0.4, 0.002, random)
    pull.readings[start:] = 0
    report = replayed(pull.frames(), "csv", tmp_path, nulled).report()
    assert report["verdict"] == "review"
    assert doubts(report)["frozen-readings"] == [2 * start, 400]
    assert report["coverage"]["inspected_percent"] <= most


def test_a_board_that_restarts_gives_no_place_after_it(pull, random, tmp_path):
    FAULTS["restarted"](pull, 100, 201, random)
    report = replayed(pull.frames(), "export", tmp_path, nulled=False).report()
    assert (report["verdict"], report["indications"]) == ("review", [])
    assert doubts(report) == {"restarted": [0, 200]}


def test_with_no_counter_a_restart_shows_in_the_readings(pull, random, tmp_path):
    FAULTS["restarted"](pull, 100, 201, random)
    report = replayed(pull.frames(), "arrays", tmp_path, nulled=False).report()
    low, high = doubts(report)["visits-disagree"]
    assert 30 < low < 50 < high < 70
    assert not any(found["reliable"] for found in report["indications"])


def test_a_position_that_sticks_is_named(pull, random, tmp_path):
    FAULTS["encoder_stuck"](pull, 101, 201, random)
    report = replayed(pull.frames(), "recording", tmp_path, nulled=False).report()
    assert (report["verdict"], doubts(report)) == ("review", {"position-stuck": [200, 200]})


def test_stale_frames_are_named_and_cost_nothing_of_the_scan(pull, random, tmp_path):
    FAULTS["stale_frames"](pull, 0, 0, random)
    report = replayed(pull.frames(), "recording", tmp_path, nulled=False, sizing=False).report()
    assert doubts(report)["stale-frames"][0] == 900
    assert [found["z_mm"] for found in report["indications"]] == [pytest.approx(250, abs=2)]


def test_a_batch_asks_for_the_same_proof(pull, random, tmp_path, monkeypatch):
    FAULTS["frozen"](pull, 100, 201, random)
    write_scan(tmp_path / "tube.csv", pull.frames(), bobbin(), nulled=False)
    settings = Settings(tmp_path / "out", None, Options(), {}, READ, Criteria(), overwrite=False)
    monkeypatch.setenv("ECIMG_CORES", "1")
    with claimed(settings.folder):
        row, _ = process(tube := Tube("tube", tmp_path / "tube.csv", {}), settings)
        assert row.verdict == "review"
        assert "At z 200 to 400 mm" in str(row)
        # A map with an empty chunk is mapped again.
        next(p for p in tmp_path.glob("out/maps/*/coverage/c/**/*") if p.is_file()).write_text("")
        again, skipped = process(tube, settings)
    assert (again.verdict, skipped) == ("review", False)


def test_four_deep_holes_at_one_frequency_are_four_indications(tmp_path):
    scan = Path(__file__).with_name("one-frequency.csv")
    found = ecimg.replay(scan, tmp_path / "map.zarr", profile=scan.with_suffix(".toml"))
    places = sorted(
        (round(each.place["x_mm"]), round(each.place["y_mm"])) for each in found.indications
    )
    assert places == [(-8, -8), (-8, 8), (8, -8), (8, 8)]
