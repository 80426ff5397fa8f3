"""A map notices any part of it that is missing or damaged, and names it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg import InputError
from ecimg.formats.maps.claim import LOCK
from ecimg.formats.maps.reader import StoredMap
from tools.map_rig import drawn_pipe, drill, hole, pipe_writer, pull

HOLES = [hole(10.25, 91.5), hole(150.25, 1.5)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return drawn_pipe(tmp_path_factory.mktemp("whole") / "map.zarr", 200, HOLES)


@pytest.fixture
def path(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "map.zarr")


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("map-format-1.zip"), tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


def refusal(path):
    with pytest.raises(InputError) as error:
        StoredMap(path)
    return str(error.value)


@pytest.mark.parametrize("which", ["path", "released"])
@pytest.mark.parametrize("part", ["void/c", "logit/c", "coverage/c", "z/c", "frames/readings/c"])
def test_partial_copy_is_refused_by_name(request, which, part):
    path = request.getfixturevalue(which)
    shutil.rmtree(path / part)
    assert str(path / part) in refusal(path)


def test_export_of_a_partial_copy_is_refused(path, cli):
    shutil.rmtree(path / "void/c")
    assert "void/c" in cli("export", path, "--out", "map.vtk", fails=True).stderr
    assert not path.with_name("map.vtk").exists()


@pytest.mark.parametrize("fault", ["deleted", "emptied", "halved"])
def test_loss_of_any_one_file_is_named(path, fault):
    for file in [file for file in path.rglob("*") if file.is_file() and file != path / LOCK]:
        content = file.read_bytes()
        file.unlink()
        if fault != "deleted":
            file.write_bytes(content[: len(content) // 2 * (fault == "halved")])
        assert str(file.parent) in refusal(path)
        file.write_bytes(content)


def test_flipped_bit_in_any_chunk_is_named(path):
    random = np.random.default_rng(0)
    for file in [file for file in path.rglob("c/**/*") if file.is_file()]:
        content = file.read_bytes()
        flipped = bytearray(content)
        flipped[random.integers(len(content))] ^= 1 << random.integers(8)
        file.write_bytes(flipped)
        assert f"{file} is damaged" in refusal(path)
        file.write_bytes(content)


def test_sound_chunk_in_another_chunks_place_is_noticed(path):
    shutil.copyfile(path / "logit/c/0/0/1", path / "logit/c/0/0/0")
    assert str(path / "logit") in refusal(path)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("indications/zarr.json", '"wall_percent": 50.0', '"wall_percent": 10.0'),
        ("zarr.json", '"lost_frames": 0', '"lost_frames": 1'),
        ("zarr.json", '"shape": [4, 120, 448]', '"shape": [4, 120, 440]'),
        ("void/zarr.json", '"float32"', '"float64"'),
    ],
)
def test_changed_figure_in_the_metadata_is_noticed(path, name, old, new):
    text = (path / name).read_text()
    assert old in text
    (path / name).write_text(text.replace(old, new))
    assert "damaged" in refusal(path)


def test_indications_of_another_map_are_refused(path, tmp_path):
    clean = drawn_pipe(tmp_path / "clean.zarr", 8)
    shutil.copyfile(clean / "indications/zarr.json", path / "indications/zarr.json")
    assert "indications" in refusal(path)


def test_map_that_did_not_end_notices_a_missing_chunk_too(tmp_path):
    writer = pipe_writer(path := tmp_path / "map.zarr")
    pull(writer, [0, 4])
    drill(writer, hole(2.25, 1.5))
    with pytest.raises(KeyboardInterrupt), writer:
        raise KeyboardInterrupt
    assert json.loads((path / "zarr.json").read_text())["attributes"]["ecimg"]["stopped"]
    assert not ecimg.open_map(path).ended
    (chunk,) = (path / "void").glob("*[0-9]")
    chunk.unlink()
    assert f"{chunk} is missing" in refusal(path)


def test_older_map_that_has_lost_a_key_is_refused(released):
    root = released / "zarr.json"
    root.write_text(root.read_text().replace('"stopped"', '"stoppee"'))
    assert f"{root} is damaged" in refusal(released)
