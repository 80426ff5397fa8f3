import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.calibration.gains import fit_gains, known_scan
from ecimg.conditioning.conditioner import SignalOptions
from ecimg.formats.calibration import read_calibration, write_calibration

GOLDEN = Path(__file__).with_name("calibration-format-1.json")
SIZES, TURNS = np.random.default_rng(2).uniform(-1, 1, (2, 4, 64))
GAINS = (1 + 0.2 * SIZES) * np.exp(1j * math.radians(20) * TURNS)


@pytest.fixture
def bobbin(sample, scans):
    return sample(scans / "pipe-clean.csv").profile


@pytest.fixture
def fit(sample, scans):
    """Calibrate on finite-element scans, read through `gains`, with defects stated by `state`."""

    def run(names, gains, state=lambda void: void, extra=0):
        known = []
        for scan in (sample(scans / f"{name}.csv") for name in names):
            sent = scan.readings * gains + extra
            frames = [ecimg.Frame((z, 0), y) for z, y in zip(scan.z, sent, strict=True)]
            known.append(known_scan("s", frames, [*map(state, scan.voids)], scan.profile))
        return fit_gains(known, scan.profile, np.full(4, scan.profile.noise))

    return run


def test_gains_are_found_though_the_stated_places_are_a_millimetre_off(fit):
    def misplaced(void):
        return replace(void, centre=(void.centre[0] + 0.0008, void.centre[1] - 0.0006 / 0.0105))

    found = fit(["pipe-depths", "pipe-dense"], GAINS[:, :10], misplaced)
    assert abs(found.calibration.gains / GAINS[:, :10] - 1).max() < 0.03
    assert {sensor.state for sensor in found.calibration.sensors} == {"ok"}
    assert np.concatenate(found.moves) == pytest.approx(0.001, abs=1e-4)


def test_the_errors_stated_for_one_plate_frame_cover_the_true_ones(fit):
    calibration = fit(["plate-single"], GAINS).calibration
    stated = np.array([sensor.error_percent for sensor in calibration.sensors]).T / 100
    assert (stated < 0.05).sum() > 10
    assert (abs(calibration.gains / GAINS - 1) < 3 * stated).all()
    assert calibration.sensors[63].state == "uncalibrated"


def test_a_sensor_that_gives_only_noise_is_found_dead(fit, noise):
    gains = 1000 * GAINS[:, :10] * (np.arange(10) != 2)
    calibration = fit(["pipe-single"], gains, extra=noise((21, 4, 10))).calibration
    assert [sensor.dead for sensor in calibration.sensors] == [k == 2 for k in range(10)]
    assert calibration.gains[:, 1] == pytest.approx(gains[:, 1], rel=0.03)


def test_scans_of_other_defects_are_refused(fit):
    with pytest.raises(ecimg.InputError, match="unexplained"):
        fit(["pipe-single"], 1, lambda void: replace(void, centre=(0.03, void.centre[1])))
    with pytest.raises(ecimg.InputError, match="never passes over"):
        fit(["pipe-single"], 1, lambda void: replace(void, centre=(1.0, 0.0)))


def test_a_calibration_undoes_its_gains_and_leaves_out_its_dead(sample, scans, bobbin, condition):
    calibration, readings = (
        read_calibration(GOLDEN, bobbin),
        sample(scans / "pipe-outer.csv").readings,
    )
    result = condition(readings * calibration.gains, calibration=calibration)
    assert result.faults == {3: ("dead", 25), 4: ("uncalibrated", 0), 5: ("uncalibrated", 0)}
    np.testing.assert_allclose(result.readings, np.where(np.arange(10) == 3, np.nan, readings))
    assert "unsure of 2 of the 10" in result.warnings
    assert "standard.csv" in result.summary["calibration"]


def test_the_first_format_opens_whole(bobbin, tmp_path):
    calibration = read_calibration(GOLDEN, bobbin)
    assert calibration.gains[1, 0] == pytest.approx(1.123 * np.exp(1j * np.radians(11.4)), 2e-3)
    write_calibration(tmp_path / "again.json", calibration)
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(GOLDEN.read_text())
    options = SignalOptions(calibration=calibration)
    assert SignalOptions.from_dict(json.loads(json.dumps(options.as_dict()))) == options


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "format 3, and this ecimg reads formats up to 2"),
        ({"format": None}, "not a calibration"),
        ({"profile": "mine"}, "is for mine .* not bobbin-10"),
        ({"frequencies_hz": [1, 2, 3, 4]}, "at 1, 2, 3, 4 Hz"),
        ({"frequencies_hz": [1000]}, "one value for each frequency"),
        ({"sensors": [{"gain": [0]}]}, "sensors.0.gain"),
    ],
)
def test_a_wrong_calibration_is_refused(change, cause, bobbin, tmp_path):
    path = tmp_path / "c.json"
    path.write_text(json.dumps(json.loads(GOLDEN.read_text()) | change))
    with pytest.raises(ecimg.InputError, match=f"c.json.*{cause}"):
        read_calibration(path, bobbin)
