"""What commit d3577fd stored opens whole."""

import json
from pathlib import Path

import numpy as np
import pytest

import ecimg
from tests.release.interface import run


def kept(name):
    """A sample that lies beside the tests of its format."""
    (path,) = Path(__file__).parents[1].rglob(name)
    return path


def holds(now, was):
    """Whether all of `was` is in `now`, which may have more keys."""
    if isinstance(was, dict):
        return all(key in now and holds(now[key], value) for key, value in was.items())
    if isinstance(was, list):
        return len(now) == len(was) and all(map(holds, now, was))
    return now == was


def test_a_map_gives_the_report_and_the_arrays_that_it_gave(old_map, part, released):
    inspection, was = ecimg.open_map(old_map), released[part]
    report = inspection.report()
    for key, value in was["report"].items():
        assert holds(report[key], value), key
    sums = {name: float(np.abs(inspection.dataset[name]).sum()) for name in was["sums"]}
    assert sums == pytest.approx(was["sums"])


def test_a_map_is_reported_drawn_and_exported(old_map, tmp_path):
    assert "REJECT" in run("report", old_map, "--reject-percent", 20)
    run("report", old_map, "--html", tmp_path / "report.html")
    run("export", old_map, "--out", tmp_path / "map.vtk")
    assert "data:image/" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "map.vtk").read_bytes().startswith(b"# vtk")


def test_a_map_takes_calls_and_is_compared_with_a_new_one(old_map, part, scans, tmp_path):
    old = ecimg.open_map(old_map)
    old.confirm(1, by="Analyst 1", reason="Drilled")
    new = ecimg.replay(scans / f"{part}-single.csv", tmp_path / "new.zarr")
    (found,) = ecimg.compare_inspections(old, new)["indications"]
    assert (found["change"], found["old"]["call"]) == ("unchanged", "confirm")


def test_every_profile_loads(samples):
    files = list((samples / "profiles").glob("*.toml"))
    assert len(files) == 5
    for file in files:
        profile, built_in = ecimg.load_profile(file), ecimg.load_profile(file.stem)
        assert profile.frequencies_hz == built_in.frequencies_hz
        assert profile.model.sensors == built_in.model.sensors
        assert profile.model.surface == built_in.model.surface


def test_a_recording_replays_with_its_own_profile_null_and_warning(tmp_path):
    recording = kept("recording-format-1.ecrec")
    report = ecimg.replay(recording, tmp_path / "map.zarr", sizing=False).report()
    assert (report["frames"], report["lost_frames"]) == (20, 1)
    assert [found["z_mm"] for found in report["indications"]] == [pytest.approx(20, abs=1)]
    assert "sound.csv" in report["signals"]["nulling"]
    assert "The probe was unplugged after frame 1." in report["warnings"]


def test_a_calibration_is_applied(samples, scans, tmp_path):
    calibration, out = kept("calibration-format-1.json"), tmp_path / "map.zarr"
    options = "--profile", samples / "profiles/bobbin-10.toml", "--calibration", calibration
    run("replay", scans / "pipe-single.csv", "--out", out, "--no-sizing", *options)
    applied = ecimg.open_map(out).report()["options"]["signals"]["calibration"]
    assert holds(applied, json.loads(calibration.read_text(encoding="utf-8")))
