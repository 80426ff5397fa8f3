import shutil

import pytest

import ecimg
from ecimg.batch.row import Row
from ecimg.batch.summary import write_summary
from tools.map_rig import drawn_pipe, hole


def batch(folder, tubes):
    """`tubes` gives each name's column, and the depth of its pit, or None if its scan failed."""
    (folder / "maps").mkdir(parents=True)
    rows = []
    for name, (column, depth) in tubes.items():
        path = f"maps/{name}.zarr" if depth else ""
        if depth:
            drawn_pipe(folder / path, 60, [hole(10, 0, 0.4), hole(40, 90, depth)])
        rows.append(Row(tube=name, verdict="failed", reason="", map=path, row="1", column=column))
    write_summary(rows, folder, None)
    return folder


def test_tubes_are_paired_by_place_and_then_by_name(tmp_path, cli):
    old = {"a": ("1", 0.4), "b": ("2", 0.4), "=c": ("", 0.4), "d": ("4", 0.4), "e": ("5", 0.4)}
    new = {"b": ("01", 1.0), "a": ("2", 0.4), "=c": ("", 0.4), "d": ("4", None), "e": ("6", 0.4)}
    folders = batch(tmp_path / "old", old), batch(tmp_path / "new", new)
    tubes = ecimg.compare_inspections(*folders)["tubes"]
    assert [(tube["tube"], tube["change"]) for tube in tubes] == [
        ("b", "grown"),
        ("e", "not inspected before"),
        ("d", "not inspected again"),
        ("e", "not inspected again"),
        ("=c", "unchanged"),
        ("a", "unchanged"),
    ]
    assert tubes[0]["old"]["map"].endswith("a.zarr")

    shutil.rmtree(tmp_path / "new" / "maps" / "a.zarr")
    done = cli("compare", "old", "new", fails=True)
    assert "GROWN at z 40.0 mm" in done.stdout
    assert "a: failed." in done.stdout
    with pytest.raises(ecimg.InputError, match="two maps, or two batches"):
        ecimg.compare_inspections(folders[0], folders[1] / "maps" / "b.zarr")
