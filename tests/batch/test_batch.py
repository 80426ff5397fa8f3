"""`ecimg batch` as a user runs it, with its own workers and with Dask's on loopback."""

import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import ecimg
from ecimg.batch.cluster import connected
from ecimg.cli.batch import batch
from tools.benchmarks.batch import cluster
from tools.live_rig import same_map, with_plugin

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the tests send POSIX signals")

# `convex`, except that the first call to find the file `trap` takes it and hangs there.
PLUGIN = """
import os, pathlib, time
import ecimg

@ecimg.hookimpl
def ecimg_recovery_algorithms():
    return {"hanging": hanging, "crashing": lambda problem: os._exit(1)}

def hanging(problem, *, trap: str):
    from ecimg_recovery.convex import convex
    try:
        os.rename(trap, f"{trap}.{os.getpid()}")
    except FileNotFoundError:
        return convex(problem)
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    return with_plugin(tmp_path_factory.mktemp("site"), PLUGIN)


@pytest.fixture(scope="module")
def dask(tmp_path_factory, environment):
    with cluster(tmp_path_factory.mktemp("dask"), 2, environment) as running:
        yield running


@pytest.fixture
def tubes(tmp_path, scans):
    """A folder with a sound tube, and one with a hole of half the wall."""
    (folder := tmp_path / "tubes").mkdir()
    shutil.copy(scans / "pipe-clean.csv", folder / "sound.csv")
    shutil.copy(scans / "pipe-single.csv", folder / "holed.csv")
    return folder


def table(tmp_path):
    with (tmp_path / "out" / "tubes.csv").open(encoding="utf-8-sig") as file:
        return {row["tube"]: row for row in csv.DictReader(file)}


def verdicts(tmp_path):
    return [(tube, row["verdict"]) for tube, row in table(tmp_path).items()]


def without(scan, start_mm, stop_mm):
    head, *rows = scan.read_text().splitlines(keepends=True)
    return head + "".join(r for r in rows if not start_mm < float(r.split(",")[0]) < stop_mm)


@contextmanager
def hung(tmp_path, address, environment):
    """A batch of `tubes` that is stuck in `holed`. Gives it, its arguments and the worker's id."""
    (tmp_path / "trap").touch()
    arguments = ["batch", "tubes", "--out", "out", "--no-sizing"]
    arguments += ["--scheduler", address] if address else ["--workers", "1"]
    arguments += ["--algorithm", "hanging", "--option", f"trap={tmp_path / 'trap'}"]
    command = [sys.executable, "-m", "ecimg", *arguments]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as client:
        try:
            while not (taken := list(tmp_path.glob("trap.*"))):
                assert client.poll() is None, client.stderr.read()
                time.sleep(0.05)
            yield client, arguments, int(taken[0].suffix[1:])
        finally:
            client.kill()


def test_tubes_are_mapped_as_replay_maps_them_and_no_doubtful_one_is_accepted(
    cli, dask, tubes, tmp_path
):
    (tubes / "=bad<b>.csv").write_text((tubes / "sound.csv").read_text().replace("e-09", "x", 1))
    (tubes / "cut.csv").write_text(without(tubes / "sound.csv", 150, 999))
    (tubes / "gap.csv").write_text(without(tubes / "sound.csv", 60, 140))
    shutil.copy(tubes / "holed.csv", tubes / "holed #2.csv")
    (tmp_path / "list.txt").write_text("# Row 1\n\ntubes/sound.csv\nmissing.csv\n")
    where = ["--list", "list.txt", "--out", "out", "--scheduler", dask[0], "--length-mm", 200]
    done = cli("batch", "tubes", *where, fails=True)

    assert verdicts(tmp_path) == [
        ("holed", "reject"),
        ("holed #2", "reject"),
        ("'=bad<b>", "failed"),
        ("missing", "failed"),
        ("cut", "review"),
        ("gap", "review"),
        ("sound", "accept"),
    ]
    rows = table(tmp_path)
    assert "line 2" in rows["'=bad<b>"]["reason"]
    assert rows["missing"]["indications"] == rows["missing"]["wall_percent"] == ""
    assert "of 200 mm" in rows["cut"]["reason"]
    assert float(rows["gap"]["inspected_percent"]) < 100
    assert done.stdout.startswith("7 tubes: 2 reject, 2 failed, 2 review, 1 accept.")
    assert "7 of 7: " in done.stderr

    alone = ecimg.replay(tubes / "holed.csv", tmp_path / "alone.zarr")
    assert float(rows["holed"]["wall_percent"]) == round(alone.indications[0].wall_percent)
    for name in ("holed", "holed #2"):
        assert same_map(alone.path, tmp_path / "out" / rows[name]["map"])
    page = (tmp_path / "out" / "summary.html").read_text(encoding="utf-8")
    assert "=bad&lt;b&gt;" in page
    assert 'href="reports/holed%20%232.html"' in page
    assert (tmp_path / "out" / "reports" / "holed #2.html").is_file()
    assert alone.report()["blind_spots"][0] in page


def test_a_second_run_skips_only_what_is_finished_and_unchanged(dask, tubes, tmp_path, capsys):
    def skipped(**options):
        batch(tmp_path / "out", [tubes], scheduler=dask[0], sizing=False, **options)
        lines = capsys.readouterr().err.splitlines()
        return {line.split()[3] for line in lines if line.endswith("already mapped")}

    for name in ("changed", "damaged"):
        shutil.copy(tubes / "sound.csv", tubes / f"{name}.csv")
    assert not skipped()
    assert table(tmp_path)["changed"]["verdict"] == "accept"

    shutil.copy(tubes / "holed.csv", tubes / "changed.csv")
    (tmp_path / "out" / "maps" / "damaged.zarr" / "indications" / "zarr.json").unlink()
    assert skipped(reject_percent=100, length_mm=0) == {"sound", "holed"}
    rows = table(tmp_path)
    assert rows["changed"]["indications"] == "1"
    assert not ecimg.open_map(tmp_path / "out" / "superseded" / "changed.1.zarr").indications
    # Under the limit, but not sized.
    assert (rows["holed"]["verdict"], rows["holed"]["reliable"]) == ("review", "false")

    for name in ("changed", "damaged", "holed"):
        (tubes / f"{name}.csv").unlink()
    assert not skipped(overwrite=True)
    assert not (tmp_path / "out" / "superseded" / "sound.1.zarr").exists()
    assert not skipped(reading_unit="1.01")
    assert not skipped(reading_unit="1.01", decimal="point")


def test_rows_carry_identity_limits_and_calls_that_outlast_a_new_map(dask, tubes, tmp_path):
    def rows(**options):
        given = {"scheduler": dask[0], "identity": {"component": "HX-1"}, "length_mm": 50}
        table = ecimg.replay_batch(tubes, tmp_path / "out", **given, **options)
        return {row["tube"]: row for row in table}

    (tubes / "ids.csv").write_text("tube,row,column\nholed,2,3\nsound,2,4\n")
    holed, sound = rows(identity_table=tubes / "ids.csv").values()
    assert (holed["component"], holed["row"], holed["column"]) == ("HX-1", "2", "3")
    assert holed["profile_guessed"]
    assert 0 < sound["smallest_pit_mm"] < sound["pit_diameter_mm"]
    assert "Uniform wall loss" in sound["blind_spots"]

    (tubes / "ids.csv").unlink()
    ecimg.open_map(tmp_path / "out" / holed["map"]).dismiss(1, by="Analyst 1", reason="A dent")
    (tubes / "sound.csv").write_text(without(tubes / "sound.csv", 60, 140))
    sound, holed = rows(profile="bobbin-10").values()
    assert (tmp_path / "out" / "superseded" / "holed.1.zarr").is_dir()
    assert (holed["verdict"], holed["analyst_verdict"]) == ("reject", "accept")
    assert not holed["profile_guessed"]
    assert "A dent" in (tmp_path / "out" / holed["report"]).read_text(encoding="utf-8")
    assert (sound["verdict"], sound["analyst_verdict"]) == ("review", None)
    assert rows(pit_diameter_mm=0.1)["holed"]["analyst_verdict"] == "review"


def test_a_killed_workers_tube_is_mapped_by_another(dask, environment, tubes, tmp_path):
    address, add_worker, processes = dask
    if sum(process.poll() is None for process in processes[1:]) < 2:
        add_worker()
    with hung(tmp_path, address, environment) as (client, _, worker):
        assert not ecimg.open_map(tmp_path / "out" / "maps" / "holed.zarr").ended
        next(process for process in processes if process.pid == worker).kill()
        assert client.wait(120) == 0
    alone = ecimg.replay(tubes / "holed.csv", tmp_path / "alone.zarr", sizing=False)
    assert same_map(alone.path, tmp_path / "out" / "maps" / "holed.zarr")
    assert table(tmp_path)["sound"]["verdict"] == "accept"


def test_an_interrupted_batch_says_so_and_the_next_finishes_it(
    cli, dask, environment, tubes, tmp_path
):
    address, add_worker, processes = dask
    add_worker()
    with hung(tmp_path, address, environment) as (client, arguments, worker):
        assert table(tmp_path)["holed"]["verdict"] == "failed"
        with pytest.raises(ecimg.InputError, match="Another batch"):
            batch(tmp_path / "out", [tubes], scheduler=address)
        client.send_signal(signal.SIGINT)
        assert client.wait(120) != 0
        assert "Traceback" not in client.stderr.read()
    next(process for process in processes if process.pid == worker).kill()
    assert "not reached" in table(tmp_path)["holed"]["reason"]

    cli(*arguments, env=environment)
    assert ecimg.open_map(tmp_path / "out" / "maps" / "holed.zarr").ended
    assert table(tmp_path)["holed"]["indications"] == "1"
    assert not (tmp_path / "out" / "superseded").exists()


def test_a_killed_local_workers_tube_is_mapped_by_another(environment, tubes, tmp_path):
    with hung(tmp_path, None, environment) as (client, _, worker):
        os.kill(worker, signal.SIGKILL)
        assert client.wait(300) == 0
    assert table(tmp_path)["holed"]["indications"] == "1"


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_local_workers_end_with_their_batch(environment, tubes, tmp_path, name):
    with hung(tmp_path, None, environment) as (client, _, _):
        client.send_signal(getattr(signal, name))
        # A worker that lived on would hold this pipe open.
        assert "Traceback" not in client.communicate(timeout=120)[1]
    assert table(tmp_path)["holed"]["verdict"] == "failed"


def test_a_scan_that_kills_local_workers_fails_alone(cli, environment, tubes, tmp_path):
    options = ["--workers", 1, "--algorithm", "crashing"]
    cli("batch", "tubes", "--out", "out", *options, env=environment, fails=True, timeout=300)
    assert verdicts(tmp_path) == [("holed", "failed"), ("sound", "accept")]
    assert "died" in table(tmp_path)["holed"]["reason"]


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("tubes", {}, "not made by `ecimg batch`"),
        ("out", {"algorithm": "nonesuch"}, "Known: convex"),
        ("out", {"sizer": "nonesuch"}, "Known: fit"),
        ("out", {"identity": ["rank=1"]}, "none of component"),
        ("out", {"profile": "nonesuch"}, "Built in"),
        ("out", {"calibration": Path("nonesuch.json")}, "nonesuch.json"),
        ("out", {"length_mm": float("nan")}, "--length-mm takes"),
    ],
)
def test_a_fault_that_all_tubes_share_stops_before_any_work(tubes, tmp_path, out, options, message):
    with pytest.raises(ecimg.InputError, match=message):
        batch(tmp_path / out, [tubes], **options)
    assert {path.name for path in tmp_path.rglob("*")} == {"tubes", "sound.csv", "holed.csv"}


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("ecimg.batch.cluster.CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        with pytest.raises(ecimg.InputError, match=address), connected(address):
            pass


def test_without_dask_a_scheduler_names_the_extra(tubes, tmp_path):
    code = "import sys, ecimg.cli; sys.modules['distributed'] = None; ecimg.cli.main()"
    command = [sys.executable, "-c", code, "batch", "tubes", "--out", "out", "--scheduler", "any"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: --scheduler needs Dask")
