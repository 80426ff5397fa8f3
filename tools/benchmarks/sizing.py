"""The sizer's own least squares, beside SciPy's, on the holes of a finite-element scan."""

import functools
import statistics
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

import ecimg
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.imaging.footprint import Footprint
from ecimg.testing._sizer import sizing_problem
from ecimg_sizing.least_squares import SetUp, fit
from ecimg_sizing.likelihood import Likelihood, Scales
from ecimg_sizing.readings import Readings
from ecimg_sizing.shapes import Shape, flat
from tools.accuracy import BUNDLED

SCAN, PROFILE = BUNDLED / "pipe-depths.csv", "bobbin-10"


def measure() -> dict[str, str]:
    """Signals computed, and the χ² reached, from the same starts: medians over the holes."""
    runs: dict[str, list[tuple[float, float]]] = {}
    for start, likelihood in _problems():
        for name in ("own", "trf", "dogbox"):
            effort = likelihood.readings.effort
            before, misfit = effort.spent, _fitted(name, start, likelihood)
            runs.setdefault(name, []).append((effort.spent - before, misfit))
    return {
        name: "{:.0f} signals, χ² {:.1f}".format(*map(statistics.median, zip(*pairs, strict=True)))
        for name, pairs in runs.items()
    }


def _problems() -> Iterator[tuple[Shape, Likelihood]]:
    profile = ecimg.load_profile(PROFILE)
    footprint = Footprint(profile.model, len(profile.frequencies_hz), profile.noise)
    frames = list(ecimg.read_scan(SCAN, profile).frames())
    for hole in ecimg.read_defects(SCAN.with_suffix(".json"), profile):
        assert isinstance(hole, ecimg.Void)
        near = [each for each in frames if abs(each.position[0] - hole.centre[0]) < 0.01]
        positions, values = (
            np.array([f.position for f in near]),
            np.array([f.readings for f in near]),
        )
        problem = sizing_problem(footprint, profile.noise, positions, values, [])
        readings = Readings.of(profile.model, problem)
        centre = hole.centre[0] + 3e-4, hole.centre[1] - 0.03
        start = replace(hole, centre=centre, length=1.5e-3, width=1.5e-3, start=5e-4, end=1.5e-3)
        yield flat(start, footprint.surface), Likelihood(readings, readings.values, Scales())


def _fitted(method: str, start: Shape, likelihood: Likelihood) -> float:
    readings, own = likelihood.readings, start.parameters
    if method == "own":
        plain = replace(likelihood.readings, poses=np.zeros((len(readings.values), 0)))
        weights = Likelihood(plain, likelihood.modelled, likelihood.scales)
        return fit([start], readings.values, weights, SetUp((), np.zeros(0)), rough=True).misfit

    @functools.cache
    def signal(*values: float) -> Phasors:
        return start.moved(np.array(values)).signal(readings, "rough")

    def residual(values: Reals) -> Reals:
        left = likelihood.whiten(readings.values - signal(*values))
        return np.r_[left, start.moved(values).parameters.offsets]

    def jacobian(values: Reals) -> Reals:
        columns = start.moved(values).jacobian(readings, signal(*values))
        return np.vstack([-likelihood.whiten(columns).T, np.diag(1 / own.spread)])

    bounds = own.low, own.high
    return 2 * least_squares(residual, own.values, jacobian, bounds, method, ftol=3e-3).cost
