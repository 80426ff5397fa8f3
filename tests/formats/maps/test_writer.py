"""The map as the writer makes it. Plain xarray is the independent reader."""

import errno
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ecimg
from ecimg import Frame, InputError, Patch, Region
from ecimg.contracts.fusion import SOUND
from ecimg.formats.maps import tiles
from ecimg.formats.maps.writer import MapWriter
from tools.live_rig import wait_for
from tools.map_rig import VIEW, drawn_pipe, drill, hole, pipe_writer, pull

pytestmark = pytest.mark.filterwarnings("error")


def load(path, **keywords):
    return xr.open_zarr(path, chunks=None, **keywords).load()


def files(folder):
    return {
        file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()
    }


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.zarr"


@pytest.mark.parametrize("consolidated", [None, False])
def test_map_has_voxel_centres_in_mm_and_degrees(path, consolidated):
    drawn_pipe(path, 40, [hole(10.25, 91.5)])
    found = load(path, consolidated=consolidated)
    assert {found[name].dims for name in ("logit", "coverage", "void")} == {("depth", "angle", "z")}
    assert found.z.values.tolist() == np.arange(-11.75, 52, 0.5).tolist()
    assert found.angle.values.tolist() == np.arange(1.5, 360, 3).tolist()
    assert found.void.sel(z=10.25, angle=91.5).to_series().to_dict() == {
        0.25: 1,
        0.75: 1,
        1.25: 0,
        1.75: 0,
    }
    listed = load(path, group="indications", consolidated=False).attrs["indications"]
    assert [each["z_mm"] for each in listed] == [10.25]
    assert np.unique(found.logit).tolist() == [np.float32(SOUND), 5]


def test_map_keeps_each_frame_and_counts_the_lost(path):
    readings = np.random.default_rng(1).normal(size=(900, 4, 10, 2)).view(complex)[..., 0]
    readings[5, :, 2] = np.nan
    with pipe_writer(path) as writer:
        for k, values in enumerate(readings):
            writer.add_frame(Frame((k * 1e-3, 0), values, time=k / 2 or None, lost=3 * (k == 7)))
            if k == 100:
                writer._publish()
    frames = load(path, group="frames")
    np.testing.assert_array_equal(frames.readings, readings.astype(np.complex64))
    np.testing.assert_allclose(frames.z_mm, range(900))
    np.testing.assert_array_equal(frames.time_s[:3], [np.nan, 0.5, 1])
    assert frames.frequency.values.tolist() == [1000, 2000, 4000, 16000]
    assert ecimg.open_map(path).report()["lost_frames"] == 3


corners = st.integers(-500, 500)
steps = st.tuples(st.sampled_from(["cover", "logit", "void", "flush"]), corners, corners)


@settings(max_examples=8, phases=[Phase.generate])
@given(st.lists(steps, min_size=4, max_size=20))
def test_plate_grows_every_way_and_equals_one_plain_array(tmp_path_factory, script):
    path = tmp_path_factory.mktemp("plate") / "map.zarr"
    whole = Region(range(-500, 600), range(-500, 600))
    logit = np.full((4, *whole.shape), np.nan, np.float32)
    void, covered = np.zeros_like(logit), np.zeros(whole.shape, bool)
    extent, random = None, np.random.default_rng(0)
    profile = ecimg.load_profile("plate-8x8")
    with (
        pytest.MonkeyPatch.context() as patch,
        MapWriter(path, profile, {"sizing": True}) as writer,
    ):
        patch.setattr(tiles, "MOST_CHUNKS", 2)
        for action, u, v in [("cover", 0, 0), *script, ("cover", *script[0][1:])]:
            region = Region(range(u, u + 70), range(v, v + 40))
            place = (..., *region.within(whole))
            values = random.choice([0, 0.5, np.nan], logit[place].shape)
            if action == "cover":
                writer.cover(region, seen := values[0] != 0)
                covered[place] |= seen
                extent = extent | region if extent else region
            elif action == "logit":
                writer.write_logit(Patch(region, values))
                np.copyto(logit[place], values, where=~np.isnan(values))
            elif action == "void":
                writer.write_void(region, np.nan_to_num(values))
                void[place] = np.nan_to_num(values)
            else:
                writer._publish()
            now = np.where(np.isnan(logit[place]), np.float32(SOUND) * covered[place], logit[place])
            np.testing.assert_array_equal(writer.logit(region), now)
    found, place = load(path), (..., *extent.within(whole))
    assert found.x[0] == (extent.u.start + 0.5) / 2
    assert found.y[-1] == (extent.v.stop - 0.5) / 2
    assert np.array_equal(found.coverage[3], covered[place])
    kept = covered[place] | (logit[place] > 0)
    assert np.array_equal(found.logit, np.nan_to_num(logit[place], nan=SOUND) * kept)
    assert np.array_equal(found.void, void[place])


def test_finished_chunks_are_the_same_whenever_flushes_came(tmp_path):
    for name, every in ("often", 3), ("never", 1000):
        with pipe_writer(tmp_path / name) as writer:
            for k, z in enumerate(range(0, -600, -20)):
                pull(writer, [z])
                drill(writer, hole(z, 10 * k))
                if k % every == 0:
                    writer._publish()
    often, never = (files(tmp_path / name) for name in ("often", "never"))
    assert often.keys() == never.keys()
    assert {name for name in often if often[name] != never[name]} == {
        Path("zarr.json"),
        Path("indications/zarr.json"),
    }


def test_map_opens_before_the_first_frame_and_shows_frames_though_they_stall(path):
    with pipe_writer(path) as writer:
        assert xr.open_zarr(path).load().logit.size == 0
        pull(writer, [0])
        writer.set_indications([hole(1, 2)])
        wait_for(
            lambda: ecimg.open_map(path).indications and ecimg.open_map(path).report()["frames"]
        )
        wait_for(lambda: load(path).coverage.sum() == 4 * 120 * 48)
        assert not ecimg.open_map(path).ended


def test_map_is_true_after_every_single_change_to_its_files(tmp_path, path, monkeypatch):
    """What a kill would leave, while an old map is replaced by one that grows backwards."""
    drawn_pipe(path, 20, [hole(10.25, 91.5)])
    moments = []

    def snapshotting(change):
        def changed(file, *arguments, **keywords):
            change(file, *arguments, **keywords)
            if path in file.parents and "frames" not in file.parts[-4:]:
                moments.append(shutil.copytree(path, tmp_path / str(len(moments))))

        return changed

    with monkeypatch.context() as patch:
        patch.setattr("ecimg.formats.maps.writer.PUBLISH_EVERY_S", 1000)
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, snapshotting(getattr(Path, name)))
        with pipe_writer(path, overwrite=True) as writer:
            for z in (20, -20, -300):
                pull(writer, [z])
                drill(writer, hole(20.25, 1.5))
                writer._publish()
    assert len(moments) > 40
    for moment in moments:
        found, inspection = load(moment), ecimg.open_map(moment)
        old = bool(inspection.indications)
        voids = set(found.z.values[(found.logit.values > 0).any(axis=(0, 1))])
        assert voids == ({10.25 if old else 20.25} if found.logit.size else set())
        assert not ((found.coverage.values > 0) & (found.logit.values == 0)).any()
        assert not inspection.ended or old or found.z[0] == -311.75


def test_killed_writer_frees_its_lock_and_resuming_gives_the_whole_map(tmp_path, path):
    script = (
        "import itertools, sys; from tools.map_rig import *\n"
        "with pipe_writer(Path(sys.argv[1])) as writer: pull(writer, itertools.count(0, -4))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, path], cwd=Path(__file__).parents[3]
    ) as run:
        try:
            wait_for(lambda: path.exists() and ecimg.open_map(path).report()["frames"])
            with pytest.raises(InputError, match="Another run is writing"):
                pipe_writer(path, overwrite=True)
        finally:
            run.send_signal(signal.SIGKILL)
    assert xr.open_zarr(path).logit.sel(z=0.25, angle=1.5, depth=0.25) == np.float32(SOUND)
    assert not ecimg.open_map(path).ended
    with pytest.raises(InputError, match="--resume to continue"):
        pipe_writer(path)
    with pipe_writer(path, resume=True) as writer:
        pull(writer, range(0, 41, 4))
    whole = drawn_pipe(tmp_path / "whole.zarr", 40)
    assert load(path).equals(load(whole))
    assert files(path).keys() == files(whole).keys()


@pytest.mark.parametrize("permission", [{}, {"overwrite": True}, {"resume": True}])
def test_second_writer_is_refused_and_harms_nothing(path, permission):
    with pipe_writer(path) as writer:
        with pytest.raises(InputError, match="Another run is writing"):
            pipe_writer(path, **permission)
        pull(writer, [0])
    assert ecimg.open_map(path).report()["frames"] == 1


def test_existing_map_needs_overwrite(path):
    before = files(drawn_pipe(path, 8))
    with pytest.raises(InputError, match="--overwrite"):
        pipe_writer(path)
    assert files(path) == before


def test_overwrite_replaces_a_map_of_another_shape_and_keeps_the_users_own_files(path):
    drawn_pipe(path, 8, [hole(1, 2)])
    (path / "notes.txt").write_text("mine")
    with MapWriter(path, ecimg.load_profile("plate-8x8"), {}, overwrite=True) as writer:
        writer.cover(Region(range(3), range(2)), np.ones((2, 3), bool))
    assert dict(load(path).sizes) == {"depth": 4, "y": 2, "x": 3}
    assert not ecimg.open_map(path).indications
    assert not (path / "void").exists()
    assert (path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["map.zarr", "map.zarr/thesis.txt", "map.zarr/zarr.json"])
def test_overwrite_never_touches_what_is_not_a_map(tmp_path, path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = files(tmp_path)
    with pytest.raises(InputError, match="not an ecimg map"):
        pipe_writer(path, overwrite=True)
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("profile", "options", "cause"),
    [("plate-8x8", {"sizing": True}, "another profile"), ("bobbin-10", {}, "sizing = True")],
)
def test_resume_refuses_another_setup(path, profile, options, cause):
    drawn_pipe(path, 8)
    with pytest.raises(InputError, match=cause):
        MapWriter(path, ecimg.load_profile(profile), options, resume=True)


def test_resume_refuses_another_scan(path):
    before = files(drawn_pipe(path, 8, source={"name": "one.csv", "sha256": "1"}))
    writer = pipe_writer(path, resume=True)
    writer.note(source={"name": "two.csv", "sha256": "2"})
    with pytest.raises(InputError, match=r"other data \(one.csv\)"), writer:
        pull(writer, [0])
    assert files(path) == before


@pytest.mark.parametrize("old", [False, True])
def test_failure_before_the_first_frame_leaves_all_as_it_was(tmp_path, path, old):
    if old:
        drawn_pipe(path, 8)
    before = files(tmp_path), list(tmp_path.iterdir())
    writer = pipe_writer(path, overwrite=True)
    writer.note(source={"name": "new"})
    with pytest.raises(ZeroDivisionError), writer:
        raise ZeroDivisionError
    assert (files(tmp_path), list(tmp_path.iterdir())) == before


def test_scan_with_no_frames_does_not_pass_off_the_old_map_as_its_own(path):
    before = files(drawn_pipe(path, 8))
    with pytest.raises(InputError, match="no frames"), pipe_writer(path, overwrite=True):
        pass
    assert files(path) == before


def test_failure_leaves_a_map_that_says_why_it_did_not_end(path):
    writer = pipe_writer(path)
    pull(writer, [0, 4])
    with pytest.raises(RuntimeError), writer:
        raise RuntimeError("the plugin broke")
    report = ecimg.open_map(path).report()
    assert (report["ended"], report["stopped"], report["frames"]) == (False, "the plugin broke", 2)
    assert report["coverage"]["extent"]["z_mm"] == [-12, 16]


def test_full_disk_in_the_publishing_thread_reaches_the_caller(path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    writer = pipe_writer(path)
    pull(writer, [0])
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match=r"Cannot write .*map.zarr: No space left"), writer:
        wait_for(lambda: writer.logit(VIEW) is None)
    assert "logit" in load(path)
    assert not ecimg.open_map(path).ended


def test_ctrl_c_while_the_map_is_being_finished_leaves_it_true(tmp_path, path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    writer = pipe_writer(path)
    pull(writer, range(0, 41, 4))
    writer._publish()
    with monkeypatch.context() as patch:
        patch.setattr("ecimg.formats.maps.layout.Layout.discard", interrupt)
        with pytest.raises(KeyboardInterrupt), writer:
            pass
    assert load(path).equals(load(drawn_pipe(tmp_path / "whole.zarr", 40)))


def test_file_that_a_reader_holds_for_a_moment_is_still_replaced(path, monkeypatch):
    refusals, replace = [PermissionError(errno.EACCES, "in use")] * 2, Path.replace

    def held(file, target):
        if refusals:
            raise refusals.pop()
        return replace(file, target)

    monkeypatch.setattr(Path, "replace", held)
    assert ecimg.open_map(drawn_pipe(path, 8)).ended
    assert not refusals


def test_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere does not exist"):
        pipe_writer(tmp_path / "nowhere" / "map.zarr")


def test_chunks_in_memory_are_bounded_though_the_thread_never_runs(path, monkeypatch):
    monkeypatch.setattr("ecimg.formats.maps.writer.PUBLISH_EVERY_S", 1000)
    with pipe_writer(path) as writer:
        pull(writer, range(0, 20_000, 128))
        assert len(writer._tiles._held) <= 2 * tiles.MOST_CHUNKS + 4
        assert (writer.logit(VIEW) == np.float32(SOUND)).all()


@pytest.mark.parametrize("profile", ["bobbin-10", "plate-8x8"])
def test_dataset_held_open_while_the_map_grows_at_its_front_is_right_or_empty(path, profile):
    profile, held, voids = ecimg.load_profile(profile), [], set()
    with MapWriter(path, profile, {}) as writer:
        for u in (0, -300, -900, -2500, -6000):
            region = Region(range(u, u + 1), range(120))
            writer.cover(region, np.ones(region.shape, bool))
            writer.write_logit(Patch(region, np.ones((4, *region.shape))))
            writer._publish()
            voids.add(u / 2 + 0.25)
            held.append(xr.open_zarr(path, chunks=None).logit)
            shown = [set(each[each.dims[2]].values[each[0, 0].values > 0]) for each in held]
            assert all(each <= voids for each in shown)
            assert shown[-1] == voids


def test_zarr_lists_every_group(path):
    groups = dict(zarr.open_group(drawn_pipe(path, 8, [hole(1, 2)]), mode="r").groups())
    assert groups.keys() == {"fits", "frames", "indications"}
    assert groups["indications"].attrs["indications"][0]["z_mm"] == 1


def test_old_chunk_that_cannot_be_deleted_does_not_keep_the_map_from_ending(path, monkeypatch):
    def held(*_, **__):
        raise PermissionError(errno.EACCES, "in use")

    monkeypatch.setattr("ecimg.files.platform.WAITS_S", ())
    with pipe_writer(path) as writer:
        pull(writer, [0, 4])
        monkeypatch.setattr(Path, "unlink", held)
    assert ecimg.open_map(path).report()["verdict"] == "accept"
