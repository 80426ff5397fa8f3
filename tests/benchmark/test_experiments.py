import numpy as np
import pytest

from ecimg.benchmark.experiments import FIGURES, Point, draw, paper_iou, published

SINGLE, MULTIPLE = Point("single-m", 1, 500, 80, 25), Point("multiple-m", 3, 500, 27, 25)


def test_each_figure_has_the_papers_21_points():
    assert [sum(p.figure == figure for p in published()) for figure in FIGURES] == [21] * 4


def test_an_algorithm_without_a_curve_is_compared_with_the_papers_best():
    assert paper_iou("mean-field", SINGLE) == 0.390
    assert paper_iou("ep", SINGLE) == 0.705
    assert paper_iou("sbl", MULTIPLE) == 0.641


def test_a_single_channel_is_exact_and_its_noise_is_not_told():
    problem, x = draw(SINGLE, 30, 0, 0)
    assert x.sum() == 25
    assert problem.phi.shape == (1, 80, 500)
    assert np.array_equal(problem.y, problem.phi @ x)
    assert problem.noise is None


def test_each_readings_variance_is_the_whole_signals_energy_over_the_snr():
    shares = []
    for trial in range(300):
        problem, x = draw(MULTIPLE, 30, 0, trial)
        clean = problem.phi @ x
        shares.append(np.mean((problem.y - clean) ** 2, axis=1) / np.sum(clean**2, axis=1))
    assert -10 * np.log10(np.mean(shares, axis=0)) == pytest.approx([29, 30, 31], abs=0.2)


def test_a_problem_depends_on_the_seed_and_the_trial_alone():
    first, again, *others = (
        draw(SINGLE, 30, *key)[0].y for key in [(0, 0), (0, 0), (1, 0), (0, 1)]
    )
    assert np.array_equal(first, again)
    assert not any(np.array_equal(first, other) for other in others)
