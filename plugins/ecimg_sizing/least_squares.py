"""Fits shapes, and perhaps the probe's set-up, by Levenberg and Marquardt's method with bounds.

SciPy's solvers take more signals here (`tools.benchmarks.sizing`): they need a new Jacobian for
each step, and creep up to a bound, on which most voids lie, being open to a surface.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import ecimg
from ecimg_sizing.likelihood import Likelihood
from ecimg_sizing.readings import Array, Readings
from ecimg_sizing.shapes import Parameters, Shape
from ecimg_sizing.tuning import RARE_PRICE

LEAST_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class SetUp:
    """How the probe and the part differ from the profile all along a stretch."""

    terms: Sequence[ecimg.PoseTerm]
    values: Array
    """[term], in standard deviations of the prior."""

    @property
    def units(self) -> Array:
        """[term]: those deviations. Wobble that the sound metal does not betray counts too."""
        return np.array([np.hypot(term.set_up, term.wobble) for term in self.terms])

    @property
    def parameters(self) -> Parameters:
        """Its numbers."""
        limits = np.reshape([term.limits for term in self.terms], (-1, 2)).T
        low, high = np.divide(limits, self.units, out=0 * limits, where=self.units > 0)
        ones = np.ones(len(self.terms))
        return Parameters(self.values, low, high, 0 * ones, ones, 2 * ones)

    @property
    def penalty(self) -> float:
        """−2 log of its prior odds. Most probes are as their profile says."""
        return float(self.values @ self.values + 2 * RARE_PRICE * self.values.any())

    @property
    def named(self) -> dict[str, float]:
        """By each term's key, in its unit. Empty if the probe is as its profile says."""
        pairs = zip(self.terms, (self.units * self.values).tolist(), strict=True)
        return {term.key: term.scale * value for term, value in pairs if value}

    def moved(self, values: Array) -> "SetUp":
        """With other values, or the nearest that are allowed."""
        return replace(self, values=np.clip(values, self.parameters.low, self.parameters.high))

    def applied(self, readings: Readings) -> Readings:
        """The readings, with this added to each of their poses."""
        return replace(readings, poses=readings.poses + self.units * self.values)

    def jacobian(self, shapes: Sequence[Shape], readings: Readings) -> Array:
        """[term, position, frequency, sensor]: that of the shapes' signal."""
        shapes = [shape.stand_in for shape in shapes]
        rough = np.sum([shape.signal(self.applied(readings), "rough") for shape in shapes], axis=0)
        columns = np.zeros((len(self.terms), *rough.shape), complex)
        for term in np.flatnonzero(self.units):
            step = 0.1 * (np.arange(len(self.terms)) == term)
            posed = replace(self, values=self.values + step).applied(readings)
            columns[term] = (sum(shape.signal(posed, "rough") for shape in shapes) - rough) / 0.1
        return columns


@dataclass(frozen=True, eq=False)
class Fit:
    """The shapes that fit best."""

    shapes: list[Shape]
    set_up: SetUp
    misfit: float
    """χ², with that of the priors."""
    jacobians: list[Array]
    """For each shape, [parameter, position, frequency, sensor]."""


def fit(
    shapes: Sequence[Shape],
    target: Array,
    likelihood: Likelihood,
    set_up: SetUp,
    *,
    rounds: int = 8,
    rough: bool = False,
    hold: bool = False,
    vary_set_up: bool = False,
) -> Fit:
    """Vary shapes until their signals sum to `target`.

    The fit moves on rough signals. Unless `rough` is set, it allows for how far they are from the
    standard ones at the start. Each round takes one Jacobian, and a few steps with it. With
    `hold`, a parameter that is on a bound stays there, as a void stays open to a surface.
    """
    readings, shapes = likelihood.readings, list(shapes)
    ends = np.cumsum([len(shape.parameters.values) for shape in shapes])

    def parameters(shapes: list[Shape], set_up: SetUp) -> Parameters:
        return Parameters.joined([s.parameters for s in shapes] + [set_up.parameters] * vary_set_up)

    def evaluate(shapes: list[Shape], set_up: SetUp) -> tuple[list[Array], Array, float]:
        signals = [shape.signal(set_up.applied(readings), "rough") for shape in shapes]
        left, prior = likelihood.whiten(target - sum(signals)), parameters(shapes, set_up).offsets
        return signals, left, float(left @ left + prior @ prior)

    posed = set_up.applied(readings)
    if not rough:
        target = target + sum(
            s.signal(posed, "rough") - s.signal(posed, "standard") for s in shapes
        )
    signals, residual, misfit = evaluate(shapes, set_up)
    damping = LEAST_DAMPING
    for _ in range(rounds):
        posed = set_up.applied(readings)
        columns = [shape.jacobian(posed, own) for shape, own in zip(shapes, signals, strict=True)]
        more = [set_up.jacobian(shapes, readings)] if vary_set_up else []
        jacobian = likelihood.whiten(np.concatenate(columns + more))
        before, enough = misfit, 0.1 + 3e-4 * misfit
        for _ in range(5):
            now = parameters(shapes, set_up)
            move, gain = step(
                now.held if hold else now, jacobian @ jacobian.T, jacobian @ residual, damping
            )
            if gain < enough:
                break
            *own, rest = np.split(now.values + move, ends)
            moved = [shape.moved(values) for shape, values in zip(shapes, own, strict=True)]
            trial = moved, set_up.moved(rest) if vary_set_up else set_up
            outcome = evaluate(*trial)
            # Broyden's update: each trial corrects the Jacobian, at a sixth of a new one's cost.
            change = residual - outcome[1] - move @ jacobian
            jacobian = jacobian + np.outer(move / (move @ move), change)
            if outcome[2] < misfit:
                (shapes, set_up), (signals, residual, misfit) = trial, outcome
                damping /= 5
            elif misfit < before:
                break
            else:
                damping = max(10 * damping, 10 * LEAST_DAMPING)
        if before - misfit < 10 * enough:
            break
    return Fit(shapes, set_up, misfit, columns)


def step(
    now: Parameters, curvature: Array, downhill: Array, damping: float = LEAST_DAMPING
) -> tuple[Array, float]:
    """One damped step, and what it should gain. A parameter that reaches a bound stops there."""
    curvature = curvature + np.diag(now.spread**-2.0)
    downhill = downhill - now.offsets / now.spread
    damped = curvature + damping * np.diag(np.diag(curvature))
    moving = np.where(downhill < 0, now.values > now.low + 1e-9, now.values < now.high - 1e-9)
    move = np.zeros(len(moving))
    for _ in range(3):
        force = downhill[moving] - damped[np.ix_(moving, ~moving)] @ move[~moving]
        move[moving] = np.linalg.solve(damped[np.ix_(moving, moving)], force)
        wanted = move / np.abs(move / now.reach).max(initial=1)
        move = np.clip(now.values + wanted, now.low, now.high) - now.values
        if not (stopped := moving & (np.abs(move - wanted) > 1e-9)).any():
            break
        moving &= ~stopped
    return move, float(2 * move @ downhill - move @ curvature @ move)
