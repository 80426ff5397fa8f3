"""Two simulated inspections of one tube, through the whole pipeline."""

import json

import numpy as np
import pytest

import ecimg

# z_mm, angle_deg, to_mm, in a 2 mm wall.
PITS = [(30, 40, 0.6), (85, 200, 0.5), (150, 350, 0.7)]


def inspection(folder, name, pits, date, seed, shift_mm=0.0, stretch=0.0, turn_deg=0.0):
    holes = [
        {"kind": "hole", "z_mm": z, "angle_deg": (angle + turn_deg) % 360, "diameter_mm": 2}
        | {"from_mm": 0, "to_mm": depth}
        for z, angle, depth in pits
    ]
    truth, scan = folder / f"{name}.json", folder / f"{name}.csv"
    truth.write_text(json.dumps({"defects": holes}))
    profile = ecimg.load_profile("bobbin-10")
    positions = f"{seed}:180:4"
    ecimg.simulate(truth, scan, profile=profile, positions=positions, noise=5e-9, seed=seed)
    frames = list(ecimg.read_scan(scan, profile).frames())
    encoder_mm = np.array([frame.position[0] * 1e3 for frame in frames]) * (1 + stretch) + shift_mm
    readings = np.array([frame.readings for frame in frames])
    out = folder / f"{name}.zarr"
    return ecimg.replay((encoder_mm, readings), out, profile=profile, identity={"date": date})


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return inspection(tmp_path_factory.mktemp("old"), "old", PITS, "2024-01-01", seed=0)


MOVED = {"shift_mm": 37.0, "stretch": 0.01, "turn_deg": 115.0}


def test_one_grown_pit_and_one_new_pit_are_the_only_changes(old, tmp_path, cli):
    pits = [PITS[0], (85, 200, 0.9), (118, 100, 0.5), PITS[2]]
    new = inspection(tmp_path, "new", pits, "2026-01-01", seed=1, **MOVED)
    done = cli("compare", old.path, new.path, "--reject-percent", 60, "--json")
    comparison = json.loads(done.stdout)
    assert comparison == ecimg.compare_inspections(old, new, reject_percent=60)

    grown, added, *rest = comparison["indications"]
    changes = [one["change"] for one in (grown, added, *rest)]
    assert changes == ["grown", "new", "unchanged", "unchanged"]
    assert (grown["old"]["number"], grown["new"]["number"], added["new"]["number"]) == (2, 2, 3)
    low, high = grown["growth_interval_percent"]
    assert 0 < low < 20 < high
    # From 45% at 10% a year, 60% is reached in the middle of 2027.
    assert "2026-01-01" < grown["earliest_limit_date"] < grown["limit_date"]
    assert "2027-03" < grown["limit_date"] < "2027-11"
    alignment = comparison["alignment"]
    assert alignment["shift"] == pytest.approx({"z_mm": 37, "angle_deg": 115}, abs=1)
    assert alignment["stretch_percent"] == pytest.approx(1, abs=0.3)
    assert comparison["warnings"] == []


def test_the_same_tube_scanned_twice_has_no_change(old, tmp_path):
    again = inspection(tmp_path, "again", PITS, "2026-01-01", seed=2, **MOVED)
    comparison = ecimg.compare_inspections(old, again)
    assert [one["change"] for one in comparison["indications"]] == ["unchanged"] * 3
    assert not any(one["limit_date"] for one in comparison["indications"])
