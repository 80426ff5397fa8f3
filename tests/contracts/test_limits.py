"""The limits on a profile, and that the manual states each limit as the code holds it.

Those on a scan and on a list of defects are tried with their readers, in tests/files.
"""

import re
from pathlib import Path

import pytest

import ecimg
from ecimg.contracts import limits
from ecimg.profiles.profile import built_in_profiles

ANGLES, GRID = "[0, 36, 72, 108, 144, 180, 216, 252, 288, 324]", "[-14, -10, -6, -2, 2, 6, 10, 14]"
HERTZ = "[1000, 2000, 4000, 16000]"


def numbers(count):
    return str([1 + k / 100 for k in range(count)])


@pytest.fixture
def edited(tmp_path):
    def write(name, old, new):
        text = built_in_profiles()[name].read_text(encoding="utf-8")
        assert old in text
        (tmp_path / "mine.toml").write_text(text.replace(old, new), encoding="utf-8")
        return tmp_path / "mine.toml"

    return write


PAST = {
    "sensors in a ring": ("bobbin-10", ANGLES, numbers(1025), "1,025 sensors.*1,024"),
    "sensors in a grid": ("plate-8x8", GRID, numbers(10_000), "100,000,000 sensors.*1,024"),
    "frequencies": ("bobbin-10", HERTZ, numbers(33), "line 9: frequencies_hz.*at most 32"),
    "1 µm voxels in a pipe": ("bobbin-10", "z_mm = 0.5", "z_mm = 0.001", "voxel_z_mm.* 0.01"),
    "1 µm voxels in a plate": ("plate-8x8", "0.5, 0.5, 0.5", "0.5, 0.001, 0.5", "voxel_mm.* 0.01"),
    "small voxels": ("plate-8x8", "0.5, 0.5, 0.5", "0.01, 0.01, 0.01", "voxels in view.*limit"),
    "a wide view": ("bobbin-10", "[0, 16]", "[0, 2000]", "voxels in view.*limit"),
}


@pytest.mark.parametrize("case", PAST)
def test_a_profile_past_a_limit_is_refused_with_its_name_and_the_limit(case, edited):
    *edit, cause = PAST[case]
    with pytest.raises(ecimg.InputError, match=f"mine.toml.*{cause}"):
        ecimg.load_profile(edited(*edit))


def test_a_profile_at_a_limit_is_accepted(edited):
    assert ecimg.load_profile(edited("plate-8x8", GRID, numbers(32))).model.sensors == 1024
    assert len(ecimg.load_profile(edited("bobbin-10", HERTZ, numbers(32))).frequencies_hz) == 32


def test_a_stray_position_stops_a_replay_before_a_map_is_made(cli, scans, tmp_path):
    text = (scans / "pipe-single.csv").read_text()
    (tmp_path / "scan.csv").write_text(text + "1e12,1000,0,0,0\n")
    done = cli("replay", "scan.csv", "--out", "map.zarr", fails=True)
    assert "scan.csv line 842: z = 1e+12 mm" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["scan.csv"]


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.isupper()])
def test_the_manual_states_each_limit(name):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    cells = re.findall(r"\| ([\d,]+)\b", page.partition("## Limits")[2])
    assert f"{getattr(limits, name):,.0f}" in cells
