"""The rounds of Algorithm 1 of Li and Lin (arXiv:2412.01055): what residual to leave, and where.

The paper's update of β only moves residual between the channels. The total stays where the first β
put it, so that choice decides the image. Here it is made from the problem, not by the user.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import ecimg

Vector = NDArray[np.float64]

# One update of β does nearly all that further ones would, at a third more time each.
ROUNDS = 2
# The residual that stands for equality, as a share of ‖y‖: a hundred times single precision.
EXACT = 1e-5
# In each update, the first guess at a channel's variance counts as this many readings. Without it,
# a channel of few readings is fitted ever more closely, until the others count for nothing.
PRIOR_READINGS = 10
# Cut-offs: see `Solver`. With an exact model, the fit ends within about 1% of the closest possible.
# With an inexact one, all that lower values add to the images of the reference scans is ghosts.
CUTOFF_EXACT_MODEL = 1e-3
CUTOFF_INEXACT_MODEL = 0.05
# Cross-validation lowers the residual by this factor a step, or faster while no noise shows.
SEARCH_STEP = 0.8
# It ends when its estimate of the error is this many times the least so far.
SEARCH_RISE = 1.3
# Among errors within this factor it takes the closest fit, which shrinks the ones least.
SEARCH_TIE = 1.1
# With a smaller share of the readings to spare it is blind, and the closest fit does best.
LEAST_SPARE = 0.15


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of one round."""

    x: Vector
    residual: Vector
    """[L, M]: y − Φx, unweighted."""
    converged: bool

    @property
    def variance(self) -> Vector:
        """[L]: the mean square of each channel's residual."""
        return np.mean(self.residual**2, axis=1)

    @property
    def spare(self) -> float:
        """The share of the readings that is not used up. Each fractional unknown uses one."""
        fractional = np.count_nonzero(np.abs(self.x - 0.5) < 0.5 - 1e-5)
        return max(self.residual.size - fractional, 0.5) / self.residual.size


Solver = Callable[[Vector, float, float, bool], Fit]
"""`solver(weights[channel], radius, cutoff, rough)`, with r = W(y − Φx), solves over 0 ≤ x ≤ 1:

    minimise Σx + max(0, ‖r‖ − radius) / worth,    worth = cutoff · max(ΦᵀW²y) / ‖Wy‖

This is the paper's problem, with ‖r‖ ≤ radius, whenever that can be met at a sane cost in void.
Otherwise the fit ends when no column matches the direction of the residual `cutoff` times as well
as the best one matches that of the readings. The closest fit would fill every weak voxel.
`rough` says that the fit only serves to estimate β, and need not be exact.
"""


def run_rounds(
    problem: ecimg.Problem,
    solver: Solver,
    rounds: int,
    beta0: float | None,
    slack: float,
    exact: bool,
) -> ecimg.Recovery:
    """Solve, estimate each channel's variance 1/β from its residual, and solve again."""
    for name, value in {"rounds": rounds, "slack": slack, "beta0": beta0}.items():
        if value is not None and not 0 < value < math.inf:
            raise ecimg.InputError(f"The option {name} must be above 0, not {value}.")
    channels, readings, unknowns = problem.phi.shape
    power = np.mean(np.square(problem.y, dtype=float), axis=1)
    if not power.any():
        return ecimg.Recovery(np.zeros(unknowns))
    power = np.where(power > 0, power, power.mean())

    cutoff = min(max(3 * problem.model_error, CUTOFF_EXACT_MODEL), CUTOFF_INEXACT_MODEL)
    trust = PRIOR_READINGS / (PRIOR_READINGS + readings) if beta0 is None else 0.0

    def solve(variance: Vector, slack: float = 1.0, rough: bool = False) -> Fit:
        radius = math.sqrt(slack * problem.y.size)
        return solver(variance**-0.5, radius, EXACT if exact else cutoff, rough)

    least, noise = EXACT**2 * power, np.zeros(channels)
    if exact:
        rest, rounds = least, 1
    elif beta0 is not None:
        rest = np.full(channels, 1 / beta0)
    elif problem.noise is None:
        rest = _cross_validated(solve, power, trust, max(problem.model_error, EXACT))
    else:
        noise = np.square(problem.noise, dtype=float)
        # A weak channel is no better modelled than a strong one: spread the error as the noise is.
        rest = problem.model_error**2 * (noise * np.mean(power / noise) if noise.all() else power)
    rest = np.maximum(rest, least)

    variance = prior = noise + rest
    fit, done = solve(variance, slack, rough=rounds > 1), 1
    while done < rounds and fit.x.any():
        # Where the wanted residual was out of reach, only its balance is taken from this fit.
        found = fit.variance
        if (reached := float(np.mean(found / variance))) > 1.05 * slack:
            found = found / reached
        # The fit has absorbed part of the noise, which the residual therefore need not hold.
        wanted = fit.spare * noise + rest
        variance = np.maximum((1 - trust) * found * wanted / prior + trust * wanted, least)
        prior = wanted
        fit, done = solve(variance, slack, rough=rounds > done + 1), done + 1
    return ecimg.Recovery(fit.x, done, fit.converged, np.sqrt(fit.variance))


def _cross_validated(
    solve: Callable[[Vector], Fit], power: Vector, trust: float, least: float
) -> Vector:
    """[L]: the mean square residual at which the fit would best predict new readings.

    Generalised cross-validation estimates that prediction's error as residual / `Fit.spare`. The
    residual, as a share of the signal, falls step by step to `least`, and β is updated on the way.
    """
    share, step, errors, balance, best = 1.0, SEARCH_STEP, [1.0], power, power
    while share > least:
        share = max(share * step, least)
        fit = solve(share**2 * balance)
        reached = math.sqrt(np.mean(fit.variance / balance))
        error = reached / fit.spare
        if error < SEARCH_TIE * min(errors):
            best = reached**2 * balance
            if fit.spare < LEAST_SPARE:
                return least**2 * balance
        if error > SEARCH_RISE * min(errors) or reached > 1.001 * share:
            break
        step = max(step**2, 0.1) if error < errors[-1] * step**0.8 else SEARCH_STEP
        errors.append(error)
        # At a constant geometric mean, so that errors under different weights can be compared.
        balance = (1 - trust) * fit.variance / reached**2 + trust * power
        balance /= np.exp(np.mean(np.log(balance / power)))
    return best
