"""A plugin written against commit d3577fd passes its check, and finds a hole, at each hook."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import ecimg
import ecimg.testing
from tests.release.interface import run

FREQUENCIES_HZ = [1000, 2000, 4000, 16000]


@pytest.fixture(autouse=True)
def installed(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).with_name("plugin"))
    monkeypatch.chdir(tmp_path)


def the_hole(inspection):
    (found,) = inspection.indications
    assert inspection.ended
    assert found.place == pytest.approx({"z_mm": 20, "angle_deg": 50}, abs=2)
    return found


def profile_with(model, section, frequencies=FREQUENCIES_HZ):
    head = f'format = 1\nname = "mine"\nmodel = "{model}"\nfrequencies_hz = {frequencies}\n'
    keys = "".join(f"{key} = {value!r}\n" for key, value in section.items())
    Path("mine.toml").write_text(f"{head}noise_t = 20e-9\n[{model}]\n{keys}")
    return "mine.toml"


def test_an_algorithm_with_an_option(scans):
    ecimg.testing.check_algorithm("pursuit")
    choice = "--algorithm", "pursuit", "--option", "least_gain=0.002", "--no-sizing"
    run("replay", scans / "pipe-single.csv", "--out", "map.zarr", *choice)
    the_hole(ecimg.open_map("map.zarr"))


def test_a_fusion_strategy(scans):
    ecimg.testing.check_fusion("suspects")
    the_hole(ecimg.replay(scans / "pipe-single.csv", "map.zarr", fusion="suspects", sizing=False))


def test_a_driver(scans, samples, cli, monkeypatch):
    profile = ecimg.load_profile(samples / "profiles" / "bobbin-10.toml")
    frames = list(ecimg.read_scan(scans / "pipe-single.csv", profile).frames())
    z, readings = [f.position[0] for f in frames], [f.readings for f in frames]
    np.savez("scan.npz", z_m=z, readings_t=readings)
    Path("npz.toml").write_text(profile.text.replace('"serial-bobbin"', '"npz"'), encoding="utf-8")
    ecimg.testing.check_driver("npz", "scan.npz", "npz.toml")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("plugin")), prepend=os.pathsep)
    cli("acquire", "--profile", "npz.toml", "--port", "scan.npz", "--out", "m.zarr", "--no-sizing")
    the_hole(ecimg.open_map("m.zarr"))


def test_a_forward_model_with_no_response(scans):
    np.save("table.npy", ecimg.load_profile("plate-8x8").model.sensitivity())
    section = {"file": "table.npy", "voxel_mm": 0.5}
    ecimg.testing.check_forward_model("table", section, FREQUENCIES_HZ)
    profile = profile_with("table", section)
    inspection = ecimg.replay(scans / "plate-single.csv", "map.zarr", profile=profile)
    found = max(inspection.indications, key=lambda one: one.length_mm * one.width_mm)
    (true,) = json.loads((scans / "plate-single.json").read_text())["defects"]
    assert found.kind == "unsized"
    assert found.place == pytest.approx({key: true[key] for key in ("x_mm", "y_mm")}, abs=1)


def test_a_forward_model_that_knows_only_the_released_shapes(scans):
    frequencies = list(ecimg.load_profile("bobbin-10").frequencies_hz)
    profile = profile_with("relay", {"profile": "bobbin-10"}, frequencies)
    found = the_hole(ecimg.replay(scans / "pipe-single.csv", "map.zarr", profile=profile))
    assert found.wall_percent == pytest.approx(50, abs=5)
