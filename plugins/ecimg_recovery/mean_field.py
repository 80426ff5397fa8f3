"""Mean-field inference: Algorithm 2 of Li and Lin, arXiv:2412.01055."""

from scipy.optimize import brentq
from scipy.special import digamma, logit

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.options import Count, Positive, Probability, Step
from ecimg_recovery.sweeps import Beliefs, Schedule


def mean_field(
    problem: ecimg.Problem,
    *,
    a: Positive | None = None,
    b: Positive = 0.5,
    schedule: Schedule = "sequential",
    start: Probability | None = None,
    step: Step = 0.5,
    sweeps: Count = 200,
    tolerance: Positive = 1e-4,
) -> ecimg.Recovery:
    """Fit independent probabilities to the posterior, with each channel's noise.

    Each unknown is Bernoulli(π), with its own π ~ Beta(a, b). All start at `start`, and each sweep
    moves them `step` of the way to their update. With the sequential schedule no sweep raises the
    KL divergence from the posterior. By default `a` and `start` follow from the share of ones that
    ‖y‖ suggests.
    """
    channels = Channels.of(problem)
    share = channels.share_of_ones()
    a = a or _matching_a(share, b)
    beliefs = Beliefs(channels, share if start is None else start, schedule, step)
    done, converged = 0, False
    while done < sweeps and not converged:
        prior = digamma(a + beliefs.x) - digamma(b + 1 - beliefs.x)
        converged = beliefs.sweep(prior, beliefs.noise_variance()) < tolerance
        done += 1
    return ecimg.Recovery(beliefs.x, done, converged, channels.noise(beliefs.noise_variance()))


def _matching_a(share: float, b: float) -> float:
    """The `a`, up to `b`, that gives an unknown now at 0 these prior odds. 5% gives 0.35."""

    def excess(a: float) -> float:
        return digamma(a) - digamma(b + 1) - logit(share)

    return b if excess(b) <= 0 else brentq(excess, 1e-9 * min(b, 1), b)
