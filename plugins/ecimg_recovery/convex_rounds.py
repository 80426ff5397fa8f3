"""The rounds of Algorithm 1 of Li and Lin (arXiv:2412.01055): what residual to leave, and where.

The paper's update of β only moves residual between the channels. The total stays where the first β
put it, so that choice decides the image. Here it is made from the problem, not by the user.
"""

import math

import numpy as np

import ecimg
from ecimg_recovery.convex_fit import Correlations, Fit, Round, Solver, Vector

# On the reference scans, one update of β gains nearly all that four do.
ROUNDS = 2
# The residual that stands for equality, as a share of ‖y‖: a hundred times single precision.
EXACT = 1e-5
# In each update, the first guess at a channel's variance counts as this many readings. Without it,
# a channel of few readings is fitted ever more closely, until the others count for nothing.
PRIOR_READINGS = 10
# A round's `cutoff`, as a share of what the first unit of void gains. If the model is exact, the
# fit may come as close as it can. If not, the reference scans image well from 0.05 to 0.1: below
# that they fill with ghosts, and above it the weakest defects fade.
CUTOFF_EXACT_MODEL = 1e-3
CUTOFF_INEXACT_MODEL = 0.08

# Cross-validation, tuned on Gaussian matrices. It lowers the residual by this factor a step, or
# faster while no noise shows, until its estimate of the error has risen by the second factor.
SEARCH_STEP, SEARCH_RISE = 0.8, 1.3
# Its fits end at a pass that gains less than this share: a tenth of the error with which a few
# hundred readings give their noise.
SEARCH_GAIN = 0.003
# Among errors within this factor it takes the closest fit, which shrinks the ones least.
SEARCH_TIE = 1.1
# With fewer degrees of freedom for each reading it fails, and the closest fit does best.
LEAST_FREEDOM = 0.15
# A closest fit that is this near to binary is no accident. Noise alone gives about 0.6 or more.
NEARLY_BINARY = 0.25


def run_rounds(
    problem: ecimg.Problem,
    solver: Solver,
    rounds: int,
    beta0: float | None,
    slack: float,
    exact: bool,
) -> ecimg.Recovery:
    """Solve R2, estimate each channel's variance 1/β from its residual, and solve again."""
    channels, _, unknowns = problem.phi.shape
    if not problem.y.any():
        return ecimg.Recovery(np.zeros(unknowns), iterations=0)
    fitter = _Fitter(problem, solver, exact)

    # Each channel's residual is to hold its noise, and the rest that is beyond the model.
    least, noise = EXACT**2 * fitter.power, np.zeros(channels)
    fit: Fit | None = None
    if exact:
        rest, rounds = least, 1
    elif beta0 is not None:
        rest = np.full(channels, 1 / beta0)
    elif problem.noise is None:
        share, fit = _cross_validated(fitter, max(problem.model_error, EXACT))
        rest = share**2 * fitter.power
    else:
        noise, rest = np.square(problem.noise, dtype=float), problem.model_error**2 * fitter.scale
    rest = np.maximum(rest, least)

    variance = noise + rest
    if fit is None or rounds == 1 or slack != 1:
        fit = fitter.fit(variance, slack, rough=rounds > 1)
    done = 1
    if beta0 is not None and not exact and np.mean(fit.variance / variance) > 1.05 * slack:
        # No x fits so closely, and the paper does not say what then. The closest fit is all noise.
        return run_rounds(problem, solver, ROUNDS, None, 1.0, exact)
    while done < rounds and fit.x.any():
        if beta0 is None:
            # The fit has absorbed part of the noise, which the residual therefore need not hold.
            variance = _rebalanced(fit, fit.freedom * noise + rest)
        else:
            variance = np.maximum(fit.variance, least)
        done += 1
        fit = fitter.fit(variance, slack, rough=done < rounds)
    return ecimg.Recovery(fit.x, done, fit.converged, np.sqrt(fit.variance))


def _rebalanced(fit: Fit, wanted: Vector) -> Vector:
    """R5: the paper's update, drawn towards `wanted` and kept to the same total."""
    trust = PRIOR_READINGS / (PRIOR_READINGS + fit.residual.shape[1])
    found = fit.variance / wanted
    return ((1 - trust) * found / found.mean() + trust) * wanted


class _Fitter:
    """Poses a problem's rounds from the variance that each channel's residual is to have."""

    def __init__(self, problem: ecimg.Problem, solver: Solver, exact: bool) -> None:
        y = problem.y.astype(float)
        self._measured = np.mean(y**2, axis=1)
        self.power = np.where(self._measured > 0, self._measured, self._measured.mean())
        """[L]: the mean square of the readings, never 0."""
        noise = self.power if problem.noise is None else np.square(problem.noise, dtype=float)
        self.scale = noise * np.mean(self.power / noise) if noise.all() else self.power
        """[L]: that power, spread as the noise is. A weak channel is no better modelled."""

        self._y, self._correlations = y, Correlations(problem.phi, y)
        self._unknowns = problem.phi.shape[2]
        self._solve = solver(problem, self._correlations)
        share = min(max(3 * problem.model_error, CUTOFF_EXACT_MODEL), CUTOFF_INEXACT_MODEL)
        first_gain = self._correlations.highest(self.scale**-0.5) / self._signal(self.scale)
        self._cutoff = (EXACT if exact else share) * first_gain

    def fit(
        self, variance: Vector, slack: float = 1.0, rough: bool = False, least_gain: float = 0.0
    ) -> Fit:
        """The least void with Σ ‖r_l‖² / variance_l ≤ slack·ML."""
        radius = math.sqrt(slack * self._y.size)
        # It follows the size of the weights but not their balance, or the rounds could run away.
        cutoff = self._cutoff / math.sqrt(np.mean(variance / self.scale))
        signal, highest = self._signal(variance), self._correlations.highest(variance**-0.5)
        if signal <= radius or not 0 < cutoff * signal < highest:
            return Fit(np.zeros(self._unknowns), self._y, converged=True)
        return self._solve(Round(variance**-0.5, radius, cutoff, rough, least_gain))

    def _signal(self, variance: Vector) -> float:
        return math.sqrt(self._y.shape[1] * np.sum(self._measured / variance))


def _cross_validated(fitter: _Fitter, least: float) -> tuple[float, Fit | None]:
    """The residual, as a share of ‖y‖, at which the fit would best predict new readings.

    Generalised cross-validation estimates that prediction's error as residual / `Fit.freedom`.
    The fit that has this residual comes with it, if one was made.
    """
    share, step, errors, best = 1.0, SEARCH_STEP, [1.0], 1.0
    best_fit = None
    while share > least:
        share = max(share * step, least)
        fit = fitter.fit(share**2 * fitter.power, least_gain=SEARCH_GAIN)
        reached = math.sqrt(np.mean(fit.variance / fitter.power))
        error = reached / fit.freedom
        if error < SEARCH_TIE * min(errors):
            best, best_fit = reached, fit
            if fit.freedom < LEAST_FREEDOM:
                return least, None
        if error > SEARCH_RISE * min(errors) or reached > 1.01 * share:
            break
        step = max(step**2, 0.1) if error < errors[-1] * step**0.8 else SEARCH_STEP
        errors.append(error)
    if best > SEARCH_STEP**3:
        # With a few readings for each one, every partial fit looks like overfitting.
        fit = fitter.fit(least**2 * fitter.power)
        reached = math.sqrt(np.mean(fit.variance / fitter.power))
        if reached < best / 2 and np.minimum(fit.x, 1 - fit.x).sum() < NEARLY_BINARY * fit.x.sum():
            return reached, fit
    return best, best_fit
