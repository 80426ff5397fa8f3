"""Fits one free shape, and lets the evidence choose how rough it is."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ecimg_sizing.explanation import Local
from ecimg_sizing.free.shapes import SIZE, Pit
from ecimg_sizing.free.tuning import CORRELATIONS, ROUGHNESSES, TRUST
from ecimg_sizing.least_squares import step
from ecimg_sizing.readings import Array
from ecimg_sizing.tuning import RARE_PRICE


@dataclass(frozen=True, eq=False)
class Trial:
    """A shape, and how its rough signal fits a target."""

    shape: Pit
    local: Local
    target: Array

    @cached_property
    def signal(self) -> Array:
        """Its rough signal."""
        return self.shape.signal(self.local.posed, "rough")

    @cached_property
    def residual(self) -> Array:
        """Whitened."""
        return self.local.likelihood.whiten(self.target - self.signal)

    @cached_property
    def jacobian(self) -> Array:
        """[parameter, position, frequency, sensor]."""
        return self.shape.jacobian(self.local.posed, self.signal)

    @cached_property
    def normal(self) -> tuple[Array, Array]:
        """JᵀC⁻¹J and JᵀC⁻¹r."""
        white = self.local.likelihood.whiten(self.jacobian)
        return white @ white.T, white @ self.residual

    def misfit(self, shape: Pit) -> float:
        """χ² with that of the prior, which is `shape`'s."""
        return float(self.residual @ self.residual + (shape.parameters.offsets**2).sum())

    def promise(self, shape: Pit) -> float:
        """The score that a step would reach to first order, under the prior of `shape`: W10."""
        (curvature, downhill), prior = self.normal, shape.parameters
        away, spread = prior.values - prior.mean, prior.spread
        pull = downhill + curvature @ away
        root = np.linalg.cholesky(np.eye(len(spread)) + spread * curvature * spread[:, None])
        gain = scipy.linalg.solve_triangular(root, spread * pull, lower=True, check_finite=False)
        misfit = self.residual @ self.residual + away @ (pull + downhill) - gain @ gain
        return float(misfit + shape.price + 2 * np.log(root.diagonal()).sum())

    @cached_property
    def score(self) -> float:
        """χ², price, prior misfit and Occam factor."""
        spread = self.shape.parameters.spread
        occam = np.linalg.slogdet(np.eye(len(spread)) + spread * self.normal[0] * spread[:, None])
        return self.misfit(self.shape) + self.shape.price + float(occam[1])

    @cached_property
    def roughened(self) -> Pit:
        """The same shape, under the prior of relief that promises most."""
        radius = math.exp(self.shape.domes[:, SIZE].max()) / 2
        options = (
            replace(self.shape, roughness=roughness, correlation=radius * correlation)
            for roughness, correlation in itertools.product(ROUGHNESSES[1:], CORRELATIONS)
        )
        best = min(options, key=self.promise)
        # Priors that promise alike would take turns for ever.
        is_as_good = (
            self.shape.is_rough and self.promise(self.shape) < self.promise(best) + RARE_PRICE
        )
        return self.shape if is_as_good else best

    @property
    def best_promise(self) -> float:
        """With relief or without."""
        return min(self.promise(self.shape), self.promise(self.roughened))


def settle(now: Trial, rounds: int, limit: float = math.inf) -> Trial:
    """Fit domes, and then relief if that promises more. It ends if `limit` is out of reach."""
    if not now.shape.is_rough:
        now = descend(now, rounds, limit)
        if now.promise(now.roughened) > min(now.score, limit):
            return now
    rough = descend(now, rounds, limit, with_relief=True)
    return min(now, rough, key=lambda each: each.score)


def descend(now: Trial, rounds: int, limit: float = math.inf, with_relief: bool = False) -> Trial:
    """Steps of Gauss and Newton within a trust region."""
    trust = TRUST
    for _ in range(rounds):
        if limit < math.inf and now.best_promise > limit:
            break
        shape = now.roughened if with_relief else now.shape
        before = now.misfit(shape)
        for _ in range(4):
            move, gain, change = _step(shape, *now.normal, trust)
            if gain < 0.5 + 0.002 * before and change < trust / 4:
                return now
            trial = replace(now, shape=shape.moved(shape.values + move))
            gained = before - trial.misfit(trial.shape)
            if gained < 0.3 * gain:
                trust = change / 2.5
            elif gained > 0.7 * gain:
                trust = min(max(trust, 2 * change), TRUST)
            if gained > 0:
                now = trial
                break
        if max(gained, gain / 3) < 0.5 + 0.002 * before or gained < 0:
            break
    return now


def _step(
    shape: Pit, curvature: Array, downhill: Array, trust: float
) -> tuple[Array, float, float]:
    """A step, its gain, and the most that it changes the loss, which is within `trust`.

    It is damped in the prior's own measure: what the readings tell least is held back first.
    """
    own = shape.parameters
    stiffness = np.diag(own.spread**-2.0)
    for damping in (0, *3.0 ** np.arange(16)):
        move, gain = step(own, curvature + damping * stiffness, downhill, 0)
        change = shape.change(shape.moved(own.values + move))
        if change <= trust:
            break
    return move, gain + damping * float(move @ stiffness @ move), change
