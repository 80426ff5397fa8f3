"""The rounds of Algorithm 1 of Li and Lin (arXiv:2412.01055): how much residual to leave, and where.

The paper's update of β only moves residual between the channels. The total stays where the first β
put it, so that choice decides the image. Here it is made from the problem, not by the user.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import ecimg
from ecimg_recovery.convex_tableau import Vector

# Later rounds change no image of the reference scans by a voxel that matters.
ROUNDS = 3
# The rounds end early when no unknown moves by more than this.
SETTLED = 1e-3
# The residual that stands for equality, as a share of ‖y‖: a hundred times single precision.
EXACT = 1e-5
# In each update, the first guess at a channel's variance counts as this many readings. Without it,
# a channel of few readings is fitted ever more closely, until the others count for nothing.
PRIOR_READINGS = 10
# A fit stops short of the wanted residual where 1% more void would lower it by less than KNEE %.
KNEE = 0.1
# Bounds on the price at which that happens, as shares of the price that leaves x = 0.
KNEE_PRICES = (1e-9, 1e-2)
# Cross-validation lowers the residual by this factor a step, or faster while no noise shows.
SEARCH_STEP = 0.8
# It ends when its estimate of the error is this many times the least so far.
SEARCH_RISE = 1.3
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


Solver = Callable[[Vector, float], Fit]
"""`solver(weights[channel], radius)` minimises Σx over the box, with ‖W(Φx − y)‖ ≤ radius.

The constraint's price is what ½‖W(Φx − y)‖² falls by for each further unit of Σx. Where meeting the
radius would take a price below `lowest_price`, the solver returns the fit at that price instead.
"""


def lowest_price(misfit: float, volume: float, top_price: float) -> float:
    """The price below which a closer fit is not worth the void that it takes.

    `misfit` is ‖W(Φx − y)‖, `volume` is Σx, and `top_price` the lowest that leaves x = 0. The best
    reachable fit is only a little closer, and fills every weak voxel to get there.
    """
    knee = KNEE * misfit**2 / volume if volume else math.inf
    return min(max(knee, KNEE_PRICES[0] * top_price), KNEE_PRICES[1] * top_price)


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

    least, noise = EXACT**2 * power, np.zeros(channels)
    if exact:
        rest, rounds = least, 1
    elif beta0 is not None:
        rest = np.full(channels, 1 / beta0)
    elif problem.noise is None:
        rest = _cross_validated_share(solver, power, readings, problem.model_error) ** 2 * power
    else:
        noise, rest = np.square(problem.noise, dtype=float), problem.model_error**2 * power
    rest = np.maximum(rest, least)
    trust = PRIOR_READINGS / (PRIOR_READINGS + readings) if beta0 is None else 0.0

    variance = prior = noise + rest
    fit, done = solver(variance**-0.5, math.sqrt(slack * problem.y.size)), 1
    while done < rounds and fit.x.any():
        if (reached := float(np.mean(fit.variance / variance))) > 1.001 * slack:
            # Out of reach. From here on, rebalance at the residual that could be reached.
            noise, rest, prior, slack = 0 * noise, reached * prior, reached * prior, 1.0
        # The fit has absorbed part of the noise, which the residual therefore need not hold.
        wanted = fit.spare * noise + rest
        variance = np.maximum((1 - trust) * fit.variance * wanted / prior + trust * wanted, least)
        prior, last = wanted, fit
        fit, done = solver(variance**-0.5, math.sqrt(slack * problem.y.size)), done + 1
        if np.abs(fit.x - last.x).max() < SETTLED:
            break
    return ecimg.Recovery(fit.x, done, fit.converged, np.sqrt(fit.variance))


def _cross_validated_share(solver: Solver, power: Vector, readings: int, least: float) -> float:
    """The residual, as a share of ‖y‖, at which the fit would best predict new readings.

    Generalised cross-validation estimates that prediction's error as residual / `Fit.spare`.
    """
    least = max(least, EXACT)
    share, step, errors, best = 1.0, SEARCH_STEP, [1.0], 1.0
    while share > least:
        share = max(share * step, least)
        fit = solver(power**-0.5, share * math.sqrt(len(power) * readings))
        reached = math.sqrt(np.mean(fit.variance / power))
        error = reached / fit.spare
        if error < 1.15 * min(errors):
            best = reached
            if fit.spare < LEAST_SPARE:
                return least
        if error > SEARCH_RISE * min(errors) or reached > 1.001 * share:
            break
        step = max(step**2, 0.1) if error < errors[-1] * step**0.8 else SEARCH_STEP
        errors.append(error)
    return best
