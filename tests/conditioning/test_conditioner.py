import json
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.conditioning.conditioner import Conditioner, SignalOptions
from ecimg.conditioning.options import Reference

SIGMA = 5e-9
BACKGROUND = 3e-4 * np.exp(1j * np.arange(40).reshape(4, 10))
HEADING = np.exp(2.4j * np.arange(40).reshape(4, 10))


def drift(frames, size):
    """A warm-up curve that ends `size` times the noise from where it began."""
    warmed = np.expm1(-np.arange(frames) / frames) / np.expm1(-1)
    return size * SIGMA * warmed[:, None, None] * HEADING


def error(found, true):
    """[frame]: the root mean square of each real value, over the noise."""
    return np.sqrt(np.mean(abs(found - true) ** 2, axis=(1, 2)) / 2) / SIGMA


@pytest.fixture
def holes(sample, scans, noise):
    """2 m of pipe at 4 mm steps, with the four finite-element holes in it three times."""
    readings = noise((500, 4, 10))
    for first in (60, 200, 400):
        readings[first : first + 28] = sample(scans / "pipe-depths.csv").readings
        readings[first : first + 28] += noise((28, 4, 10), SIGMA / 100)
    return readings


@pytest.mark.parametrize("folder", ["scans", "published"])
def test_reference_scans_pass_unchanged_with_no_warning(folder, request, sample, condition):
    paths = sorted(request.getfixturevalue(folder).glob("p*.json"))
    assert paths
    for scan in (sample(path.with_suffix(".csv")) for path in paths):
        result = condition(scan.readings, scan.z, scan.profile)
        np.testing.assert_array_equal(result.readings, scan.readings)
        assert (result.noise == 1).all()
        assert (result.warnings, result.faults) == ("", {})


def test_a_large_background_and_slow_drift_are_taken_out(holes, condition):
    result = condition(holes + BACKGROUND + drift(500, 30), nulled=False)
    assert error(result.readings, holes).max() < 1
    assert result.warnings == ""


def test_null_first_mends_a_scan_that_claims_to_be_nulled(holes, condition):
    assert "--null" in condition(holes + BACKGROUND / 100).warnings
    result = condition(holes + BACKGROUND / 100, null_first_stretch=True)
    assert error(result.readings, holes).max() < 1
    assert result.warnings == ""


def test_a_defect_in_the_first_stretch_is_kept_out_of_the_null(sample, scans, noise, condition):
    readings = noise((60, 4, 10))
    readings[2:23] += sample(scans / "pipe-single.csv").readings
    assert error(condition(readings + BACKGROUND, nulled=False).readings, readings).max() < 1


def test_a_first_stretch_full_of_defects_gets_a_warning(sample, scans, condition):
    readings = sample(scans / "pipe-depths.csv").readings
    assert "not look like sound metal" in condition(readings + BACKGROUND, nulled=False).warnings


def test_null_frames_are_the_null_and_are_not_imaged(holes, condition):
    result = condition(holes + BACKGROUND, nulled=False, null_frames=58)
    assert result.frames[0].position == (0.004 * 58, 0)
    assert error(result.readings, holes[58:]).max() < 1


def stale(times):
    return Reference("sound.csv", 1, tuple(map(tuple, BACKGROUND + times * SIGMA * HEADING)))


def test_a_stale_null_is_brought_up_to_date_on_sound_metal(holes, condition):
    result = condition(holes + BACKGROUND, nulled=False, null_reference=stale(40))
    assert error(result.readings, holes).max() < 1
    assert result.warnings == ""


def test_a_stale_null_waits_until_the_probe_has_left_its_first_defect(holes, noise, condition):
    steps = np.r_[[75] * 600, 76:190]
    readings = holes[steps] + noise((len(steps), 4, 10), SIGMA / 2)
    result = condition(readings + BACKGROUND, 0.004 * steps, nulled=False, null_reference=stale(10))
    assert error(result.readings, readings).max() < 10
    assert error(result.readings, readings)[-50:].max() < 1


@pytest.mark.parametrize(("sensors", "times"), [(slice(2, 4), 20), (slice(None), 200)])
def test_a_given_null_keeps_a_long_defect_that_the_scan_starts_on(sensors, times, noise, condition):
    readings = noise((200, 4, 10))
    readings[:, :, sensors] += times * SIGMA
    result = condition(readings + BACKGROUND, nulled=False, null_reference=stale(0))
    assert error(result.readings, readings).max() < 1
    assert "long defect" in result.warnings


def test_one_plate_frame_is_nulled_by_a_reference_and_never_by_itself(sample, scans, condition):
    scan, background = sample(scans / "plate-slot.csv"), np.full((4, 64), 1e-3 + 2e-3j)
    reference = Reference("sound.csv", 1, tuple(map(tuple, background)))
    sent = {"sent": scan.readings + background, "profile": scan.profile, "nulled": False}
    result = condition(**sent, null_reference=reference)
    np.testing.assert_allclose(result.readings, scan.readings, atol=1e-15)
    alone = condition(**sent)
    assert np.isnan(alone.readings).all()
    assert "Nothing was inspected" in alone.warnings


def test_a_probe_nulled_where_it_stays_gets_a_warning(noise, condition):
    result = condition(noise((50, 4, 10)) + BACKGROUND, np.zeros(50), nulled=False)
    assert "never moved" in result.warnings


@pytest.mark.parametrize("ramp", [0.004, 0.3])
def test_a_long_even_defect_is_not_taken_for_drift(ramp, noise, condition):
    z, readings = 0.004 * np.arange(700), noise((700, 4, 10))
    plateau = np.clip(np.minimum(z - 0.6, 2.2 - z) / ramp, 0, 1)
    readings[:, :, 2:4] += 60 * SIGMA * plateau[:, None, None]
    result = condition(readings + BACKGROUND + drift(700, 10), nulled=False)
    assert result.readings[400:460, :, 2:4].real.mean() == pytest.approx(60 * SIGMA, rel=0.1)
    assert error(result.readings, readings)[-100:].max() < 1
    assert "long defect" in result.warnings


def test_a_weak_defect_survives_a_slow_pull(sample, scans, noise, condition):
    scan, z = sample(scans / "pipe-single.csv"), np.arange(-0.1, 0.06, 5e-5)
    weak = np.apply_along_axis(lambda y: np.interp(z, scan.z, y), 0, scan.readings / 40)
    readings = weak + noise(weak.shape)
    kept = condition(readings + BACKGROUND, z, nulled=False).readings
    assert np.vdot(weak, kept).real / np.vdot(weak, weak).real > 0.95


def test_drift_is_followed_while_the_probe_stands_on_a_defect(holes, noise, condition):
    steps = np.r_[0:80, [80] * 2000, 81:150]
    readings = holes[steps] + noise((len(steps), 4, 10), SIGMA / 2)
    result = condition(readings + BACKGROUND + drift(len(steps), 8), 0.004 * steps, nulled=False)
    # Coasting would end 8 off.
    assert error(result.readings, readings).max() < 4
    assert error(result.readings, readings)[-10:].max() < 1


def test_the_error_of_a_null_under_fast_drift_counts_as_noise(holes, condition):
    result = condition(holes + BACKGROUND + drift(500, 1000), nulled=False)
    errors = error(result.readings, holes)
    assert errors.max() > 3
    assert (errors < 2.5 * result.noise.min(axis=1)).all()
    assert "warm up" in result.warnings


@pytest.mark.parametrize("name", ["pipe-clean", "pipe-depths", "plate-slot"])
def test_noise_above_the_profiles_is_measured_from_the_start(name, sample, scans, noise, condition):
    scan = sample(scans / f"{name}.csv")
    noisy = scan.readings + noise(scan.readings.shape, 10 * scan.profile.noise)
    result = condition(noisy, scan.z, scan.profile)
    assert 6 < result.noise.min() <= result.noise.max() < 15
    assert "times the profile's" in result.warnings


def test_interference_raises_only_its_frequency_and_only_while_it_lasts(noise, condition):
    readings = noise((600, 4, 10))
    readings[200:400, 2] *= 8
    levels = condition(readings).noise
    assert levels[350] == pytest.approx([1, 1, 8, 1], rel=0.2)
    assert (levels[[150, 599]] == 1).all()


def test_one_frequency_tells_noise_from_a_signal_too(sample, scans, noise, condition):
    scan = sample(scans / "pipe-dense.csv")
    text = scan.profile.text.replace("[1000, 2000, 4000, 16000]", "[1000]")
    profile = replace(scan.profile, frequencies_hz=(1000.0,), text=text)
    options = {"profile": profile, "nulled": True, "options": SignalOptions()}
    for readings, expected in [(scan.readings[:, :1], 1), (noise((66, 1, 10), 5 * SIGMA), 5)]:
        conditioner = Conditioner(**options, calibrating=True)
        list(conditioner.process(ecimg.Frame((0, 0), y) for y in readings))
        assert conditioner.noise / SIGMA == pytest.approx([expected], rel=0.25)


@pytest.mark.parametrize("nulled", [True, False])
def test_a_sensor_that_reads_zero_is_left_out_from_the_start(nulled, holes, condition):
    sent = holes + (0 if nulled else BACKGROUND)
    sent[:, :, 6] = 0
    result = condition(sent, nulled=nulled)
    assert result.faults == {6: ("dead", pytest.approx(499, abs=1))}
    assert result.warnings.count("Sensor 6 is dead") == 1
    assert np.isfinite(np.delete(result.readings, 6, axis=2)).all()


def test_a_wire_that_breaks_gives_no_signal(holes, noise, condition):
    sent = holes + BACKGROUND
    sent[300:, :, 1] = noise((200, 4))
    assert condition(sent, nulled=False).faults == {1: ("dead", 200)}


def test_a_saturated_sensor_is_left_out_while_it_is_flagged_or_stuck(noise, condition):
    readings = noise((100, 4, 10))
    readings[50:70, :, 8] = 1e-5
    frames = [ecimg.Frame((0.004 * i, 0), y) for i, y in enumerate(readings)]
    frames[20] = replace(frames[20], saturated=(2,))
    result = condition(frames)
    assert result.faults == {2: ("saturated", 1), 8: ("saturated", 19)}
    assert np.isfinite(result.readings[70:]).all()
    assert np.isfinite(readings).all()


def test_a_noisy_sensor_is_left_out_and_does_not_raise_the_others_noise(noise, condition):
    readings = noise((200, 4, 10))
    readings[:, :, 4] *= 20
    result = condition(readings)
    assert result.faults[4][0] == "noisy"
    assert np.isnan(result.readings[32:, :, 4]).all()
    assert (result.noise == 1).all()


def test_a_scan_without_noise_keeps_its_signal_and_its_sensors(sample, scans, condition):
    readings = np.zeros((60, 4, 10), complex)
    readings[20:41] = sample(scans / "pipe-single.csv").readings
    result = condition(readings)
    np.testing.assert_array_equal(np.nan_to_num(result.readings), readings)
    assert result.faults == {}
    assert "give it --noise" in result.warnings


@pytest.mark.parametrize("name", ["pipe-outer", "plate-single"])
@pytest.mark.parametrize(
    ("spoil", "option", "mend"),
    [
        (np.conj, "Give --conjugate", {"conjugate": True}),
        (lambda y: y * 1e3, "--reading-unit", {"scale": 1e-3}),
        (lambda y: y / 1e3, "--reading-unit", {"scale": 1e3}),
    ],
)
def test_a_slip_is_named_with_the_option_that_mends_it(
    name, spoil, option, mend, sample, scans, condition
):
    scan = sample(scans / f"{name}.csv")
    assert option in condition(spoil(scan.readings), scan.z, scan.profile).warnings
    mended = condition(spoil(scan.readings), scan.z, scan.profile, **mend)
    np.testing.assert_allclose(mended.readings, scan.readings, rtol=1e-12)
    assert mended.warnings == ""


def test_one_plate_frame_that_is_not_nulled_gets_a_warning(sample, scans, condition):
    scan = sample(scans / "plate-slot.csv")
    assert "not nulled" in condition(scan.readings + 2e-4, scan.z, scan.profile).warnings


def test_pull_speed_places_frames_by_their_time_or_else_their_number(noise, condition):
    frames = [ecimg.Frame((9.0, 0), y, lost=i % 2) for i, y in enumerate(noise((3, 4, 10)))]
    counted = condition(frames, pull_speed=0.5).frames
    assert [(f.position[0], f.lost) for f in counted] == [(0, 0), (0.002, 1), (0.003, 0)]
    timed = [replace(frame, time=t) for frame, t in zip(frames, [5, 5.5, 7], strict=True)]
    assert [f.position[0] for f in condition(timed, pull_speed=-2).frames] == [0, -1, -4]


def test_a_frame_at_a_stray_position_counts_as_lost(noise, condition):
    result = condition(noise((4, 4, 10)), np.array([0, 1e9, np.nan, 0.012]))
    assert [(f.position[0], f.lost) for f in result.frames] == [(0, 0), (0.012, 2)]
    assert "Check the encoder" in result.warnings


@pytest.mark.parametrize(("nulled", "held"), [(True, 4), (False, 26)])
def test_only_the_opening_frames_are_held_back(nulled, held, holes, sample, scans):
    taken = []

    def probe():
        for index, readings in enumerate(holes):
            taken.append(index)
            yield ecimg.Frame((0.004 * index, 0), readings + (0 if nulled else BACKGROUND))

    profile = sample(scans / "pipe-clean.csv").profile
    frames = Conditioner(profile, SignalOptions(), nulled=nulled).process(probe())
    assert [len(taken) for _ in frames] == [max(count, held) for count in range(1, 501)]


def test_options_come_back_from_json_and_newer_ones_are_refused():
    reference = Reference("sound.csv", 3, ((1 + 2j, None), (0j, -3j)))
    options = SignalOptions(null_reference=reference, conjugate=True, scale=1e-9, pull_speed=2)
    assert SignalOptions.from_dict(json.loads(json.dumps(options.as_dict()))) == options
    with pytest.raises(ecimg.InputError, match="newer ecimg"):
        SignalOptions.from_dict({"filter": 1})
