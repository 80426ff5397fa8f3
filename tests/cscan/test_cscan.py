from pathlib import Path

import numpy as np
import pytest
import xarray

import ecimg
from ecimg.pipeline import session
from ecimg.pipeline.options import Options

MEASURED = Path(__file__).parents[3] / "shared" / "reference" / "measured" / "array-on-slots.csv"
HEAD = 'format = 1\nname = "mine"\n'
Y = 3.0 * np.arange(14)
ROW = f"[[sensors]]\ny_mm = {Y.tolist()}\n"
RING = f"[cscan]\nradius_mm = 10.5\n[[sensors]]\nangle_deg = {list(range(0, 360, 36))}\n"


def rolled(pits=(), slots=(), seed=0):
    """A row of coils of unlike gains, phases and offsets, with drift, lift-off and a long stop."""
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.5, 2.5, 300))
    x = np.insert(x, 100, np.full(200, x[100]))[:, None]
    lift_off = 30 * (1 + 0.5j) * (np.sin(x / 7) + np.sin(x / 17 + seed))
    signal = lift_off + rng.normal(size=(len(x), 14, 2)) @ [1, 1j]
    for at, across in pits:
        signal += 20 * (1 + 0.5j) * np.exp(-((x - at) ** 2 + (Y - across) ** 2) / 12)
    for at in slots:
        signal += 30j * np.exp(-((x - at) ** 2) / 12)
    gains = rng.uniform(0.3, 3, 14) * np.exp(2j * np.pi * rng.random(14))
    return x[:, 0], gains * (signal + 1e4 * rng.random(14) + rng.normal(0, 0.05, 14) * x)


@pytest.fixture
def mapped(tmp_path, save):
    def run(scan, tables=ROW, **options):
        if isinstance(scan, tuple):
            scan = scan[0], scan[1][:, None]
        profile = save(HEAD + tables, "mine.toml")
        return ecimg.replay(scan, tmp_path / "m.zarr", profile=profile, overwrite=True, **options)

    return run


def places(inspection):
    return np.array([list(found.place.values()) for found in inspection.indications])


@pytest.mark.parametrize("unit", [1e-9, 1e4])
def test_pits_in_phase_with_lift_off_and_a_slot_right_across_are_found(unit, mapped):
    x, readings = rolled(pits=[(80, 9), (370, 30)], slots=[250])
    inspection = mapped((x, unit * readings))
    assert places(inspection)[:, 0] == pytest.approx([80, 250, 370], abs=1.5)
    assert places(inspection)[::2, 1] == pytest.approx([9, 30], abs=1.5)
    pit, slot, _ = inspection.indications
    assert pit.length_mm < 16 < 40 < slot.length_mm
    assert np.isnan(pit.to_mm)
    assert not pit.reliable


@pytest.mark.parametrize("seed", range(3))
def test_sound_metal_has_no_indication_and_is_not_accepted(seed, mapped):
    inspection = mapped(rolled(seed=seed))
    assert not inspection.indications
    assert inspection.report()["verdict"] == "review"
    assert 0.8 < xarray.open_zarr(inspection.path).signal_to_noise.mean() < 1.3


def test_a_dead_sensor_and_a_skipped_stretch_are_gaps(mapped):
    x, readings = rolled()
    readings[:, 5] = 7
    kept = (x < 200) | (x > 260)
    inspection = mapped((x[kept], readings[kept]))
    covered = xarray.open_zarr(inspection.path).coverage.isel(depth=0)
    at = [covered.sel(x=x, y=y, method="nearest") for x, y in [(100, 15), (230, 30), (100, 30)]]
    assert list(map(int, at)) == [0, 0, 1]
    assert [sensor["sensor"] for sensor in inspection.report()["sensors_left_out"]] == [5]


def test_a_frozen_stretch_is_a_gap(mapped):
    x, readings = rolled()
    readings[(x > 300) & (x < 340)] = readings[x <= 300][-1]
    report = mapped((x, readings)).report()
    assert [doubt["kind"] for doubt in report["doubts"]] == ["frozen-readings"]
    assert report["coverage"]["gaps"][0]["x_mm"] == pytest.approx([300, 340], abs=3)


def test_a_defect_shows_in_readings_that_have_no_noise(mapped):
    x = np.arange(300.0)
    readings = 5 + np.round(np.exp(-((x[:, None] - 100) ** 2 + (Y - 9) ** 2) / 30), 4)
    assert places(mapped((x, readings))) == pytest.approx(np.array([[100, 9]]), abs=1.5)


def test_one_coil_that_reads_whole_counts_is_rastered_into_a_c_scan(mapped, save):
    y, x = (axis.ravel() for axis in np.mgrid[:40:2, :60:2])
    counts = 512 + np.random.default_rng(0).normal(0, 0.3, len(x))
    counts += 9 * np.exp(-((x - 40) ** 2 + (y - 12) ** 2) / 10)
    rows = "".join(f"{a},{b},{count:.0f}\n" for a, b, count in zip(x, y, counts, strict=True))
    inspection = mapped(save("x_mm,y_mm,Value (counts)\n" + rows), "[[sensors]]\nx_mm = 0\n")
    assert places(inspection) == pytest.approx(np.array([[40, 12]]), abs=1)


def test_an_indication_across_the_seam_of_a_pipe_is_one(mapped):
    z, readings = np.arange(200.0), np.random.default_rng(0).normal(size=(200, 10))
    readings[:, [9, 0]] += 30 * np.exp(-((z[:, None] - 120) ** 2) / 12)
    assert places(mapped((z, readings), RING)) == pytest.approx(np.array([[120, 342]]), abs=6)


def test_a_coil_round_the_axis_gives_no_angle(mapped):
    z, readings = np.arange(200.0), np.random.default_rng(0).normal(size=(200, 1))
    readings[118:123] += 30
    (found,) = mapped((z, readings), "[cscan]\nradius_mm = 8\n[[sensors]]\n").indications
    assert found.place == {"z_mm": pytest.approx(120, abs=1), "angle_deg": None}


def test_two_peaks_that_touch_are_two_indications(mapped):
    x, readings = np.arange(400.0), np.random.default_rng(0).normal(size=(400, 1))
    readings[200:230] += 10
    readings[[200, 229]] += 40
    found = places(mapped((x, readings), "[[sensors]]\n"))
    assert found[:, 0] == pytest.approx([200, 229], abs=1)


def test_one_frame_is_judged_by_comparing_its_sensors(mapped, scans):
    grid = list(range(-14, 15, 4))
    tables = f"frequencies_hz = [1e3, 2e3, 4e3, 16e3]\n[[sensors]]\nx_mm = {grid}\ny_mm = {grid}\n"
    inspection = mapped(scans / "plate-depths.csv", tables)
    for hole in (-7.5, -7), (7, -8.5), (-8.5, 7.5), (7.5, 7):
        assert np.linalg.norm(places(inspection) - hole, axis=1).min() < 4
    assert [doubt["kind"] for doubt in inspection.report()["doubts"]] == ["short-scan"]


@pytest.mark.skipif(not MEASURED.exists(), reason="the measured scan is not beside this checkout")
def test_a_measured_scan_shows_all_five_groups_of_slots(mapped):
    x = places(mapped(MEASURED))[:, 0]
    assert len(x) <= 20
    # Its encoder is up to 10 mm off.
    for first, last in (101, 131), (191, 231), (291, 291), (351, 351), (411, 411):
        assert ((x > first - 10) & (x < last + 10)).any()


def test_a_driver_that_fails_leaves_the_c_scan_so_far(tmp_path, save):
    class Failing:
        nulled = False

        def frames(self):
            for x, readings in zip(*rolled(slots=[250]), strict=True):
                yield ecimg.Frame((x / 1e3, 0), readings[None])
            raise ecimg.InputError("The board is silent.")

    profile, options = ecimg.load_profile(save(HEAD + ROW, "mine.toml")), Options()
    writer = session.create_map(tmp_path / "m.zarr", profile, options)
    with pytest.raises(ecimg.InputError, match="silent"), writer:
        session.inspect(Failing(), profile, options, writer)
    report = ecimg.Inspection(tmp_path / "m.zarr").report()
    assert (report["frames"], len(report["indications"]), report["ended"]) == (500, 1, False)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ('model = "none"\n', "sensors: missing"),
        ("[[sensors]]\nx = [1]\n", r"line 4: sensors\[0\].x: unknown key"),
        ("[[sensors]]\nangle_deg = [0, 90]\n", "radius_mm"),
        (f"[[sensors]]\nx_mm = {list(range(40))}\ny_mm = {list(range(40))}\n", "limit"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(tables, cause, save):
    with pytest.raises(ecimg.InputError, match=cause):
        ecimg.load_profile(save(HEAD + tables, "mine.toml"))
