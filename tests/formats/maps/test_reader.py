import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import ecimg
from ecimg import InputError, Region
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.writer import MapWriter
from tools.map_rig import VIEW, drawn_pipe, hole, pipe_writer

GOLDEN = Path(__file__).with_name("map-format-1.zip")


@pytest.fixture
def golden(tmp_path):
    shutil.unpack_archive(GOLDEN, tmp_path / "map.zarr")
    return tmp_path / "map.zarr"


def test_map_of_format_1_still_opens_whole(golden):
    inspection = ecimg.open_map(golden)
    assert inspection.ended
    assert inspection.indications == [hole(10.25, 91.5)]
    assert inspection.notes["source"]["name"] == "golden.csv"
    report = inspection.report()
    assert report["coverage"]["gaps"] == [
        {"z_mm": [32, 48], "angle_deg": [0, 360], "area_mm2": 1055.58}
    ]
    assert report["blind_spots"]
    stored, dataset = StoredMap(golden), inspection.dataset.load()
    for name, voxels in stored.voxels.items():
        assert np.array_equal(voxels.read(stored.extent), dataset[name])
    assert dataset.void.sum() == 2
    readings = np.concatenate(list(stored.frame_chunks("readings")))
    assert readings.shape == (report["frames"], 4, 10) == (7, 4, 10)
    assert abs(readings).max() == pytest.approx(1e-6, rel=0.05)


def test_keys_that_a_later_release_adds_are_passed_over(golden):
    before = ecimg.open_map(golden).report()
    for name, key in {"zarr.json": '"step"', "indications/zarr.json": '"kind"'}.items():
        text = (golden / name).read_text()
        assert key in text
        (golden / name).write_text(text.replace(key, f'"later": 1, {key}'))
    assert ecimg.open_map(golden).report() == before


def test_newer_format_is_refused(golden):
    document = json.loads((golden / "zarr.json").read_text())
    document["attributes"]["ecimg"] = {"format": 3}
    (golden / "zarr.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"map format 3.*newer ecimg"):
        ecimg.open_map(golden)


def test_damaged_chunk_is_named(golden):
    chunk = golden / "coverage/c/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-9] + bytes(9))
    with pytest.raises(InputError, match="coverage/c/0/0/0 is damaged"):
        ecimg.open_map(golden).report()


def test_map_that_has_lost_its_indications_does_not_read_as_clean(golden):
    shutil.rmtree(golden / "indications")
    with pytest.raises(InputError, match="missing or damaged"):
        ecimg.open_map(golden)


@pytest.mark.parametrize(("name", "cause"), [("no", "does not exist"), (".", "not an ecimg map")])
def test_what_is_no_map_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        ecimg.open_map(tmp_path / name)


def test_indications_come_in_order_of_place(tmp_path):
    holes = [hole(30, 10), hole(5, 200), hole(5, 100)]
    assert ecimg.open_map(drawn_pipe(tmp_path / "map", 40, holes)).indications == holes[::-1]


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_gaps_are_the_connected_pieces_of_what_was_not_seen(tmp_path_factory, seed):
    path = tmp_path_factory.mktemp("gaps") / "map.zarr"
    seen = np.kron(np.random.default_rng(seed).random((12, 14)) < 0.5, np.ones((12, 23), bool))
    with MapWriter(path, ecimg.load_profile("plate-8x8"), {}) as writer:
        writer.cover(Region(range(322), range(144)), seen)
    labels, _ = ndimage.label(~seen)
    expected = [
        ([x.start / 2, x.stop / 2], [y.start / 2, y.stop / 2], (labels == k).sum() / 4)
        for k, (y, x) in enumerate(ndimage.find_objects(labels), 1)
    ]
    coverage = ecimg.open_map(path).report()["coverage"]
    assert sorted(tuple(gap.values()) for gap in coverage["gaps"]) == sorted(expected)
    assert 0 <= 100 * seen.mean() - coverage["inspected_percent"] < 0.01


@pytest.mark.parametrize(("blind_from", "gaps"), [(99, []), (24, [[30, 40.5]])])
def test_faint_rim_of_the_view_is_no_gap_but_a_blind_end_of_the_pull_is(tmp_path, blind_from, gaps):
    seen = np.zeros(VIEW.shape, bool)
    seen[:, 4:-4] = seen[:50, 3:-3] = True
    with pipe_writer(tmp_path / "map") as writer:
        for z_mm in range(0, 41, 4):
            writer.add_frame(ecimg.Frame((z_mm / 1000, 0), np.zeros((4, 10), complex)))
            writer.cover(VIEW.shifted(2 * z_mm, 0), seen & (z_mm < blind_from))
    coverage = ecimg.open_map(tmp_path / "map").report()["coverage"]
    assert coverage["extent"]["z_mm"] == [-10, 40.5 if gaps else 50]
    assert [gap["z_mm"] for gap in coverage["gaps"]] == gaps


@pytest.mark.parametrize("block", [(1, 1), (7, 5), (300, 120)])
@pytest.mark.parametrize("keep", [np.maximum, np.minimum])
def test_pooling_by_chunks_equals_pooling_the_whole(tmp_path, block, keep):
    holes = [hole(10.25, 1.5), hole(116, 358), hole(500, 90)]
    logit = StoredMap(drawn_pipe(tmp_path / "map", 600, holes, range(200, 240))).voxels["logit"]
    region = Region(range(3, 1100), range(-20, 100))
    whole = np.roll(logit.read(Region(region.u, range(120))), 20, axis=1)
    whole = keep.reduceat(
        keep.reduceat(whole, range(0, 1097, block[0]), 2), range(0, 120, block[1]), 1
    )
    assert np.array_equal(logit.pooled(region, block, keep), whole)


def test_writing_and_reporting_import_no_slow_library(golden):
    script = (
        "import sys, ecimg, ecimg.formats.maps.writer\n"
        "from ecimg.report import sheet, table\n"
        "stored = ecimg.open_map(sys.argv[1])._stored\n"
        "table.print_report(stored); sheet.save_layers(stored, sys.argv[1] + '.png')\n"
        "slow = {'xarray', 'pandas', 'scipy', 'dask', 'zarr', 'matplotlib'} & set(sys.modules)\n"
        "assert not slow, slow"
    )
    done = subprocess.run([sys.executable, "-c", script, golden], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
