import numpy as np
import pytest

import ecimg


def test_a_period_holds_the_tones_in_their_proportions_and_nothing_else():
    period = ecimg.multitone([1000, 2500, 16000], 100_000, [1, 2, 4])
    spectrum = abs(np.fft.rfft(period))
    lines = np.flatnonzero(spectrum > 1e-9)
    assert (lines * 100_000 / len(period)).tolist() == [1000, 2500, 16000]
    assert spectrum[lines] / spectrum[lines[0]] == pytest.approx([1, 2, 4])
    assert 0.95 < abs(period).max() <= 1


@pytest.mark.parametrize("tones", [[1000, 2000, 4000, 16000], range(1000, 11000, 1000)])
def test_crest_factor_is_under_that_of_schroeders_phases(tones):
    period, k = ecimg.multitone(tones, 400_000), np.arange(len(tones))[:, None]
    t = np.arange(len(period)) / 400_000
    schroeder = np.cos(2 * np.pi * np.outer(tones, t) - np.pi * k * (k + 1) / len(k)).sum(axis=0)
    assert abs(period).max() / period.std() < 0.95 * abs(schroeder).max() / schroeder.std()


def test_a_tone_past_half_the_sample_rate_is_refused():
    with pytest.raises(ecimg.InputError, match="sample rate is wrong"):
        ecimg.multitone([30_000], 48_000)
