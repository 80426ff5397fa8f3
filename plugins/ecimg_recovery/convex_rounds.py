"""The outer loop of Algorithm 1 of Li and Lin (arXiv:2412.01055): how much residual to leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import ecimg
from ecimg_recovery.convex_tableau import Vector

ROUNDS = 3
# The residual that stands for equality, as a share of ‖y‖: a hundred times single precision.
EXACT = 1e-5
# The residual where the noise is unknown, as a share of ‖y‖.
UNKNOWN_NOISE = 1e-2
# The first guess at a channel's variance counts as this many readings in each update.
PRIOR_READINGS = 10
# The fit stops short of the wanted residual where 1% more void would lower it by under KNEE %.
KNEE = 0.1
# That rule applies only below this share of the price at which x = 0.
KNEE_PRICE = 1e-2
LOWEST_PRICE = 1e-9


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of one round."""

    x: Vector
    residual: Vector
    """[L, M]: y − Φx, unweighted."""
    converged: bool


Solver = Callable[[Vector, float], Fit]
"""`solver(weights[channel], radius)`."""


def lowest_price(misfit: float, volume: float, top_price: float) -> float:
    """The price below which a closer fit is not worth the void that it takes."""
    knee = KNEE * misfit**2 / volume if volume else math.inf
    return min(max(knee, LOWEST_PRICE * top_price), KNEE_PRICE * top_price)


def run_rounds(
    problem: ecimg.Problem,
    solver: Solver,
    rounds: int,
    beta0: float | None,
    slack: float,
    exact: bool,
) -> ecimg.Recovery:
    """Solve, estimate each channel's variance 1/β from its residual, and solve again."""
    if rounds < 1 or not 0 < slack < math.inf or not (beta0 is None or 0 < beta0 < math.inf):
        raise ecimg.InputError("The options rounds, slack and beta0 must be above 0.")
    channels, readings, unknowns = problem.phi.shape
    power = np.mean(np.square(problem.y, dtype=float), axis=1)
    if not power.any():
        return ecimg.Recovery(np.zeros(unknowns))
    power = np.where(power > 0, power, power.mean())
    least = EXACT**2 * power
    if exact:
        prior, rounds = least, 1
    elif beta0 is not None:
        prior = np.full(channels, 1 / beta0)
    elif problem.noise is None:
        prior = max(problem.model_error, UNKNOWN_NOISE) ** 2 * power
    else:
        prior = np.square(problem.noise, dtype=float) + problem.model_error**2 * power
    trust = PRIOR_READINGS if beta0 is None else 0
    variance, last, done = np.maximum(prior, least), None, 0
    while done < rounds:
        fit = solver(variance**-0.5, math.sqrt(slack * channels * readings))
        done += 1
        found = np.mean(fit.residual**2, axis=1)
        if last is not None and np.abs(fit.x - last).max() < 1e-3:
            break
        if (overshoot := float(np.mean(found / variance)) / slack) > 1.001:
            # Out of reach. Later rounds rebalance the channels at the residual that was reached.
            prior, slack = prior * overshoot * slack, 1.0
        variance = np.maximum((readings * found + trust * prior) / (readings + trust), least)
        last = fit.x
    return ecimg.Recovery(fit.x, done, fit.converged, np.sqrt(found))
