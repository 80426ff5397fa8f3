from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg_sizing.likelihood import Likelihood, Scales
from ecimg_sizing.readings import Readings
from tools.scan_rig import pull

HOLE = ecimg.Void("hole", (0.01, 1), 2e-3, 2e-3, 0, 1e-3)


@pytest.fixture
def readings(problem):
    profile, posed = problem("bobbin-10", pull(0.02), [HOLE])
    return Readings.of(profile.model, posed)


def test_whitening_precision_and_determinant_are_of_one_covariance(readings):
    modelled = readings.response(HOLE, "standard")
    likelihood = Likelihood(readings, modelled, Scales(1.2, 1.5, 0.7))
    units = np.eye(2 * modelled.size).view(complex).reshape(-1, *modelled.shape)
    white = likelihood.whiten(units * readings.noise)
    assert -2 * np.linalg.slogdet(white)[1] == pytest.approx(likelihood.log_determinant, rel=1e-6)
    left = readings.values - modelled
    product = np.vdot(left, likelihood.precision(left)).real
    assert product == pytest.approx(likelihood.misfit(left))


def test_the_true_signal_leaves_noise_and_needs_no_larger_scales(readings):
    modelled = readings.response(HOLE, "fine")
    likelihood = Likelihood.likeliest(readings, modelled, Scales())
    assert max(likelihood.scales.noise, likelihood.scales.error) < 1.1
    assert likelihood.misfit(readings.values - modelled) < 2.2 * modelled.size


def test_a_missing_signal_raises_the_scale_of_the_noise(readings):
    assert Likelihood.likeliest(readings, 0 * readings.values, Scales()).scales.noise > 20


def test_wobble_that_a_poor_fit_hid_is_allowed_for_once_the_fit_is_good(readings):
    modelled = readings.response(HOLE, "fine")
    wobbling = replace(readings, values=readings.values + 0.1 * readings.wobble[0])
    assert Likelihood.likeliest(wobbling, modelled, Scales(500, 1, 0)).scales.noise < 1.1
