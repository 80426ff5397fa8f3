import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import ecimg
from ecimg_recovery.convex import convex
from ecimg_recovery.convex_cvxpy import solve_with_cvxpy
from ecimg_recovery.convex_fit import Correlations, Round
from ecimg_recovery.convex_solver import WorkingSetSolver
from ecimg_recovery.convex_working_set import WorkingSet


def binary(rng, unknowns, ones):
    return rng.permutation(np.arange(unknowns) < ones).astype(float)


def gaussian(seed, channels, readings, ones, noise=0.0, unknowns=300):
    rng = np.random.default_rng(seed)
    phi, x = rng.normal(size=(channels, readings, unknowns)), binary(rng, unknowns, ones)
    return phi, phi @ x + np.reshape(noise, (-1, 1)) * rng.normal(size=(channels, readings)), x


def blurred(rng, channels, readings, unknowns):
    """Columns as nearly parallel as those of an eddy-current probe, and as unequal in size."""
    offsets = np.linspace(0, 1, readings)[:, None] - np.linspace(0, 1, unknowns)
    widths = rng.uniform(0.05, 0.2, (channels, 1, 1))
    return np.exp(-((offsets / widths) ** 2)) * 10 ** rng.uniform(-1, 0, unknowns)


def objective(task, problem, x):
    misfit = np.linalg.norm((problem.y - problem.phi @ x) * task.weights[:, None])
    return x.sum() + max(misfit - task.radius, 0) / task.cutoff


# Here the search for the penalty closes on a bracket that loose solves have misplaced.
@example(seed=3, channels=3, readings=2, unknowns=60, columns="gaussian", gain=3, share=0.24609375)
@given(
    seed=st.integers(0, 2**32),
    channels=st.integers(1, 3),
    readings=st.integers(2, 24),
    unknowns=st.sampled_from([1, 7, 60, 400]),
    columns=st.sampled_from(["gaussian", "blurred", "repeated"]),
    gain=st.sampled_from([0.5, 1, 3]),
    share=st.floats(0.003, 0.5),
)
def test_every_round_reaches_the_optimum_that_cvxpy_finds(
    seed, channels, readings, unknowns, columns, gain, share
):
    rng = np.random.default_rng(seed)
    phi = rng.normal(size=(channels, readings, unknowns))
    if columns == "blurred":
        phi = blurred(rng, channels, readings, unknowns)
    elif columns == "repeated":
        phi = phi[..., rng.integers(0, 1 + unknowns // 3, unknowns)]
    y = gain * phi @ binary(rng, unknowns, 1 + unknowns // 12)
    y += 0.02 * y.std() * rng.normal(size=y.shape)
    problem = ecimg.Problem((1e-8 * phi).astype(np.float32), 1e-8 * y)

    correlations = Correlations(problem.phi, problem.y)
    solve = WorkingSetSolver(problem, correlations)
    for cutoff in (0.08, 0.003):
        weights = 1e9 * rng.uniform(0.3, 3, channels)
        signal = np.linalg.norm(problem.y * weights[:, None])
        task = Round(weights, share * signal, cutoff * correlations.highest(weights) / signal)
        ours, oracle = solve(task), solve_with_cvxpy(problem, task)
        assert ours.converged
        assert 0 <= ours.x.min() <= ours.x.max() <= 1
        wanted = objective(task, problem, oracle.x)
        assert objective(task, problem, ours.x) == pytest.approx(wanted, rel=1e-3, abs=1e-6)


def test_both_algorithms_give_the_same_answer_through_all_rounds():
    phi, y, _ = gaussian(1, 3, 25, 8, noise=[0.2, 0.3, 0.4], unknowns=150)
    ours, oracle = (ecimg.recover(phi, y, name, noise=0.3) for name in ("convex", "convex-cvxpy"))
    np.testing.assert_allclose(ours.probability, oracle.probability, atol=0.02)


def test_a_residual_within_reach_is_met_as_the_paper_states_it():
    phi, y, _ = gaussian(2, 2, 40, 10, noise=0.1)
    found = ecimg.recover(phi, y, rounds=1, beta0=25, slack=1.5)
    assert 25 * np.sum((y - phi @ found.probability) ** 2) == pytest.approx(1.5 * y.size, rel=1e-3)


def test_the_papers_update_grows_the_residual_by_the_slack_each_round():
    phi, y, _ = gaussian(3, 1, 80, 10, noise=0.1)
    one, three = (ecimg.recover(phi, y, rounds=n, beta0=25, slack=1.5) for n in (1, 3))
    assert (three.residual / one.residual) ** 2 == pytest.approx(1.5**2, rel=0.05)
    assert three.iterations == 3


def test_the_residual_holds_the_noise_and_the_model_error_together():
    phi, y, _ = gaussian(4, 2, 60, 10, noise=0.3)
    found = ecimg.recover(phi, y, noise=0.3, model_error=0.1, rounds=1)
    wanted = np.hypot(0.3 * y.size**0.5 / np.linalg.norm(y), 0.1)
    assert found.residual == pytest.approx(wanted, rel=1e-3)


def test_equality_recovers_a_dense_vector_exactly():
    phi, y, x = gaussian(5, 1, 160, 90)
    np.testing.assert_allclose(ecimg.recover(phi, y, exact=True).probability, x, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-25, 1, 1e15])
@pytest.mark.parametrize("noise", [0, 0.8])
def test_the_defaults_need_neither_the_noise_nor_the_unit(unit, noise):
    phi, y, x = gaussian(6, 2, 75, 25, noise)
    found = ecimg.recover((unit * phi).astype(np.float32), unit * y)
    assert found.converged
    assert np.array_equal(found.probability > 0.5, x)


def test_the_rounds_find_the_noisy_channel_and_starve_none():
    phi, y, x = gaussian(7, 3, 40, 12, noise=[1.0, 0.1, 0.1])
    one, many = (ecimg.recover(phi, y, noise=0.5, rounds=n) for n in (1, 30))
    assert many.noise[0] > 2 * many.noise[1:].max()
    assert many.noise.min() > 0.03
    assert np.linalg.norm(many.probability - x) < np.linalg.norm(one.probability - x)


def test_a_residual_out_of_reach_ends_a_little_above_the_closest_fit():
    phi, y, _ = gaussian(8, 1, 200, 10, unknowns=100)
    found = ecimg.recover(phi, 2 * y, noise=1e-3, rounds=1)
    closest = np.linalg.norm(lsq_linear(phi[0], 2 * y[0], (0, 1)).fun) / np.linalg.norm(2 * y)
    assert found.converged
    assert 0.1 < closest <= found.residual < 1.01 * closest


@pytest.mark.parametrize("sign", [1e-3, -1])
def test_readings_within_the_noise_or_against_every_column_give_no_void(sign):
    phi = blurred(np.random.default_rng(9), 2, 10, 50)
    assert not ecimg.recover(phi, sign * phi[..., 20], noise=0.01).probability.any()


def test_a_silent_channel_and_a_strided_matrix_are_no_obstacle():
    phi, y, x = gaussian(10, 3, 50, 10)
    phi[0] = y[0] = 0
    found = convex(ecimg.Problem(np.asfortranarray(phi, np.float32), y))
    assert np.array_equal(found.probability > 0.5, x)


def test_the_matrix_is_never_copied():
    rng = np.random.default_rng(11)
    phi = blurred(rng, 4, 64, 30_000).astype(np.float32)
    problem = ecimg.Problem(phi, phi[..., 9000:9020].sum(axis=-1), np.full(4, 1e-3), 0.05)
    tracemalloc.start()
    try:
        assert convex(problem).probability.any()
        assert tracemalloc.get_traced_memory()[1] < phi.nbytes / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("option", [{"rounds": 0}, {"slack": -1}, {"beta0": 0}])
def test_an_option_out_of_range_is_named(option):
    with pytest.raises(ecimg.InputError, match=next(iter(option))):
        ecimg.recover(np.eye(3), np.ones(3), **option)


@pytest.mark.parametrize("x", [[0, 1, 0, 1, 0], [1, 1, 1, 1], [1]])
def test_a_problem_with_one_reading_for_each_unknown_is_solved(x):
    assert ecimg.recover(np.eye(len(x)), x).probability.round(3).tolist() == x


def test_a_first_beta_that_no_x_can_reach_gives_way_to_the_default():
    random = np.random.default_rng(0)
    phi, x = random.standard_normal((60, 40)), np.arange(40) < 5
    y = phi @ x + 0.5 * random.standard_normal(60)
    found = ecimg.recover(phi, y, rounds=5, beta0=1e4, slack=1.5).probability
    assert found.tolist() == ecimg.recover(phi, y).probability.tolist()
    assert (found > 0.5).tolist() == x.tolist()


def test_a_working_set_that_changes_has_the_gram_matrix_of_its_columns():
    rng = np.random.default_rng(12)
    phi, weights = rng.normal(size=(2, 5, 30)), np.array([0.6, 0.8])
    columns = WorkingSet(phi, weights)
    for free, held in [([], [3, 9, 20]), ([20, 3], [1, 9, 25]), ([25], []), ([], [0])]:
        columns.change_to(np.array(free, np.intp), np.array(held, np.intp))
        assert columns.columns[: len(free)].tolist() == free
        assert sorted(columns.columns[len(free) :]) == held
        block = (phi * weights[:, None, None]).reshape(10, 30)[:, columns.columns]
        np.testing.assert_allclose(columns.gram, block.T @ block)


def test_ending_the_cross_validated_fits_early_barely_moves_the_answer(monkeypatch):
    phi, y, _ = gaussian(13, 3, 40, 25, noise=1.0, unknowns=1200)
    early = ecimg.recover(phi, y)
    monkeypatch.setattr("ecimg_recovery.convex_rounds.SEARCH_GAIN", 0.0)
    exact = ecimg.recover(phi, y)
    assert early.residual == pytest.approx(exact.residual, rel=0.02)
    np.testing.assert_allclose(early.probability, exact.probability, atol=0.05)
