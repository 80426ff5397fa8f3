import numpy as np
import pytest

import ecimg
from ecimg.benchmark.experiments import Point, draw


def trials(readings, count, **options):
    """Whether each answer was exact, and each result."""
    point = Point("single-m", 1, 500, readings, 25)
    for trial in range(count):
        problem, x = draw(point, 30, 1, trial)
        found = ecimg.recover(problem.phi, problem.y, **{"algorithm": "ep"} | options)
        yield np.array_equal(found.probability > 0.5, x), found


def test_it_solves_more_problems_near_the_threshold_than_either_of_its_parts():
    both, alone, convex = (
        sum(exact for exact, _ in trials(75, 20, **options))
        for options in ({}, {"search": 0}, {"algorithm": "convex", "exact": True})
    )
    assert both > max(alone, convex)


def test_converged_tells_right_answers_from_wrong_ones():
    outcomes = {(exact, found.converged) for exact, found in trials(70, 12)}
    assert outcomes == {(True, True), (False, False)}


def test_an_answer_no_better_than_chance_has_as_many_ones_as_it_expects():
    ((_, plain),), ((_, balanced),) = (trials(40, 1, balance=flag) for flag in (False, True))
    expected = round(plain.probability.sum())
    assert np.sum(balanced.probability > 0.5) == expected > np.sum(plain.probability > 0.5)


def test_only_the_seed_changes_a_sampled_answer():
    first, again, other = (next(trials(40, 1, seed=seed))[1].probability for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("ones", [2, 30, 100, 180, 200])
def test_it_learns_the_sparsity_and_the_noise(ones):
    random = np.random.default_rng(0)
    phi, x = random.normal(size=(2, 80, 200)), random.permutation(200) < ones
    found = ecimg.recover(phi, phi @ x + random.normal(0, [[0.1], [0.4]], (2, 80)), "ep")
    assert np.array_equal(found.probability > 0.5, x)
    assert found.noise == pytest.approx([0.1, 0.4], rel=0.25)
    assert found.converged


def test_there_is_no_search_and_no_shift_where_the_model_is_inexact():
    (_, default), (_, without) = (
        next(trials(40, 1, model_error=0.05, **options))
        for options in ({}, {"search": 0, "balance": False})
    )
    assert not default.converged
    assert np.array_equal(default.probability, without.probability)
