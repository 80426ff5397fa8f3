import numpy as np
import pytest
from scipy.special import expit

from tools import pod

SIZES = np.geomspace(0.1, 1, 60)


def test_the_bound_lies_beyond_the_true_size_about_95_times_in_100():
    random, true = np.random.default_rng(0), 0.3 * 9**0.15
    chances = expit(np.log(SIZES / 0.3) / 0.15)
    curves = [pod.fitted(SIZES, random.random(60) < chances) for _ in range(30)]
    assert np.median([c.size_at(c.likeliest) for c in curves]) == pytest.approx(true, rel=0.1)
    assert sum(c.size_at(c.bound) >= true for c in curves) >= 26


def test_hits_and_misses_that_do_not_overlap_still_give_a_bound():
    curve = pod.fitted(SIZES, SIZES > 0.3)
    assert 0.28 < curve.size_at(curve.likeliest) < curve.size_at(curve.bound) < 0.4


def test_with_no_hits_no_size_is_found():
    curve = pod.fitted(SIZES, SIZES > 1)
    assert curve.size_at(curve.bound) == np.inf
