"""A defect's depths, over all shapes that fit about as well: equation S6 of the theory page."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ecimg_sizing.explanation import GAIN, Candidate, Explanation
from ecimg_sizing.free.shapes import Pit
from ecimg_sizing.free.taper import Taper
from ecimg_sizing.free.tuning import HEAD_START, RIVAL, TEMPER, UNFITTED, UNRESOLVED
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import Parameters
from ecimg_sizing.tuning import DEFECT_PRICE, DEPTH_ERROR, RARE_PRICE

STEPS = 200
START, END = np.triu_indices(STEPS + 1, 1)
# Per step of each depth that is not at a surface. Through the wall is one case in ten.
PRIOR = np.select(
    [(START == 0) & (END == STEPS), (START == 0) | (END == STEPS)],
    [0.2, 1 / STEPS],
    4 * math.exp(-RARE_PRICE / 2) / STEPS**2,
)
# A depth's deviation in walls, per share of its signal that is left as a gain and phase. Where the
# profile's wall was wrong, errors were two to four times that share.
BIAS = 1.5


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of one candidate."""

    intervals: Array
    """[(start, end, their difference), (low, high)], in walls. Each holds 95%."""
    covariance: Array
    """Of its own shape's parameters."""


def posterior(now: Explanation, candidate: Candidate) -> Posterior:
    """With its neighbours' shapes and the probe's set-up and gain left free."""
    bias = BIAS * _systematic(now, candidate)
    mass, covariance = _depths(now, candidate, now.white_set_up, bias)
    for rival, other, odds in rivals(now, candidate):
        mass = mass + odds * _depths(other, rival, now.white_set_up, bias)[0]

    start, end = candidate.shape.depths()[0]
    intervals = []
    for steps, best in ((START, start), (END, end), (END - START, end - start)):
        below = np.cumsum(np.bincount(steps, mass)) / mass.sum()
        low, high = np.searchsorted(below, [0.025, 0.975]) / STEPS
        intervals.append([min(low, best), max(high, best)])
    return Posterior(np.array(intervals), covariance)


def rivals(
    now: Explanation, candidate: Candidate
) -> Iterator[tuple[Candidate, Explanation, float]]:
    """Each other shape of the same defect that has a say, with its explanation and its odds."""
    for rival in candidate.history.rivals:
        if rival is candidate:
            continue
        other = now.swapped([candidate], [rival])
        if isinstance(rival.shape, Taper):
            odds = _taper_odds(now, candidate, rival)
        else:
            odds = _fitted_odds(now, other, candidate, rival)
        if odds:
            yield rival, other, odds


def _fitted_odds(
    now: Explanation, other: Explanation, candidate: Candidate, rival: Candidate
) -> float:
    misfit = now.likelihood.misfit(now.residual + candidate.signal - rival.signal)
    if misfit > now.likelihood.misfit(now.residual) + 4 * DEFECT_PRICE:
        return 0
    if (worse := other.score - now.score) > RIVAL:
        return 0
    is_free, was_free = isinstance(rival.shape, Pit), isinstance(candidate.shape, Pit)
    worse -= HEAD_START * (is_free > was_free)
    return math.exp(-max(worse, 0) / 2 / (TEMPER if is_free or was_free else 1))


def _taper_odds(now: Explanation, candidate: Candidate, rival: Candidate) -> float:
    """A free shape that has been fitted knows its own sides better."""
    if isinstance(candidate.shape, Pit) or (worse := now.relaxed(candidate, rival)) > RIVAL:
        return 0
    dearer = max(rival.shape.price - candidate.shape.price, 0)
    return math.exp(-max(worse / TEMPER + dearer, 0) / 2)


def _systematic(now: Explanation, candidate: Candidate) -> float:
    """The share of a signal that is left as a gain and phase at each frequency.

    It does not average out over the readings. Up to twice what chance leaves does not count.
    """
    parts = np.eye(candidate.signal.shape[1])[:, None, :, None] * candidate.signal
    white = now.likelihood.whiten(np.concatenate([parts, 1j * parts]))
    gains = np.linalg.lstsq(white.T, now.likelihood.whiten(now.residual))[0]
    excess = ((gains @ white) ** 2).sum() - 2 * len(white)
    return math.sqrt(2 * max(excess, 0) / ((white**2).sum() or 1))


def _depths(
    now: Explanation, candidate: Candidate, set_up: Array, bias: float
) -> tuple[Array, Array]:
    """The chance of each pair of depths, to first order about a shape, and its covariance.

    Cutting the ellipse at the surfaces matters. A small far-side pit could as well be thinner and
    wider, and uncut that would allow it any depth.
    """
    group = [candidate, *now.coupled(candidate)]
    parts = [each.shape.parameters for each in group]
    joined = Parameters.joined([*parts, now.set_up.parameters, GAIN])
    depths, rows = candidate.shape.depths()
    own = rows.shape[1]
    rows = np.pad(rows, [(0, 0), (0, len(joined.values) - own)])
    varied = joined.free | rows.any(axis=0)
    varied[:own] |= isinstance(candidate.shape, Pit)
    white = np.concatenate([*(now.white[each] for each in group), set_up, now.white_gain])
    white *= varied[:, None]
    curvature = white @ white.T
    covariance = np.linalg.inv(curvature + np.diag(joined.spread**-2.0))
    if isinstance(shape := candidate.shape, Pit):
        # Relief that the readings do not call for may be there all the same.
        spread = np.r_[shape.cautious_spread, joined.spread[own:]]
        both = covariance[:own, :own], np.linalg.inv(curvature + np.diag(spread**-2.0))[:own, :own]
        return np.mean([_drawn(shape, each, bias) for each in both], axis=0), both[1]
    downhill = white @ now.likelihood.whiten(now.residual) - varied * joined.offsets / joined.spread
    gaps = np.column_stack([START, END]) / STEPS - depths - rows @ covariance @ downhill
    unfitted = isinstance(shape, Taper) * UNFITTED * np.ptp(depths) * rows.any(axis=1)
    errors = np.diag(DEPTH_ERROR**2 + bias**2 + unfitted**2)
    precision = np.linalg.inv(rows @ covariance @ rows.T + errors)
    exponent = (gaps @ precision * gaps).sum(axis=1)
    mass = PRIOR * np.exp((exponent.min() - exponent) / 2)
    return mass / mass.sum(), covariance[:own, :own]


def _drawn(shape: Pit, covariance: Array, bias: float) -> Array:
    """The same for a free shape, whose deepest point may move from one place to another."""
    losses = np.arange(1, STEPS + 1) / STEPS
    spread = math.hypot(UNRESOLVED * np.ptp(shape.depths()[0]), DEPTH_ERROR, bias)
    below = scipy.special.ndtr((losses[:-1, None] - shape.deepest(covariance)) / spread)
    mass = np.diff(below.mean(axis=1), prepend=0, append=1)
    is_open = START == 0 if shape.layout.side == "near" else END == STEPS
    return is_open * mass[END - START - 1]
