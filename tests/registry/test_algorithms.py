from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest

import ecimg
from ecimg.registry import algorithms

NAMES = ["convex", "mean-field", "message-passing", "ep", "split-bregman", "sbl"]
each_algorithm = pytest.mark.parametrize("name", NAMES)


def easy(readings=40, unknowns=60, noise=0.0):
    random = np.random.default_rng(0)
    phi = random.normal(size=(2, readings, unknowns))
    x = random.permutation(unknowns) < 4
    return phi, phi @ x + np.reshape(noise, (-1, 1)) * random.normal(size=(2, readings)), x


def recovers(x, *arguments, **options):
    return np.array_equal(ecimg.recover(*arguments, **options).probability > 0.5, x)


@pytest.fixture
def install(monkeypatch):
    """Make every name mean this algorithm."""

    def use(algorithm):
        registry = SimpleNamespace(get=lambda kind, name: algorithm)
        monkeypatch.setattr(algorithms, "Registry", lambda: registry)

    return use


@each_algorithm
@pytest.mark.parametrize("units", [(1, 1), (1e-30, 1e-30), (1e30, 1e30), (1e-9, 1e3)])
def test_the_answer_is_right_in_any_units(name, units):
    phi, y, x = easy()
    assert recovers(x, phi * np.reshape(units, (2, 1, 1)), y * np.reshape(units, (2, 1)), name)


@each_algorithm
def test_single_precision_does_not_underflow_in_small_units(name):
    phi, y, x = easy()
    assert recovers(x, np.float32(1e-25 * phi), np.float32(1e-25 * y), name)


@each_algorithm
def test_one_channel_may_come_as_lists_of_integers(name):
    phi, _, x = easy()
    signs = np.sign(phi[0]).astype(int)
    assert recovers(x, signs.tolist(), (signs @ x).tolist(), name)


@each_algorithm
def test_more_readings_than_unknowns_give_the_answer_and_each_channels_noise(name):
    phi, y, x = easy(readings=200, unknowns=20, noise=[0.05, 0.2])
    found = ecimg.recover(phi, y, name)
    assert np.array_equal(found.probability > 0.5, x)
    assert found.noise == pytest.approx([0.05, 0.2], rel=0.25)
    assert found.converged
    assert found.iterations >= 1
    misfit = np.linalg.norm(y - phi @ found.probability)
    assert found.residual == pytest.approx(misfit / np.linalg.norm(y))


@each_algorithm
def test_a_complex_channel_counts_as_its_two_parts(name):
    phi, y, x = easy(readings=20)
    joined = ecimg.recover(phi[0] + 1j * phi[1], y[0] + 1j * y[1], name)
    assert np.array_equal(joined.probability, ecimg.recover(phi, y, name).probability)
    assert np.array_equal(joined.probability > 0.5, x)
    assert joined.noise.shape == (1,)


@each_algorithm
def test_a_zero_column_gets_probability_0_and_a_warning(name, caplog):
    phi, _, x = easy()
    hidden = np.flatnonzero(x)[0]
    phi[..., hidden] = 0
    found = ecimg.recover(phi, phi @ x, name)
    x[hidden] = False
    assert found.probability[hidden] == 0
    assert np.array_equal(found.probability > 0.5, x)
    assert f"the first being {hidden}" in caplog.text


@each_algorithm
def test_a_channel_of_zeros_is_no_obstacle(name):
    phi, y, x = easy()
    phi[1] = y[1] = 0
    assert recovers(x, phi, y, name)


@each_algorithm
def test_readings_of_zero_give_no_ones(name):
    phi, y, _ = easy()
    assert not ecimg.recover(phi, 0 * y, name).probability.any()


@pytest.mark.parametrize(
    ("phi", "y", "keywords", "message"),
    [
        (np.ones((3, 4)), np.ones(4), {}, r"shape \(3, 4\) and y has shape \(4,\)"),
        (np.ones((2, 3, 4)), np.ones(3), {}, "must be"),
        (np.ones(3), 1.0, {}, "must be"),
        (np.ones((3, 0)), np.ones(3), {}, "nothing to recover"),
        ([[1, 2], [3]], [1, 2], {}, "equal length"),
        ([["a"]], [1], {}, "array of numbers"),
        ([[1, np.nan]], [1], {}, r"phi\[0, 1\] is nan"),
        ([[1], [1]], [1, np.inf], {}, r"y\[1\] is inf"),
        ([[1], [1]], np.ma.array([1, 2], mask=[0, 1]), {}, "masked"),
        ([[0, 0]], [1], {}, "phi is all 0"),
        ([[1e-200]], [1e-200], {}, "Scale phi and y"),
        ([[1e200]], [1e200], {}, "Scale phi and y"),
        ([[1]], [1], {"noise": -1}, "noise must be"),
        ([[1]], [1], {"noise": [1, 2]}, "noise must be"),
        ([[1]], [1], {"model_error": np.nan}, "model_error"),
        ([[1]], [1], {"algorithm": "nope"}, "Known: .*mean-field"),
        ([[1]], [1], {"algorithm": "ep", "steps": 1}, "no option 'steps'. Its options: sparsity"),
        ([[1]], [1], {"algorithm": "ep", "step": 0}, "step=0 of 'ep'.*greater than 0"),
        ([[1]], [1], {"algorithm": "sbl", "tolerance": "nan"}, "finite"),
        ([[1]], [1], {"algorithm": "mean-field", "schedule": "x"}, "'sequential' or 'parallel'"),
    ],
)
def test_bad_input_is_named(phi, y, keywords, message):
    with pytest.raises(ecimg.InputError, match=message):
        ecimg.recover(phi, y, **keywords)


def test_options_given_as_text_arrive_in_their_declared_types(install):
    received = []

    def typed(problem, *, a: bool = True, b: float | None = 1, c: Literal["x"] = "x", d=1):
        received.extend([a, b, c, d])
        return ecimg.Recovery(np.ones(1))

    install(typed)
    ecimg.recover([[1]], [1], a="false", b="none", c="x", d="3")
    assert received == [False, None, "x", 3]


def test_an_option_without_a_default_is_asked_for(install):
    install(lambda problem, *, level: None)
    with pytest.raises(ecimg.InputError, match="needs the option 'level'"):
        ecimg.recover([[1]], [1])


@pytest.mark.parametrize(
    ("algorithm", "fault"),
    [
        (lambda problem: np.zeros(2), "ndarray, not an ecimg.Recovery"),
        (lambda problem: ecimg.Recovery(np.zeros(3)), r"shape \(3,\), not \(2,\)"),
        (lambda problem: ecimg.Recovery(np.array([0, np.nan])), "NaN"),
        (lambda problem: ecimg.Recovery(np.array([0, 1.5])), "1.5, which is outside"),
        (lambda problem: ecimg.Recovery(np.array([0, 1j])), "complex"),
        (lambda problem: ecimg.Recovery(np.zeros(2), noise=np.array([np.nan])), "the noise"),
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: problem.y.fill(0), "read-only"),
    ],
)
def test_a_plugin_that_breaks_its_contract_is_named(install, algorithm, fault):
    install(algorithm)
    with pytest.raises(ecimg.PluginError, match=f"'theirs'.*{fault}"):
        ecimg.recover([[1, 2]], [1], "theirs")


@pytest.mark.parametrize(("extra", "value"), [(0, np.nan), (1, 1.0)])
def test_a_broken_result_never_reaches_the_map(install, scans, tmp_path, extra, value):
    def broken(problem):
        return ecimg.Recovery(np.append(np.ones(problem.phi.shape[2] - 1), [value] * (1 + extra)))

    install(broken)
    out = tmp_path / "map.zarr"
    with pytest.raises(ecimg.PluginError, match="'theirs' returned"):
        ecimg.replay(scans / "pipe-single.csv", out, profile="bobbin-10", algorithm="theirs")
    left = ecimg.open_map(out)
    assert not left.ended
    assert [each.pending for each in left.indications] == [True]
    assert not (left.dataset["logit"] > 0).any()
