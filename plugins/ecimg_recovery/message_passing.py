"""Message passing: Algorithm 3 of Li and Lin, arXiv:2412.01055."""

import numpy as np
from scipy.special import logit

import ecimg
from ecimg_recovery.channels import Channels
from ecimg_recovery.options import Count, Positive, Probability, Step
from ecimg_recovery.sweeps import Beliefs, Schedule


def message_passing(
    problem: ecimg.Problem,
    *,
    a: Positive | None = None,
    b: Positive = 0.4,
    beta0: Positive | None = None,
    schedule: Schedule = "sequential",
    start: Probability = 0.0,
    step: Step = 0.2,
    rounds: Count = 15,
    sweeps: Count = 20,
    tolerance: Positive = 1e-4,
) -> ecimg.Recovery:
    """Project the posterior onto independent probabilities, then update the noise, in rounds.

    The prior's message to each unknown is the logit ln(a/b); by default `a` follows from the share
    of ones that ‖y‖ suggests. `beta0` is the first round's 1/noise² in the readings' units; by
    default, that of the known noise or of almost none. A round makes up to `sweeps` sweeps from
    where the last ended, each `step` of the way to the update.
    """
    channels = Channels.of(problem)
    beliefs = Beliefs(channels, start, schedule, step)
    prior = np.full_like(beliefs.x, np.log(a / b) if a else logit(channels.share_of_ones()))
    variance = channels.floor if beta0 is None else 1 / (beta0 * channels.unit**2)
    done, converged = 0, False
    for index in range(rounds):
        made, settled = 0, False
        while made < sweeps and not settled:
            made, settled = made + 1, beliefs.sweep(prior, variance) < tolerance
        done, variance = done + made, beliefs.noise_variance()
        # The new noise moved nothing.
        if converged := index > 0 and settled and made == 1:
            break
    return ecimg.Recovery(beliefs.x, done, converged, channels.noise(variance))
