"""A probe with no model, acquired live."""

import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import parse_profile
from ecimg_probes.text_lines import Layout
from tools.live_rig import emulating, printing

RING = """format = 1
name = "ring"
[cscan]
radius_mm = 10
[[sensors]]
angle_deg = [0, 45, 90, 135, 180, 225, 270, 315]
[link]
baud = 921600
frame_time_ms = 20
"""
LINES = 'driver = "serial-text"\ncolumns = ["z_mm", "readings"]\npair = "real"\n'


def test_a_board_that_prints_plain_counts_gives_a_c_scan(tmp_path):
    z_mm, random = np.arange(200), np.random.default_rng(0)
    counts = random.uniform(500, 3000, 8) + random.normal(0, 3, (200, 8))
    counts[:, 2] += 200 * np.exp(-(((z_mm - 120) / 3) ** 2))
    lines = [" ".join(f"{value:.0f}" for value in row) for row in np.column_stack([z_mm, counts])]
    profile = parse_profile(RING + LINES, "ring.toml")
    with printing("\n".join(["", *lines, "END", ""]).encode()) as port:
        live = ecimg.acquire(port, tmp_path / "live.zarr", profile=profile)
    (found,) = live.indications
    assert found.place == pytest.approx({"z_mm": 120, "angle_deg": 90}, abs=5)
    assert (live.report()["verdict"], live.report()["warnings"]) == ("review", [])


def test_a_binary_probe_may_send_any_unit(cli, scans, tmp_path):
    ten = RING.replace("315]", "315, 330, 345]") + 'driver = "serial-bobbin"\n'
    (tmp_path / "ring.toml").write_text("frequencies_hz = [1000, 2000, 4000, 16000]\n" + ten)
    with emulating(scans / "pipe-single.csv", "--profile", "bobbin-10") as (port, _):
        assert "matches ring" in cli("ports", "--check", port, "--profile", "ring.toml").stdout


def test_a_probe_with_a_model_must_print_phases():
    text = ecimg.load_profile("bobbin-10").text.replace('driver = "serial-bobbin"\n', LINES)
    with pytest.raises(ecimg.InputError, match="two numbers"):
        Layout(parse_profile(text, "mine.toml"))
