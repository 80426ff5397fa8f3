import json

import pytest

import ecimg
from ecimg.cli.calibrate import calibrate
from ecimg.cli.simulate import simulate

# The background is 100 times the strongest signal, and the drift a tenth of that signal.
FAULTS = {
    "noise": 5e-9,
    "background": 3.4e-4,
    "drift": 3e-7,
    "gain_error": 20,
    "phase_error": 20,
    "dead": [3],
}


def assert_alike(mended, clean):
    assert len(mended) == len(clean) == 4
    for ours, theirs in zip(mended, clean, strict=True):
        assert ours["reliable"]
        assert ours.get("angle_deg", 0) == pytest.approx(theirs.get("angle_deg", 0), abs=1)
        for key in theirs.keys() & {"x_mm", "y_mm", "z_mm", "from_mm", "to_mm", "length_mm"}:
            assert ours[key] == pytest.approx(theirs[key], abs=0.1)


def test_a_faulty_probe_gives_the_clean_scans_indications_once_calibrated(cli, scans, tmp_path):
    arguments = []
    for turn in range(3):
        listing, scan = tmp_path / f"{turn}.json", tmp_path / f"{turn}.csv"
        hole = {"kind": "hole", "diameter_mm": 2, "from_mm": 0, "to_mm": 2, "z_mm": 50}
        listing.write_text(json.dumps([hole | {"angle_deg": 120 * turn + 18}]))
        simulate(listing, scan, "bobbin-10", seed=turn + 1, **FAULTS)
        listing.write_text(json.dumps([hole | {"angle_deg": 120 * turn + 21, "z_mm": 49.5}]))
        arguments += [scan, "--defects", listing]
    table = cli("calibrate", *arguments, "--out", "probe.json").stdout
    assert table.splitlines()[4].split() == ["3", "dead"]
    assert "too little" not in table

    simulate(scans / "pipe-depths.json", tmp_path / "clean.csv", noise=5e-9)
    simulate(scans / "pipe-depths.json", tmp_path / "faulty.csv", **FAULTS)
    clean = ecimg.replay(tmp_path / "clean.csv", tmp_path / "clean.zarr").report()["indications"]
    done = cli("replay", "faulty.csv", "--out", "faulty.zarr", "--calibration", "probe.json")
    assert "Sensor 3 is dead" in done.stderr
    assert_alike(ecimg.open_map(tmp_path / "faulty.zarr").report()["indications"], clean)


def test_a_faulty_plate_array_does_too_when_nulled_on_a_scan_of_sound_metal(cli, scans, tmp_path):
    faults = FAULTS | {"noise": 2e-8, "background": 7e-3, "drift": 1e-6, "dead": [27]}
    hole = {"kind": "hole", "diameter_mm": 2, "from_mm": 0, "to_mm": 2, "x_mm": 0, "y_mm": 0}
    for name, defects, positions in [("sound", [], None), ("block", [hole], "-15:15:6,-15:15:6")]:
        (listing := tmp_path / f"{name}.json").write_text(json.dumps(defects))
        simulate(
            listing, tmp_path / f"{name}.csv", "plate-8x8", positions, seed=len(defects), **faults
        )
    null = str(tmp_path / "sound.csv")
    calibrate(tmp_path / "probe.json", [tmp_path / "block.csv"], [listing], null=null)

    simulate(scans / "plate-depths.json", tmp_path / "clean.csv", noise=2e-8)
    simulate(scans / "plate-depths.json", tmp_path / "faulty.csv", seed=2, **faults)
    clean = ecimg.replay(tmp_path / "clean.csv", tmp_path / "clean.zarr").report()["indications"]
    mend = ["--null", null, "--calibration", "probe.json"]
    assert "Sensor 27 is dead" in cli("replay", "faulty.csv", "--out", "faulty.zarr", *mend).stderr
    assert_alike(ecimg.open_map(tmp_path / "faulty.zarr").report()["indications"], clean)


def test_the_table_says_which_sensors_saw_too_little(scans, tmp_path, capsys):
    calibrate(tmp_path / "c.json", [scans / "pipe-single.csv"], [scans / "pipe-single.json"])
    rows = capsys.readouterr().out.splitlines()[1:11]
    assert "too little" in rows[6]
    assert "too little" not in rows[1]


def test_each_scan_needs_its_defects(scans, tmp_path):
    with pytest.raises(ecimg.InputError, match="once for each of the 3 scans"):
        calibrate(tmp_path / "c", [scans / "pipe-single.csv"] * 3, [scans / "pipe-single.json"] * 2)
