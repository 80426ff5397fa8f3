"""Sparse Bayesian learning (Tipping 2001; Wipf and Rao 2004), one of the paper's baselines."""

from functools import partial

import numpy as np

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.gaussian import posterior
from ecimg_recovery.options import Count, Positive
from ecimg_recovery.screening import Estimate, in_rounds

# The first noise variance, as a share of the readings' power. From a higher one, the noise takes
# up signal that it never gives back.
FIRST_NOISE = 1e-4
# MacKay's update of the variances is several times faster than EM's, but from a flat start it drops
# unknowns that are needed. So EM makes the first steps.
EM_STEPS = 25


def sbl(
    problem: ecimg.Problem,
    *,
    iterations: Count = 200,
    tolerance: Positive = 3e-3,
    prune: Positive = 1e-4,
    candidates: Count | None = None,
) -> ecimg.Recovery:
    """Give each unknown a Gaussian prior of mean 0, and learn its variance and the noise.

    An unknown whose variance falls below `prune` is dropped. The method does not know that x is
    binary: the result is the posterior mean, clipped to [0, 1]. At most about `candidates` unknowns
    are solved for at once.
    """
    solve = partial(_learn, iterations=iterations, tolerance=tolerance, prune=prune)
    return in_rounds(problem, solve, candidates)


def _learn(channels: Channels, iterations: int, tolerance: float, prune: float) -> Estimate:
    """Alternate the posterior (R7) with the update of the prior's variances d (R9)."""
    x = np.zeros(len(channels.columns))
    active = np.flatnonzero(channels.energy.any(axis=1))
    d = np.ones(len(active))
    variance = np.maximum(FIRST_NOISE * channels.power, channels.floor)
    for done in range(iterations):
        if not len(active):
            return Estimate(np.zeros_like(x), channels.power, done, True)
        found = posterior(channels.only(active), variance, np.zeros_like(d), d)
        before, x = x, np.zeros_like(x)
        x[active] = d * found.q
        variance = channels.pooled(found.misfit + variance * found.leverage)
        if done < EM_STEPS:
            d = x[active] ** 2 + d * found.shrinkage
        else:
            d = d * found.q**2 / np.maximum(found.s, np.finfo(float).tiny)
        x[active[d <= prune]] = 0
        active, d = active[d > prune], d[d > prune]
        # Relative, because among many unknowns x starts small, and so do its steps.
        if done and np.abs(x - before).max() < tolerance * np.abs(x).max():
            return Estimate(x, variance, done + 1, True)
    return Estimate(x, variance, iterations, False)
