"""The Bayesian algorithms against the exact posterior, found by enumerating every x."""

from itertools import product

import numpy as np
import pytest
from scipy.special import betaln, digamma, entr, gammaln, logsumexp, softmax

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.gibbs import Sampler
from ecimg_recovery.mean_field import mean_field

UNKNOWNS, SHARE = 12, 0.25
EVERY_X = np.array(list(product([0.0, 1.0], repeat=UNKNOWNS)))
# Each gives the prior SHARE. Mean field's Beta(a, b) does so only when it is narrow.
SAME_PRIOR = {
    "mean-field": {"a": 250, "b": 750},
    "message-passing": {"a": 1, "b": 3},
    "ep": {"sparsity": SHARE, "balance": False, "search": 0},
}


def draw(seed, readings, noise, likeness=0.0):
    random = np.random.default_rng(seed)
    shape = len(noise), readings
    phi = random.normal(size=(*shape, UNKNOWNS)) + likeness * random.normal(size=(*shape, 1))
    x = random.permutation(UNKNOWNS) < SHARE * UNKNOWNS
    return phi, phi @ x + np.array(noise)[:, None] * random.normal(size=shape)


def squares(phi, y):
    """[L, x]: ‖y − Φx‖²."""
    return np.sum((y[..., None] - phi @ EVERY_X.T) ** 2, axis=1)


def log_prior(share):
    return EVERY_X.sum(axis=1) * np.log(share) + (1 - EVERY_X).sum(axis=1) * np.log(1 - share)


def exact(phi, y, noise):
    return softmax(log_prior(SHARE) - np.power(noise, -2.0) @ squares(phi, y) / 2) @ EVERY_X


def mean_error(name, options, readings, noise, likeness=0.0):
    """From the exact marginals: the algorithm's, and that of the best answer of 0s and 1s."""
    errors = []
    for seed in range(20):
        phi, y = draw(seed, readings, noise, likeness)
        found = ecimg.recover(phi, y, name, noise=noise, **options).probability
        truth = exact(phi, y, noise)
        errors.append([np.abs(found - truth).mean(), np.abs(truth.round() - truth).mean()])
    return np.mean(errors, axis=0)


@pytest.mark.parametrize("name", SAME_PRIOR)
def test_the_marginals_are_near_the_exact_ones_where_those_are_in_doubt(name):
    error, rounding = mean_error(name, SAME_PRIOR[name], 20, [2.5, 4.0])
    assert rounding > 0.1
    assert error < 0.03


@pytest.mark.parametrize("name", SAME_PRIOR)
def test_the_marginals_are_exact_for_orthogonal_columns(name):
    # The noise that is declared exceeds what is there, so the estimate stays at that floor.
    phi = 4 * np.linalg.qr(np.random.default_rng(0).normal(size=(60, UNKNOWNS)))[0][None]
    y = phi @ np.linspace(0, 1, UNKNOWNS)
    found = ecimg.recover(phi, y, name, noise=1.5, tolerance=1e-6, **SAME_PRIOR[name])
    assert found.probability == pytest.approx(exact(phi, y, [1.5]), abs=2e-3)


def test_ep_is_nearer_than_mean_field_when_the_columns_are_alike():
    ours, theirs = (
        mean_error(name, SAME_PRIOR[name], 20, [1.5], likeness=2.0)[0]
        for name in ("ep", "mean-field")
    )
    assert ours < 0.05
    assert ours < theirs / 2


def test_ep_stays_near_when_it_must_learn_the_sparsity_from_few_readings():
    for seed in range(20):
        phi, y = draw(seed, 12, [0.7])
        found = ecimg.recover(phi, y, "ep", noise=0.7).probability
        assert np.abs(found - exact(phi, y, [0.7])).mean() < 0.25


def test_the_sampler_draws_from_the_posterior_with_the_noise_integrated_out():
    phi, y = draw(0, 16, [2.0])
    truth = softmax(log_prior(SHARE) - 16 / 2 * np.log(squares(phi, y)[0])) @ EVERY_X
    sampler = Sampler(Channels.of(ecimg.Problem(phi, y)), np.ones(1), SHARE, seed=0)
    assert np.abs(truth - truth.round()).max() > 0.2
    assert sampler.run(np.zeros(UNKNOWNS), 50_000) / 50_000 == pytest.approx(truth, abs=0.02)


def divergence(phi, y, x, a, b):
    """KL(q ‖ posterior) for q(x) = x, with the best q(β) and q(π). The prior of β is 1/β."""
    half = y.shape[1] / 2

    def likelihood(square):
        return np.sum(gammaln(half) - half * np.log(np.pi * square), axis=0)

    expected = np.sum((y - phi @ x) ** 2 + phi**2 @ (x * (1 - x)), axis=1)
    prior = betaln(a + x, b + 1 - x) - betaln(a, b)
    bound = likelihood(expected) + np.sum(prior + entr(x) + entr(1 - x))
    return logsumexp(likelihood(squares(phi, y)) + log_prior(a / (a + b))) - bound


def divergences(seed, **options):
    phi, y = draw(seed, 8, [0.5, 1.0], likeness=1.0)
    problem = ecimg.Problem(phi, y)
    path = [np.full(UNKNOWNS, 0.5)] + [
        mean_field(problem, a=0.35, b=0.5, start=0.5, sweeps=sweeps, **options).probability
        for sweeps in range(1, 16)
    ]
    return np.array([divergence(phi, y, x, 0.35, 0.5) for x in path])


@pytest.mark.parametrize("step", [1.0, 0.5])
@pytest.mark.parametrize("seed", range(8))
def test_mean_fields_objective_never_gets_worse_one_entry_at_a_time(seed, step):
    path = divergences(seed, schedule="sequential", step=step)
    assert np.diff(path).max() < 1e-9
    assert 0 < path[-1] < path[0] - 1


def test_mean_fields_objective_can_get_worse_with_all_entries_at_once():
    assert np.diff(divergences(0, schedule="parallel", step=1.0)).max() > 1


@pytest.mark.parametrize("schedule", ["sequential", "parallel"])
def test_a_sweep_is_the_papers_algorithm_2(schedule):
    phi, y = draw(0, 8, [0.5, 1.0])
    x = np.full(UNKNOWNS, 0.5)
    for _ in range(3):
        beta = 8 / np.sum((y - phi @ x) ** 2 + phi**2 @ (x * (1 - x)), axis=1)
        seen = x if schedule == "sequential" else x.copy()
        for j in range(UNKNOWNS):
            column = phi[..., j]
            rest = y - phi @ seen + column * seen[j]
            one = digamma(seen[j] + 0.35) - beta @ np.sum(column * (column - 2 * rest), axis=1) / 2
            x[j] = 1 / (1 + np.exp(digamma(1 - seen[j] + 0.5) - one))
    options = {"a": 0.35, "b": 0.5, "start": 0.5, "step": 1, "sweeps": 3, "schedule": schedule}
    assert ecimg.recover(phi, y, "mean-field", **options).probability == pytest.approx(x)
