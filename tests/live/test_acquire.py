"""`ecimg emulate` into `ecimg acquire`, as real processes on a pseudo-terminal."""

import json
import resource
import signal
import subprocess

import pytest

import ecimg
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.live.acquisition import acquire_map
from ecimg.live.emulator import Outage
from ecimg.live.orders import Job
from ecimg.pipeline.options import Options
from tools.benchmarks import kills
from tools.live_rig import (
    PATIENCE_S,
    Pull,
    emulating,
    running,
    same_map,
    wait_for,
    with_plugin,
)

BOBBIN = ["--profile", "bobbin-10"]
# Holes this many millimetres apart are never reached.
SOUND = 10**7

# A stranger's plugin. Its driver has the protocol's three members and no more.
PLUGIN = """
import itertools, time
import numpy as np
import ecimg

@ecimg.hookimpl
def ecimg_probe_drivers():
    return {"bare": Bare}

@ecimg.hookimpl
def ecimg_recovery_algorithms():
    return {"broken": broken, "stuck": stuck}

def broken(problem):
    raise ZeroDivisionError("no luck")

def stuck(problem):
    open("stuck", "w").close()
    while True:
        time.sleep(0.01)

class Bare:
    nulled = False

    def __init__(self, source, profile):
        print("a driver that prints")
        self.open = True

    def frames(self):
        random = np.random.default_rng(0)
        for k in itertools.takewhile(lambda _: self.open, itertools.count()):
            time.sleep(0.01)
            noise = random.normal(0, 5e-9, (4, 10, 2)).view(complex)[..., 0]
            yield ecimg.Frame((k * 1e-3, 0.0), 1e-5 + noise, k * 0.01)

    def close(self):
        self.open = False
"""


def recorded(path):
    return Recording(path).tally().count if is_recording(path) else 0


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def finish(process):
    stdout, stderr = process.communicate(timeout=PATIENCE_S)
    assert "Traceback" not in stderr, stderr
    return stdout, stderr


@pytest.mark.parametrize(
    ("name", "profile"), [("pipe-single", "bobbin-10"), ("plate-single", "plate-8x8")]
)
def test_a_live_scan_gives_what_its_file_and_its_recording_give(
    cli, scans, tmp_path, name, profile
):
    scan = scans / f"{name}.csv"
    with emulating(scan, "--profile", profile, "--boot-text") as (port, emulator):
        done = cli("acquire", "--profile", profile, "--port", port, "--out", "live.zarr")
        assert emulator.wait(PATIENCE_S) == 0
    live = ecimg.open_map(tmp_path / "live.zarr")
    from_file = ecimg.replay(scan, tmp_path / "file.zarr", profile=profile)
    truth = json.loads(scan.with_suffix(".json").read_text())["defects"]
    assert len(live.indications) == len(from_file.indications) == len(truth)
    for one, other in zip(live.indications, from_file.indications, strict=True):
        assert (one.kind, one.surface, one.reliable) == (other.kind, other.surface, other.reliable)
        assert one.place == pytest.approx(other.place, abs=0.01)
        for size in ("from_mm", "to_mm", "length_mm", "width_mm"):
            assert getattr(one, size) == pytest.approx(getattr(other, size), abs=0.01)
    again = ecimg.replay(tmp_path / "live.ecrec", tmp_path / "again.zarr")
    assert same_map(live.path, again.path)
    assert live.notes["source"] == again.notes["source"]
    assert "live.zarr" in done.stdout


def test_what_passed_while_the_cable_was_out_is_a_gap_and_not_sound_metal(tmp_path):
    arguments = [*BOBBIN, "--out", "live.zarr", "--record", "raw.bin"]
    with (
        Pull(8, 4, SOUND, unplug=Outage(6, 1.5)) as pull,
        running("acquire", "--port", pull.port, *arguments, cwd=tmp_path) as acquire,
    ):
        wait_for(lambda: recorded(tmp_path / "raw.bin") > 8)
        acquire.send_signal(signal.SIGTERM)
        finish(acquire)
    live = ecimg.open_map(tmp_path / "live.zarr")
    report = live.report()
    frames = list(Recording(tmp_path / "raw.bin").frames())
    (after,) = (at for at, frame in enumerate(frames) if frame.lost)
    ends = [frames[at].position[0] * 1e3 for at in (after - 1, after)]
    assert (acquire.returncode, live.ended) == (0, True)
    assert report["lost_frames"] == round((ends[1] - ends[0]) / 4) - 1 >= 12
    middle = sum(ends) / 2
    assert any(gap["z_mm"][0] < middle < gap["z_mm"][1] for gap in report["coverage"]["gaps"])
    assert not live.dataset.coverage.sel(z=slice(ends[0] + 16, ends[1] - 16)).any()
    assert live.dataset.coverage.sel(z=ends[1], method="nearest").all()
    assert live.notes["live"]["lost_frames"] == report["lost_frames"]
    again = ecimg.replay(tmp_path / "raw.bin", tmp_path / "again.zarr")
    assert all("unplugged" in str(each.report()["warnings"]) for each in (live, again))


def test_rivals_and_failed_starts_harm_nothing_and_ctrl_c_finishes_the_map(cli, tmp_path):
    out, recording = tmp_path / "live.zarr", tmp_path / "live.ecrec"

    def refused(cause, name="bobbin-10", record=recording, overwrite=True):
        profile = ecimg.load_profile(name)
        job = Job(other.port, profile.text, name, record, overwrite, resume=False)
        with pytest.raises(ecimg.InputError, match=cause):
            acquire_map(job, out, profile, Options(), False, False, lambda: None)

    arguments = [*BOBBIN, "--out", out, "--no-sizing"]
    with Pull(20, 4, 400) as pull, Pull(20, 4, SOUND) as other:
        with running("acquire", "--port", pull.port, *arguments) as acquire:
            wait_for(recording.exists)
            refused("Another run is writing", record=tmp_path / "rival.ecrec")
            assert any("indication at z " in line for line in acquire.stderr)
            acquire.send_signal(signal.SIGINT)
            finish(acquire)
        inspection = ecimg.open_map(out)
        assert (acquire.returncode, inspection.ended) == (0, True)
        assert inspection.report()["frames"] == Recording(recording).count

        before = everything_in(tmp_path)
        assert not any("rival" in path.name for path in before)
        refused("live.ecrec exists", overwrite=False)
        refused("does not match", "plate-8x8")
        assert everything_in(tmp_path) == before
        assert not other.taken_at
        assert "enough for 2 m/s" in cli("ports", "--check", other.port, *BOBBIN).stdout


def test_a_second_ctrl_c_stops_at_once_and_says_how_to_finish(tmp_path):
    keywords = {"cwd": tmp_path, "env": with_plugin(tmp_path / "plugin", PLUGIN)}
    arguments = [*BOBBIN, "--out", "live.zarr", "--algorithm", "stuck"]
    with (
        Pull(100, 4, 400) as pull,
        running("acquire", "--port", pull.port, *arguments, **keywords) as acquire,
    ):
        wait_for(lambda: (tmp_path / "stuck").exists() and recorded(tmp_path / "live.ecrec") > 100)
        acquire.send_signal(signal.SIGINT)
        wait_for(lambda: Recording(tmp_path / "live.ecrec").count)
        with pytest.raises(subprocess.TimeoutExpired):
            acquire.wait(0.5)
        acquire.send_signal(signal.SIGINT)
        _, stderr = finish(acquire)
    assert acquire.returncode != 0
    assert "ecimg replay live.ecrec --out live.zarr --resume" in stderr
    assert not ecimg.open_map(tmp_path / "live.zarr").ended


def test_a_plugin_that_raises_is_named_and_leaves_a_whole_recording(cli, tmp_path):
    environment = with_plugin(tmp_path / "plugin", PLUGIN)
    arguments = [*BOBBIN, "--out", "live.zarr", "--algorithm", "broken"]
    with Pull(100, 4, 400) as pull:
        done = cli("acquire", "--port", pull.port, *arguments, fails=True, env=environment)
    assert "'broken' failed: ZeroDivisionError" in done.stderr
    assert Recording(tmp_path / "live.ecrec").count == recorded(tmp_path / "live.ecrec") > 0
    assert "broken" in ecimg.open_map(tmp_path / "live.zarr").report()["stopped"]


def test_a_full_disk_stops_the_scan_and_keeps_all_that_fitted(cli, tmp_path):
    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    ecimg.load_profile("bobbin-10").model.sensitivity()
    arguments = [*BOBBIN, "--out", "live.zarr", "--no-sizing"]
    with Pull(500, 4, SOUND) as pull:
        done = cli("acquire", "--port", pull.port, *arguments, fails=True, preexec_fn=shrink_disk)
    assert "Cannot write live.ecrec" in done.stderr
    assert recorded(tmp_path / "live.ecrec") > 520
    assert not ecimg.open_map(tmp_path / "live.zarr").ended


def test_the_null_step_is_recorded_and_works_with_any_driver(tmp_path):
    text = ecimg.load_profile("bobbin-10").text.replace("serial-bobbin", "bare")
    (tmp_path / "bare.toml").write_text(text)
    keywords = {"cwd": tmp_path, "env": with_plugin(tmp_path / "plugin", PLUGIN)}
    arguments = ["--profile", "bare.toml", "--port", "any", "--out", "live.zarr"]
    null = ["--null-step", "--null", 20]
    # The tests themselves may run under nohup, which the scan would inherit and obey.
    keywords["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with running("acquire", *arguments, *null, stdin=subprocess.PIPE, **keywords) as acquire:
        for prompt in ("Hold the probe still", "Nulled on 20 frames"):
            assert any(prompt in line for line in acquire.stderr)
            assert not (tmp_path / "live.ecrec").exists()
            print(file=acquire.stdin, flush=True)
        wait_for(lambda: recorded(tmp_path / "live.ecrec") > 60)
        acquire.send_signal(signal.SIGHUP)
        stdout, _ = finish(acquire)
    recording = Recording(tmp_path / "live.ecrec")
    report = ecimg.open_map(tmp_path / "live.zarr").report()
    assert (recording.signals["null_frames"], recording.nulled) == (20, False)
    assert (report["frames"], report["lost_frames"]) == (recording.count - 20, 0)
    assert report["indications"] == []
    assert "a driver that prints" not in stdout
    again = ecimg.replay(recording.path, tmp_path / "again.zarr")
    assert same_map(tmp_path / "live.zarr", again.path)


def test_sigkill_loses_no_old_frame_and_resuming_gives_the_recordings_map():
    results = kills.trial(seed=0, kills=2, sizing=False)
    assert set(results) == {(check, True) for check in kills.CHECKS}
