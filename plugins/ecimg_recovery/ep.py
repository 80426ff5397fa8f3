"""`ep`: expectation propagation, with the convex solution and a sampler where it stalls."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import betaln, expit, logit

import ecimg
from ecimg_recovery.channels import Channels, Reals
from ecimg_recovery.convex import convex
from ecimg_recovery.options import Count, Positive, Share, Step, Whole
from ecimg_recovery.propagation import Marginals, propagate
from ecimg_recovery.screening import most_unknowns, screen

# Near the recovery threshold wrong answers save up to about 15 nats, and right ones 30 or more.
SIGNIFICANT_NATS = 25.0
# Sweeps of the sampler between two checks of its state.
SWEEPS_PER_CHECK = 500
# Probabilities are kept this far from 0 and 1 while their logits are shifted.
CLIP = 1e-9


def ep(
    problem: ecimg.Problem,
    *,
    sparsity: Share | None = None,
    step: Step = 0.5,
    iterations: Count = 25,
    tolerance: Positive = 3e-3,
    search: Whole = 20_000,
    balance: bool = True,
    candidates: Count | None = None,
    seed: Whole = 0,
) -> ecimg.Recovery:
    """Approximate each unknown's posterior probability. `sparsity` is the prior's, if known.

    Where that does not explain the readings better than chance, try the convex solution, then up to
    `search` sweeps of a Gibbs sampler. If they fail too, the result is not `converged`, and
    `balance` shifts its logits so that as many unknowns pass 0.5 as are expected to be 1.
    With a model error there is no exact x to be found, so there is no search and no shift.
    Of more than `candidates` unknowns, the convex solution picks those to solve for.
    """
    whole = Channels.of(problem)
    probability = np.zeros(len(whole.columns))
    chosen, fill = np.flatnonzero(whole.energy.any(axis=1)), None
    if not len(chosen) or not whole.y.any():
        return ecimg.Recovery(probability, 0, noise=whole.noise(whole.power))
    if len(chosen) > (size := candidates or most_unknowns(whole)):
        fill = convex(problem).probability
        chosen = screen(whole, fill, whole.misfit(fill), size)
    channels = whole.only(chosen)
    run = partial(propagate, channels, sparsity, step, iterations, tolerance)

    found = run(None if fill is None else fill[chosen])
    if search and not problem.model_error and not _is_significant(channels, found.probability):
        fill = convex(problem, exact=True).probability if fill is None else fill
        if _is_significant(channels, fill[chosen]):
            found = _restarted(found, run, fill[chosen])
        else:
            found = _sampled(channels, found, run, sparsity, search, seed)
    is_significant = _is_significant(channels, found.probability)
    shift = balance and not problem.model_error and not is_significant
    probability[chosen] = _balanced(found.probability) if shift else found.probability
    converged = found.converged and is_significant
    return ecimg.Recovery(probability, found.iterations, converged, whole.noise(found.variance))


def _restarted(stalled: Marginals, run: Callable[[Reals], Marginals], x: Reals) -> Marginals:
    found = run(np.round(x))
    return replace(found, iterations=stalled.iterations + found.iterations)


def _sampled(
    channels: Channels,
    stalled: Marginals,
    run: Callable[[Reals], Marginals],
    sparsity: float | None,
    sweeps: int,
    seed: int,
) -> Marginals:
    from ecimg_recovery.gibbs import Sampler  # Most problems never need numba.

    x = np.round(stalled.probability)
    variance = channels.pooled(channels.misfit(x))
    sampler = Sampler(channels, variance, sparsity or channels.share_of_ones(), seed)
    total = np.zeros_like(x)
    for done in range(0, sweeps, SWEEPS_PER_CHECK):
        total += sampler.run(x, min(SWEEPS_PER_CHECK, sweeps - done))
        if _is_significant(channels, x):
            return _restarted(stalled, run, x)
    # Each is overconfident in the mode that it found. Their mean is better than either.
    return replace(stalled, probability=(stalled.average + total / sweeps) / 2, converged=False)


def _is_significant(channels: Channels, probability: Reals) -> bool:
    """Whether the likeliest x saves more nats in describing y than it takes to name its ones."""
    x = np.round(probability)
    # What is explained without placing the ones. An x of all ones must not be its own null model.
    even = np.full_like(x, 0 if x.all() else x.mean())
    null_variance = np.minimum(channels.power, channels.misfit(even))
    saved = channels.readings / 2 * np.log(null_variance / channels.misfit(x)).sum()
    return bool(saved + betaln(1 + x.sum(), 1 + len(x) - x.sum()) > SIGNIFICANT_NATS)


def _balanced(probability: Reals) -> Reals:
    """Shift the logits just so far that round(Σp) of them are above 0."""
    expected, passing = round(probability.sum()), np.count_nonzero(probability > 0.5)
    if expected == passing or not 0 < expected < len(probability):
        return probability
    logits = logit(np.clip(probability, CLIP, 1 - CLIP))
    last_in, first_out = np.sort(logits)[::-1][expected - 1 : expected + 1]
    return expit(logits - (last_in + first_out) / 2)
