import numpy as np
import pytest

import ecimg

TONES, RATE = (1000, 2000, 4000, 16000), 100_000
RATIOS = 0.5 * np.exp(1j * np.arange(8)).reshape(4, 2)


def record(samples=4037, *, noise=1e-4, clock=1.0, mains=50.2, drive=1.0, seed=0):
    """A reference and two outputs, each with its own offset and hum."""
    rng = np.random.default_rng(seed)
    t = rng.random() + np.arange(samples) / RATE
    tones = np.exp(2j * np.pi * clock * np.outer(TONES, t))
    volts = (np.vstack([np.ones(4), RATIOS.T]) * drive @ tones).real
    for harmonic, size in {1: 0.3, 3: 0.1}.items():
        volts += size * np.cos(2 * np.pi * harmonic * mains * t + rng.uniform(0, 7, (3, 1)))
    return volts + rng.uniform(-1, 1, (3, 1)) + rng.normal(0, noise, volts.shape)


@pytest.mark.parametrize(
    ("samples", "clock", "mains"),
    [(1237, 1, 50), (4037, 1.002, 59.7), (4000, 0.9999, 49.8), (70_001, 1.0001, 60.1)],
)
def test_ratios_do_not_depend_on_length_clock_offsets_or_hum(samples, clock, mains):
    found = ecimg.lock_in(record(samples, clock=clock, mains=mains), RATE, TONES)
    assert abs(found.ratios - RATIOS).max() < 3e-5
    assert not found.clipped.any()


def test_error_and_stated_noise_are_those_that_white_noise_sets():
    found = [ecimg.lock_in(record(noise=0.01, seed=seed), RATE, TONES) for seed in range(100)]
    limit = 0.01 * np.sqrt(2 * 1.25 / 4037)
    error = np.sqrt(np.mean([abs(each.ratios - RATIOS) ** 2 for each in found]) / 2)
    assert error == pytest.approx(limit, rel=0.1)
    assert np.mean([each.noise for each in found]) == pytest.approx(limit, rel=0.1)


@pytest.mark.parametrize("share", [0.3, 0.9])
@pytest.mark.parametrize("noise_on_rail", [0, 1e-3])
def test_a_clipped_output_is_left_out_and_the_other_kept(share, noise_on_rail):
    volts = record()
    volts[1] = np.minimum(volts[1], volts[1].mean() + share * (volts[1].max() - volts[1].mean()))
    volts[1] += np.random.default_rng(1).normal(0, noise_on_rail, volts.shape[1])
    found = ecimg.lock_in(volts, RATE, TONES)
    assert found.clipped.tolist() == [True, False]
    assert np.isnan(found.ratios[:, 0]).all()
    assert found.ratios[:, 1] == pytest.approx(RATIOS[:, 1], abs=1e-4)


def test_one_sample_at_full_scale_is_clipping():
    volts = record()
    volts[2, 100] = -10
    assert ecimg.lock_in(volts, RATE, TONES, full_scale_v=10).clipped.tolist() == [False, True]


def test_a_weak_signal_on_a_few_steps_of_the_converter_is_not_clipped():
    volts = record()
    volts[1] = np.round(2 * volts[1]) / 1e3
    assert not ecimg.lock_in(volts, RATE, TONES).clipped.any()


def test_a_record_with_lost_samples_is_a_gap():
    volts = record()
    volts[:, 2000:2010] = np.nan
    found = ecimg.lock_in(volts, RATE, TONES)
    assert found.gap
    assert np.isnan(found.ratios).all()


@pytest.mark.parametrize(
    ("volts", "rate", "cause"),
    [
        (record(drive=0), RATE, "no reference signal"),
        (np.zeros((3, 4000)), RATE, "no reference signal"),
        (record(drive=[1, 1, 0, 1]), RATE, "tone is missing: the reference has none at 4000 Hz"),
        (record(), 96_000, "sample rate is wrong.*sampled at 100,000"),
        (record(), 200_000, "sample rate is wrong.*sampled at 100,000"),
        (record(), 30_000, "sample rate is wrong.*16000 Hz"),
        (record(100), RATE, "too short"),
        (record().clip(-2.5, 2.5), RATE, "reference is clipped"),
        (record().T, RATE, r"\[channel, sample\]"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(volts, rate, cause):
    with pytest.raises(ecimg.InputError, match=cause):
        ecimg.lock_in(volts, rate, TONES)
