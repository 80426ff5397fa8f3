"""Lift-off and conductivity from readings in air and on sound metal."""

import csv
import json

import numpy as np
import pytest
from scipy.special import j1

import ecimg
from ecimg.calibration.sound import fit_sound
from ecimg.formats.calibration import read_calibration
from ecimg.profiles.profile import parse_profile

HERTZ = np.array([5e3, 1e4, 2e4, 5e4, 1e5])
MU0 = 4e-7 * np.pi
# Radii, height, turns and nominal lift-off.
COILS = {"m1": ([1.15, 2.95], 2.48, 387, 0.7), "pp1": ([3, 4.56], 5.02, 253, 1.16)}


def profile_text(coil, conductivity, hertz):
    radii, height, turns, lift_off = COILS[coil]
    return f"""
        format = 1
        name = "{coil}"
        model = "plate"
        frequencies_hz = {hertz.tolist()}
        noise_ohm = 1e-3
        [plate]
        voxel_mm = [1, 1, 15]
        view_x_mm = [-5, 5]
        view_y_mm = [-5, 5]
        layers = [{{ thickness_mm = 15, conductivity_ms_per_m = {conductivity} }}]
        [[plate.coils]]
        shape = "round"
        radii_mm = {radii}
        height_mm = {height}
        lift_off_mm = {lift_off}
        turns = {turns}
        current_a = 1
        senses = true
        """


def dodd_and_deeds(lift_off_mm, conductivity):
    """[frequency]: the change in m1's impedance over a half-space."""
    radii, height, turns, _ = COILS["m1"]
    k, omega = np.arange(2.5, 8000, 5), 2 * np.pi * HERTZ[:, None]
    r = np.interp(np.arange(0.5, 100), [0, 100], radii)[:, None] / 1e3
    along = np.exp(-k * lift_off_mm / 1e3) * -np.expm1(-k * height / 1e3) / (k * height / 1e3)
    decay = np.sqrt(k**2 + 1j * omega * MU0 * conductivity * 1e6)
    coupling = (turns * (r * j1(k * r)).mean(axis=0) * along) ** 2
    return (1j * omega * np.pi * MU0 * coupling * (k - decay) / (k + decay)).sum(axis=1) * 5


@pytest.fixture
def calibrate(tmp_path):
    """Calibrates m1 through leads of 300 pF, with a winding that has cooled by 5 K on the part."""
    (tmp_path / "m1.toml").write_text(profile_text("m1", 4, HERTZ))
    omega = 2 * np.pi * HERTZ

    def write(name, coil):
        read = 1 / (1 / coil + 1j * omega * 300e-12)
        rows = [f"0,0,{f},0,{z.real},{z.imag}" for f, z in zip(HERTZ, read, strict=True)]
        header = "x_mm,y_mm,frequency_hz,sensor,real_ohm,imag_ohm"
        (tmp_path / name).write_text("\n".join([header, *rows, ""]))

    def calibrate(lift_off_mm=1.0, conductivity=4.4, air="air.csv", sound="sound.csv", **options):
        in_air = 14.7 + 1j * omega * 375e-6
        write("air.csv", in_air)
        write("sound.csv", in_air - 0.3 + dodd_and_deeds(lift_off_mm, conductivity))
        files = {"air": tmp_path / air, "sound": sound and tmp_path / sound}
        return ecimg.calibrate(
            [], tmp_path / "c.json", profile=tmp_path / "m1.toml", **files, **options
        )

    return calibrate


def test_lift_off_and_conductivity_are_found_through_the_leads(calibrate, tmp_path):
    written = calibrate()
    assert written == json.loads((tmp_path / "c.json").read_text())
    assert written["format"] == 2
    for key, truth, error in ("lift_off_mm", 0.3, 0.015), ("conductivity_percent", 10, 2):
        low, high = written["pose"][key]["interval"]
        assert written["pose"][key]["change"] == pytest.approx(truth, abs=error)
        assert low < truth < high < low + 15 * error
    profile = ecimg.load_profile(tmp_path / "m1.toml")
    model = read_calibration(tmp_path / "c.json", profile).adjusted(profile).model
    assert model.sound_less_air()[:, 0] == pytest.approx(dodd_and_deeds(1.0, 4.4), rel=0.015)


def test_a_known_conductivity_is_kept(calibrate):
    pose = calibrate(conductivity=4, known_conductivity=True)["pose"]
    assert list(pose) == ["lift_off_mm"]
    assert pose["lift_off_mm"]["change"] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sound": None}, "both --air and --sound"),
        ({"sound": "air.csv"}, "same readings"),
        ({"air": "sound.csv", "sound": "air.csv"}, "not exchanged"),
        ({"conjugate": True}, "--conjugate"),
        ({"lift_off_mm": 1.8}, "lift_off_mm .* the profile's limit"),
    ],
)
def test_readings_that_cannot_calibrate_are_refused(calibrate, change, cause, tmp_path):
    with pytest.raises(ecimg.InputError, match=cause):
        calibrate(**change)
    assert not (tmp_path / "c.json").exists()


def test_a_probe_that_reads_nothing_of_sound_metal_is_told_to_use_defects():
    with pytest.raises(ecimg.InputError, match="--defects"):
        fit_sound(np.ones((4, 10)) + 0j, np.zeros((4, 10)) + 0j, ecimg.load_profile("bobbin-10"))


@pytest.mark.parametrize(
    "block", [("m1", "0.6102"), ("m1", "3.948"), ("m1", "8.632"), ("pp1", "3.948")]
)
def test_measured_coils_on_blocks_are_matched_with_only_the_lift_off_free(published, block):
    with (published.parent / "measured" / "coil-on-blocks.csv").open() as file:
        sweep = np.array([row[2:] for row in csv.reader(file) if tuple(row[:2]) == block], float)
    sweep = sweep[(sweep[:, 0] >= 5e3) & (sweep[:, 0] <= 1e5)]
    air, sound = sweep[:, 1:].copy().view(complex).T[:, :, None]
    profile = parse_profile(profile_text(*block, sweep[:, 0]), "coil")
    fit = fit_sound(air, sound, profile, known_conductivity=True)
    assert np.sqrt(np.mean(np.abs(fit.modelled / fit.measured - 1) ** 2)) < 0.06
    assert 0.3 < fit.estimates["lift_off_mm"].change < 0.5
