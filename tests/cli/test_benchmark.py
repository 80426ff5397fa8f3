import csv
import shutil

import pytest
from matplotlib.image import imread

from tools.live_rig import with_plugin

THEIRS = """
import os
import numpy as np
import ecimg

def constant(problem, *, level: float = 1.0):
    return ecimg.Recovery(np.full(problem.phi.shape[2], level))

@ecimg.hookimpl
def ecimg_recovery_algorithms():
    return {
        "constant": constant,
        "nan": lambda problem: constant(problem, level=np.nan),
        "zeros": lambda problem: constant(problem, level=0),
        "crash": lambda problem: os._exit(1),
    }
"""
SMALL = ["benchmark", "--figure", "single-m", "--trials", 2]


@pytest.fixture
def env(tmp_path):
    return with_plugin(tmp_path / "site", THEIRS)


def column(folder, name):
    with (folder / "results.csv").open(newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_a_third_partys_algorithms_are_scored_and_a_broken_one_is_named(cli, env, tmp_path):
    done = cli(*SMALL, "--algorithm", "constant", "--algorithm", "nan", "--workers", 1, env=env)
    out = tmp_path / "benchmark"
    assert column(out, "iou") == ["0.05"] * 21 + ["0.0"] * 21
    assert (out / "table.md").read_text() == done.stdout
    assert "|  80 |    0.050 | 0.000 |        0.705 |" in done.stdout
    assert imread(out / "curves.png").std() > 0
    assert "42 of 42 done" in done.stderr
    assert "'nan' returned NaN among its probabilities. Its 42 failed trials" in done.stderr


def test_results_do_not_depend_on_the_number_of_workers(cli, tmp_path):
    for workers in (1, 2):
        cli(*SMALL, "--algorithm", "convex", "--workers", workers, "--out", workers)
    assert column(tmp_path / "1", "iou") == column(tmp_path / "2", "iou")
    assert len(set(column(tmp_path / "1", "iou"))) > 2


def test_results_are_replaced_only_when_asked_and_options_reach_the_algorithm(cli, env, tmp_path):
    (tmp_path / "benchmark").mkdir()
    (tmp_path / "benchmark" / "results.csv").write_text("mine")
    command = [*SMALL, "--algorithm", "constant", "--option", "level=0", "--workers", 1]
    assert "--overwrite" in cli(*command, env=env, fails=True).stderr
    assert (tmp_path / "benchmark" / "results.csv").read_text() == "mine"
    cli(*command, "--overwrite", env=env)
    assert set(column(tmp_path / "benchmark", "iou")) == {"0.0"}


def test_a_worker_that_dies_is_reported(cli, env):
    done = cli(*SMALL, "--algorithm", "crash", "--workers", 2, env=env, fails=True, timeout=120)
    assert "A worker process died" in done.stderr


def test_a_scan_is_scored_and_a_failure_keeps_its_row(cli, env, scans):
    names = ["--algorithm", "convex", "--algorithm", "nan"]
    done = cli(
        "benchmark", scans / "pipe-single.csv", *names, "--no-sizing", "--workers=1", env=env
    )
    good, bad = ([c.strip() for c in row.split("|")[1:5]] for row in done.stdout.splitlines()[2:])
    assert good == ["pipe-single", "convex", "0 of 1", "0"]
    assert bad == ["pipe-single", "nan", "failed", "-"]
    assert "'nan' returned NaN" in done.stderr


def rows(table):
    head, _, *rest = ([c.strip() for c in row.split("|")[1:-1]] for row in table.splitlines())
    return [dict(zip(head, row, strict=True)) for row in rest]


def test_an_algorithm_that_returns_zeros_misses_all_though_the_sizer_finds_all(cli, env):
    names = ["--algorithm", "convex", "--algorithm", "zeros"]
    done = cli("benchmark", "plate-depths", *names, "--workers=1", env=env)
    images, _, sizers = done.stdout.split("\n\n")
    good, bad = rows(images)
    assert (bad["algorithm"], bad["missed"], bad["IoU"]) == ("zeros", "4 of 4", "0.00")
    assert good["missed"] == "0 of 4"
    assert float(good["IoU"]) > 0.5
    assert [row["missed"] for row in rows(sizers)] == ["0 of 4"] * 2


def test_sizers_are_compared_and_one_that_refuses_the_probe_is_left_out(cli, env):
    names = ["--sizer", "outline", "--sizer", "phase-curve", "--sizer-option", "prime_hz=300000"]
    done = cli(
        "benchmark",
        "plate-depths",
        "tube-standard",
        *names,
        "--algorithm",
        "zeros",
        "--workers=1",
        env=env,
    )
    assert "plate-depths.csv is left out for phase-curve" in done.stderr
    found = {(row["scan"], row["sizer"]): row for row in rows(done.stdout.split("\n\n")[2])}
    assert found["tube-standard", "phase-curve"]["missed"] == "0 of 5"
    assert float(found["tube-standard", "phase-curve"]["rms %"]) < 10
    assert found["all 2", "outline"]["missed"].endswith("of 9")
    assert ("plate-depths", "phase-curve") not in found


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--figure", "nope"], "Known: single-m"),
        (["--algorithm", "ep", "--option", "step=2"], "step='2' of 'ep'"),
        (["--no-sizing"], "applies to scans"),
        (["nope"], "Those bundled are pipe-depths"),
        (["plate-depths", "--sizer", "phase-curve"], "needs a bobbin with two coils"),
        (["plate-depths", "--sizer-option", "standard=x"], "'fit' has no option 'standard'"),
        (["lone.csv", "--trials", 3], "applies to the random matrices"),
        (["lone.csv", "--algorithm", "convex"], "its defects in NAME.json"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(cli, scans, tmp_path, arguments, message):
    shutil.copy(scans / "pipe-single.csv", tmp_path / "lone.csv")
    assert message in cli("benchmark", *arguments, fails=True).stderr
    assert not (tmp_path / "benchmark").exists()
