"""A doubt reaches the verdict, whatever lies between."""

import logging

import pytest

import ecimg
from ecimg.formats.scans.scan import profile_for
from ecimg.formats.scans.writer import write_scan
from ecimg.profiles.profile import parse_profile
from tools.faults.files import replayed
from tools.faults.frames import bobbin, pull_over


@pytest.fixture
def sound(random):
    return pull_over(None, 0.1, 0.004, random)


def test_readings_far_too_small_are_doubted_whatever_the_logging(sound, tmp_path, caplog):
    sound.readings *= 1e-6
    caplog.set_level(logging.ERROR)
    report = replayed(sound.frames(), "arrays", tmp_path).report()
    assert (report["verdict"], caplog.text) == ("review", "")
    assert "--reading-unit" in report["warnings"][0]


def test_the_export_of_a_cut_off_recording_is_still_for_review(sound, tmp_path):
    def cut(path):
        path.write_bytes(path.read_bytes()[:-1000])

    report = replayed(sound.frames(), "export", tmp_path, damage=cut).report()
    assert report["verdict"] == "review"
    assert [doubt["kind"] for doubt in report["doubts"]] == ["cut-off-recording"]


def test_an_export_that_is_cut_between_two_frames_shows_it(sound, tmp_path):
    replayed(sound.frames(), "export", tmp_path)
    lines = (scan := tmp_path / "export.csv").read_text().splitlines(keepends=True)
    scan.write_text("".join(lines[: -10 * 40]))
    report = ecimg.replay(scan, tmp_path / "cut.zarr").report()
    assert report["verdict"] == "review"
    assert "16 of the 26 frames" in report["warnings"][0]


def test_a_changed_profile_that_keeps_its_name_travels_with_the_scan(sound, tmp_path):
    thin = parse_profile(bobbin().text.replace("thickness_mm = 2", "thickness_mm = 1"), "thin.toml")
    write_scan(tmp_path / "scan.csv", sound.frames(), thin)
    assert profile_for(tmp_path / "scan.csv", None).model.surface.thickness == pytest.approx(1e-3)


def test_an_inspection_keeps_to_its_own_map_when_the_folder_changes(sound, tmp_path, monkeypatch):
    inspections = []
    for name, offset in [("one", 0), ("other", 1000)]:
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        scan = 1e3 * sound.z + offset, sound.readings
        inspections.append(ecimg.replay(scan, "map.zarr", profile=bobbin()))
    assert inspections[0].dataset.z.max() < 200
