"""Simulated defects, so these test the search and not the model."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg_sizing.fit import FitSizer
from tools.benchmarks import free_shapes
from tools.scan_rig import pull

ORIGIN = np.zeros((1, 2))


def sized(profile, problem):
    return [each.indication for each in FitSizer(profile).size(problem).findings]


def round_pit(side, radius, depth):
    x = np.linspace(-1, 1, 25)
    table = depth * np.sqrt((1 - x**2 - x[:, None] ** 2).clip(0))
    return ecimg.WallLoss((0.01, 1e-3), radius / 12, side, table)


@pytest.mark.parametrize(
    ("name", "kind", "seed"),
    [
        ("plate-8x8", "cone", 0),
        ("bobbin-10", "crack", 1),
        # Flat shapes take this one for a single buried patch, a third as deep.
        ("bobbin-10", "pit-in-patch", 1),
    ],
)
def test_ragged_damage_is_one_indication_with_its_deepest_point(name, kind, seed):
    profile = ecimg.load_profile(name)
    problem, truth = free_shapes.problem(profile, kind, seed)
    (found,) = sized(profile, problem)
    assert found.kind == ("crack" if kind == "crack" else "irregular")
    assert found.wall_percent == pytest.approx(truth, abs=10)
    assert found.wall_interval_percent[0] < truth < found.wall_interval_percent[1]
    assert found.reliable


def test_a_flat_hole_stays_one_and_keeps_a_narrow_interval():
    profile = ecimg.load_profile("plate-8x8")
    problem, truth = free_shapes.problem(profile, "hole", 1)
    (found,) = sized(profile, problem)
    assert (found.kind, found.wall_percent) == ("hole", pytest.approx(truth, abs=1))
    assert np.ptp(found.wall_interval_percent) < 12


def test_where_a_round_pit_passes_for_a_hole_the_interval_reaches_its_depth(problem):
    model, positions = ecimg.load_profile("two-coil-bobbin").model, pull(0.02, 0.001)
    signal = model.loss_response(round_pit("far", 1e-3, 0.7 * 1.09e-3), positions)
    profile, posed = problem("two-coil-bobbin", positions, [], signal.__add__)
    first = FitSizer(profile).size(posed).findings
    # A later stretch that sees it no better tries no shape again.
    for (found,) in [first[0].indication], sized(profile, replace(posed, earlier=first)):
        assert found.kind == "hole"
        assert found.wall_percent < 65
        assert found.wall_interval_percent[1] > 70


class Wrapped:
    """A model that knows no poses, and free shapes only if it is given their members."""

    def __init__(self, model, **members):
        names = "surface", "window", "sensors", "sensitivity", "response"
        vars(self).update({name: getattr(model, name) for name in names} | members)


def sized_by(problem, **members):
    model = ecimg.load_profile("plate-8x8").model
    signal = model.loss_response(round_pit("far", 1.5e-3, 1.3e-3), ORIGIN)
    still = {"wobble": np.zeros((0, 4, 64), complex), "wobble_poses": np.zeros((0, 0))}
    posed = problem("plate-8x8", ORIGIN, [], signal.__add__, **still)[1]
    return sized(SimpleNamespace(model=Wrapped(model, **members)), posed)


def test_a_model_without_free_shapes_or_that_declines_them_is_given_flat_ones(problem):
    def decline(*_):
        raise NotImplementedError

    for members in ({}, {"loss_response": decline, "loss_jacobian": decline}):
        assert {each.kind for each in sized_by(problem, **members)} == {"hole"}


def test_a_model_that_gives_nan_for_a_free_shape_is_named(problem):
    def broken(*_):
        return np.full((1, 4, 64), np.nan)

    with pytest.raises(ecimg.PluginError, match="'Wrapped' gave NaN"):
        sized_by(problem, loss_response=broken, loss_jacobian=broken)
