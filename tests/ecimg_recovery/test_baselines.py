"""`split-bregman` and `sbl`, and the parts that they share with `ep`."""

import cvxpy as cp
import numpy as np
import pytest

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.gaussian import posterior


@pytest.mark.parametrize("noise", [None, 0.5])
def test_split_bregman_reaches_the_l1_minimum_that_cvxpy_finds(noise):
    random = np.random.default_rng(0)
    phi = random.normal(size=(15, 50))
    y = phi @ (random.permutation(50) < 10)
    x = cp.Variable(50)
    cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm2(phi @ x - y) <= (noise or 0) * 15**0.5]).solve()
    found = ecimg.recover(phi, y, "split-bregman", noise=noise, tolerance=1e-6, iterations=50_000)
    assert found.probability == pytest.approx(np.clip(x.value, 0, 1), abs=5e-3)


@pytest.mark.parametrize("name", ["split-bregman", "sbl"])
def test_a_baseline_recovers_amplitudes_that_are_not_binary(name):
    phi, x = np.random.default_rng(0).normal(size=(30, 60)), np.zeros(60)
    x[[3, 20, 41]] = 0.2, 0.6, 0.9
    assert ecimg.recover(phi, phi @ x, name).probability == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize("name", ["split-bregman", "sbl", "ep"])
def test_screening_finds_the_ones_among_many_more_unknowns(name):
    random = np.random.default_rng(0)
    phi, x = random.normal(size=(80, 1000)), random.permutation(1000) < 6
    found = ecimg.recover(phi, phi @ x, name, candidates=40)
    assert np.array_equal(found.probability > 0.5, x)


def test_sbl_does_not_take_its_slow_start_among_many_unknowns_for_convergence():
    random = np.random.default_rng(0)
    phi, x = random.normal(size=(100, 2000)), random.permutation(2000) < 8
    assert np.array_equal(ecimg.recover(phi, phi @ x, "sbl").probability > 0.5, x)


@pytest.mark.parametrize("unknowns", [5, 30])
def test_the_gaussian_posterior_is_the_textbooks_from_either_side(unknowns):
    random = np.random.default_rng(0)
    problem = ecimg.Problem(random.normal(size=(2, 6, unknowns)), random.normal(size=(2, 6)))
    channels, noise = Channels.of(problem), np.array([0.1, 0.7])
    m, d = random.normal(size=unknowns), random.uniform(0.1, 2, unknowns)
    weighted = channels.columns / np.repeat(noise, 6)
    covariance = np.linalg.inv(weighted @ channels.columns.T + np.diag(1 / d))
    mean = covariance @ (weighted @ channels.y + m / d)
    fitted = np.diag(channels.columns.T @ covariance @ weighted)

    found = posterior(channels, noise, m, d)
    assert m + d * found.q == pytest.approx(mean)
    assert d * found.shrinkage == pytest.approx(np.diag(covariance))
    assert found.leverage == pytest.approx(fitted.reshape(2, 6).mean(axis=1))
    assert found.misfit == pytest.approx(channels.misfit(mean))


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("split-bregman", {"iterations": 2}),
        ("sbl", {"iterations": 2}),
        ("mean-field", {"sweeps": 2}),
        ("message-passing", {"rounds": 2, "sweeps": 1}),
        ("ep", {"iterations": 2, "search": 0}),
    ],
)
def test_a_run_that_is_cut_short_says_so(name, limit):
    random = np.random.default_rng(0)
    phi = random.normal(size=(30, 60))
    found = ecimg.recover(phi, phi @ (random.permutation(60) < 8), name, **limit)
    assert (found.iterations, found.converged) == (2, False)
