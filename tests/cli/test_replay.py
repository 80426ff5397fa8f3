import json

import pytest
import xarray

BOBBIN = "--profile", "bobbin-10"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_replay_prints_a_table_and_leaves_a_map_and_a_picture(cli, scans, tmp_path):
    table = cli("replay", scans / "pipe-outer.csv", "--out", "a.zarr", *BOBBIN).stdout
    assert "slot" in table
    assert "groove right round" in " ".join(table.split())
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(cli("report", "a.zarr", "--json").stdout)["indications"]
    assert [round(each["z_mm"]) for each in found] == [22, 49, 75]
    with xarray.open_zarr(tmp_path / "a.zarr", chunks=None) as images:
        assert images.void.sel(z=22, angle=80, depth=1.7, method="nearest") == 1

    before = contents(tmp_path)
    refusal = cli("replay", scans / "pipe-clean.csv", "--out", "a.zarr", *BOBBIN, fails=True)
    assert "--overwrite" in refusal.stderr
    (tmp_path / "bad.csv").write_text("z_mm,sensor\n0,0\n")
    cli("replay", "bad.csv", "--out", "a.zarr", "--overwrite", *BOBBIN, fails=True)
    (tmp_path / "bad.csv").unlink()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--profile", "plate-8x8"], "x_mm"),
        (["--profile", "bobbin"], "Built in: bobbin-10"),
        ([*BOBBIN, "--algorithm", "lasso"], "convex-cvxpy"),
        ([*BOBBIN, "--fusion", "mean"], "logit-sum"),
        ([*BOBBIN, "--option", "rounds"], "NAME=VALUE"),
        ([*BOBBIN, "--sizer-option", "rounds"], "--sizer-option takes NAME=VALUE"),
        ([*BOBBIN, "--out", "/dev/null/a.zarr"], "/dev/null"),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_written(cli, scans, tmp_path, arguments, message):
    done = cli("replay", scans / "pipe-clean.csv", "--out", "a.zarr", *arguments, fails=True)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_demo_reports_four_holes_and_never_replaces_an_earlier_one(cli, tmp_path):
    (tmp_path / "demo-pipe.html").write_text("mine")
    assert cli("demo", "--pipe").stdout.count(" hole ") == 4
    assert (tmp_path / "demo-pipe.html").read_text() == "mine"
    assert {path.suffix for path in tmp_path.glob("demo-pipe-2.*")} == {".zarr", ".png", ".html"}


def test_a_printed_profile_is_a_profile(cli, tmp_path):
    assert "plate-8x8-al-cu" in cli("profiles").stdout
    (tmp_path / "mine.toml").write_text(cli("profiles", "bobbin-10").stdout, encoding="utf-8")
    assert 'name = "bobbin-10"' in cli("profiles", "mine.toml").stdout


def test_help_imports_no_numerics(cli):
    imported = cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported
    assert "numpy" not in imported
