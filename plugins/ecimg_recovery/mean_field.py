"""Mean-field inference: Algorithm 2 of Li and Lin, arXiv:2412.01055."""

from scipy.special import digamma

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.options import Count, Positive, Probability, Step
from ecimg_recovery.sweeps import Beliefs, Schedule


def mean_field(
    problem: ecimg.Problem,
    *,
    a: Positive = 0.35,
    b: Positive = 0.5,
    schedule: Schedule = "sequential",
    start: Probability = 0.5,
    step: Step = 1.0,
    sweeps: Count = 200,
    tolerance: Positive = 1e-4,
) -> ecimg.Recovery:
    """Fit independent probabilities to the posterior, with each channel's noise.

    Each unknown is Bernoulli(π), with its own π ~ Beta(a, b). All start at `start`, and each sweep
    moves them `step` of the way to their update. With the sequential schedule no sweep raises the
    KL divergence from the posterior.
    """
    channels = Channels.of(problem)
    beliefs = Beliefs(channels, start, schedule, step)
    done, converged = 0, False
    while done < sweeps and not converged:
        prior = digamma(a + beliefs.x) - digamma(b + 1 - beliefs.x)
        converged = beliefs.sweep(prior, beliefs.noise_variance()) < tolerance
        done += 1
    return ecimg.Recovery(beliefs.x, done, converged, channels.noise(beliefs.noise_variance()))
