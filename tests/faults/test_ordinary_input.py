"""Ordinary input works, and an honest scan of sound metal is accepted with no warning."""

import errno
import sqlite3
import subprocess
import sys
import tempfile

import numpy as np
import pytest

import ecimg
from ecimg.formats.scans import rows
from ecimg.profiles.profile import parse_profile
from tools.faults.files import replayed
from tools.faults.frames import bobbin, pull_over
from tools.faults.honest import HONEST


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_scan_of_sound_pipe_is_accepted_with_no_warning(name, random, tmp_path):
    pull = HONEST[name](0.2, random)
    report = replayed(pull.frames(), "recording", tmp_path, nulled=False).report()
    assert (report["verdict"], report["warnings"]) == ("accept", [])


def test_so_is_the_finite_element_scan_of_one(scans, tmp_path):
    report = ecimg.replay(scans / "pipe-clean.csv", tmp_path / "map.zarr").report()
    assert (report["verdict"], report["warnings"]) == ("accept", [])


def test_scattered_missing_frames_make_no_sensor_dead(random, tmp_path):
    pull = pull_over(None, 0.1, 0.002, random)
    pull.readings[[10, 25, 40]] = np.nan
    report = replayed(pull.frames(), "arrays", tmp_path).report()
    assert report["warnings"] == []
    assert {(s["state"], s["frames_left_out"]) for s in report["signals"]["sensors"]} == {("ok", 3)}


def test_a_metal_that_is_all_but_unmagnetic_has_the_response_that_sizing_needs():
    text = ecimg.load_profile("coil-team15").text.replace(
        "permeability = 1", "permeability = 1.005"
    )
    model = parse_profile(text, "stainless.toml").model
    slot = ecimg.Void("slot", (0.0, 0.0), 12e-3, 0.3e-3, 0.0, 5e-3)
    signal, plain = (
        each.response(slot, np.array([[8e-3, 0.0]]), "rough")
        for each in (model, ecimg.load_profile("coil-team15").model)
    )
    np.testing.assert_allclose(signal, plain, rtol=0.03)


@pytest.mark.parametrize(("word", "nulled"), [("0", False), ("False", False), ("1", True)])
def test_a_comment_on_nulling_is_taken_as_meant(word, nulled, scans, save):
    scan = save(f"# nulled: {word}\n" + (scans / "pipe-clean.csv").read_text())
    assert ecimg.read_scan(scan, bobbin()).nulled is nulled


def test_an_entry_of_a_report_reads_back_as_its_indication(scans, tmp_path):
    found = ecimg.replay(scans / "pipe-outer.csv", tmp_path / "map.zarr", sizing=False)
    entries = found.report()["indications"]
    assert [ecimg.Indication.from_dict(entry) for entry in entries] == found.indications != []


def test_a_full_temporary_folder_is_named_when_a_scan_is_sorted(scans, monkeypatch):
    def full(*arguments, **named):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(rows, "IN_MEMORY", 1000)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(ecimg.InputError, match="TMPDIR"):
        ecimg.read_scan(scans / "pipe-clean.csv", bobbin())


def test_and_when_its_readings_are_kept(random, tmp_path, monkeypatch):
    def small(name, connect=sqlite3.connect):
        database = connect(name)
        database.execute("PRAGMA max_page_count = 6")
        return database

    monkeypatch.setattr(sqlite3, "connect", small)
    with pytest.raises(ecimg.InputError, match="TMPDIR"):
        replayed(pull_over(None, 20, 0.004, random).frames(), "arrays", tmp_path)


def test_kernels_run_where_no_cache_can_be_written():
    code = (
        "import numba.core.caching as caching; caching.CacheImpl._locator_classes = []\n"
        "import ecimg, ecimg_forward.interpolation, ecimg_recovery.gibbs\n"
        "found = ecimg.recover([[1, 0], [0, 1], [1, 1]], [0, 1, 1], 'mean-field')\n"
        "print(found.probability.argmax())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
