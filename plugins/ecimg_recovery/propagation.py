"""Expectation propagation (Minka 2001) for a binary x, with the full covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ecimg_recovery.channels import Channels, Reals
from ecimg_recovery.gaussian import posterior

# The first noise variance, as a share of the readings' power. From a much lower one, real noise
# is fitted with false ones; from a much higher one, the noise keeps signal.
FIRST_NOISE = 0.05
# A site stays a proper Gaussian: its variance is kept within these.
NARROWEST, WIDEST = 1e-9, 100.0


@dataclass(frozen=True, eq=False)
class Marginals:
    """Where the iteration ended."""

    probability: Reals
    """[N]."""
    average: Reals
    """[N]: the mean over all but the first fifth of the iterations."""
    variance: Reals
    """[L], of the noise."""
    iterations: int
    converged: bool


def propagate(
    channels: Channels,
    sparsity: float | None,
    step: float,
    iterations: int,
    tolerance: float,
    start: Reals | None,
) -> Marginals:
    """Stand in for each binary prior by a Gaussian site N(m, d), and match their moments (R8).

    The noise is learnt by EM, and so is the prior share of ones unless `sparsity` gives it.
    """
    share = first_share = sparsity or channels.share_of_ones()
    if start is None:
        m = np.full(len(channels.columns), share)
        variance = np.maximum(FIRST_NOISE * channels.power, channels.floor)
    else:
        m, variance = start, channels.pooled(channels.misfit(start))
    d = _bernoulli_variance(m)
    history, converged = [m], False
    while len(history) <= iterations and not converged:
        found = posterior(channels, variance, m, d)
        # The cavity, exp(shift·x − precision·x²/2), is what the readings and other sites say of x.
        precision, shift = found.s / found.shrinkage, (found.q + found.s * m) / found.shrinkage
        p = expit(logit(share) + shift - precision / 2)
        mean = (1 - step) * (m + d * found.q) + step * p
        matched = (1 - step) * d * found.shrinkage + step * _bernoulli_variance(p)
        d = 1 / np.maximum(1 / matched - precision, 1 / WIDEST)
        m = mean + d * (mean * precision - shift)
        variance = channels.pooled(found.misfit + variance * found.leverage)
        # Only half way to the EM update, which follows a wrong fixed point into too few ones.
        share = sparsity or (first_share + p.mean()) / 2
        converged = len(history) > 1 and np.abs(p - history[-1]).max() < tolerance
        history.append(p)
    # EM nears a low noise slowly. The residual has got there once x is certain.
    uncertainty = (p * (1 - p)) @ channels.energy / channels.readings
    variance = np.minimum(variance, channels.misfit(p) + uncertainty)
    average = np.mean(history[1 + len(history) // 5 :], axis=0)
    return Marginals(p, average, variance, len(history) - 1, bool(converged))


def _bernoulli_variance(probability: Reals) -> Reals:
    return np.maximum(probability * (1 - probability), NARROWEST)
