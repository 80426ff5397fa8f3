"""Python does what the commands do."""

import inspect
from importlib import import_module
from urllib.request import urlopen

import pytest

import ecimg
from ecimg import cli
from tools.map_rig import drawn_pipe

# What Python calls a command's parameter, where that differs. None is for the terminal alone.
RENAMED = {
    "option": "options",
    "sizer_option": "sizer_options",
    "uncorrected_image": "correct_image",
    "ask_places": "places_mm",
    "map_path": "inspection",
    "view": None,
    "as_json": None,
    "as_csv": None,
}
FUNCTIONS = {"batch": "replay_batch", "compare": "compare_inspections"} | {
    name: name for name in ("replay", "acquire", "view", "export", "calibrate", "simulate")
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_option_of_a_command_is_a_parameter_of_its_function(name):
    assert name in cli.COMMANDS
    command = getattr(import_module(f"ecimg.cli.{name}"), name)
    options = {RENAMED.get(each, each) for each in inspect.signature(command).parameters}
    assert options - {None} <= set(inspect.signature(getattr(ecimg, FUNCTIONS[name])).parameters)


def test_an_emulated_probe_is_acquired_with_its_identity(scans, tmp_path):
    with ecimg.emulate(scans / "pipe-single.csv", rate=200, socket=True) as port:
        options = {"profile": "bobbin-10", "sizing": False, "identity": {"row": 4}}
        report = ecimg.acquire(port, tmp_path / "live.zarr", **options).report()
    assert (report["frames"], report["identity"]["row"]) == (21, "4")
    with pytest.raises(ecimg.InputError, match=r"nonesuch\.csv"), ecimg.emulate("nonesuch.csv"):
        pass


def test_the_viewer_is_served_within_the_block(tmp_path):
    inspection = ecimg.open_map(drawn_pipe(tmp_path / "map.zarr", 20))
    with ecimg.view(inspection, browser=False) as url, urlopen(url) as page:
        assert b"<canvas" in page.read()


def test_what_is_installed_is_listed_by_kind():
    names = ecimg.installed()
    assert "bobbin-10" in names["profile"]
    assert "fit" in names["sizer"]


def test_benchmarks_give_records(scans):
    (record,) = ecimg.benchmark_scans([scans / "pipe-single.csv"], ["convex"], workers=1)
    assert (record["algorithm"], record["found"]) == ("convex", 1)
    records = ecimg.benchmark_matrices(["mean-field"], figures=["single-m"], trials=1, workers=1)
    assert {record["figure"] for record in records} == {"single-m"}
    assert 0 < max(record["iou"] for record in records) <= 1
