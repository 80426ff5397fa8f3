import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray

import ecimg

ROOT = Path(__file__).parent.parent


def test_the_manuals_example_runs_in_under_ten_lines(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(example.splitlines()) < 10
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(example.replace('"tests/', f'"{ROOT.as_posix()}/tests/'), names)
    inspection = names["inspection"]
    assert isinstance(inspection.dataset, xarray.Dataset)
    assert [type(found) for found in inspection.indications] == [ecimg.Indication] * 4
    assert capsys.readouterr().out.count("z_mm") == 4
    assert (tmp_path / "pipe.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "profile"), [("pipe-single", "bobbin-10"), ("plate-single", "plate-8x8")]
)
def test_arrays_give_the_map_that_their_file_gives(name, profile, scans, tmp_path):
    path, options = scans / f"{name}.csv", {"profile": profile, "sizing": False}
    frames = list(ecimg.read_scan(path, ecimg.load_profile(profile)).frames())
    positions_mm = np.array([frame.position for frame in frames]) * 1e3
    readings = np.array([frame.readings for frame in frames])
    from_arrays = ecimg.replay((positions_mm, readings), tmp_path / "arrays.zarr", **options)
    from_file = ecimg.replay(path, tmp_path / "file.zarr", **options)
    assert from_arrays.indications == from_file.indications != []
    assert from_arrays.dataset.equals(from_file.dataset)


def test_arrays_need_a_profile(tmp_path):
    with pytest.raises(ecimg.InputError, match="give a profile"):
        ecimg.replay(([0], np.zeros((1, 4, 10))), tmp_path / "map.zarr")
