"""A defect's depths, over all shapes that fit about as well: equation S6 of the theory page."""

import math
from dataclasses import dataclass

import numpy as np

from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import Parameters
from ecimg_sizing.tuning import DEFECT_PRICE, DEPTH_ERROR, GAIN_ERROR, RARE_PRICE

STEPS = 200
START, END = np.triu_indices(STEPS + 1, 1)
# Per step of each depth that is not at a surface. Through the wall is one case in ten.
PRIOR = np.select(
    [(START == 0) & (END == STEPS), (START == 0) | (END == STEPS)],
    [0.2, 1 / STEPS],
    4 * math.exp(-RARE_PRICE / 2) / STEPS**2,
)
# The whole probe's gain and phase.
GAIN = Parameters(*np.outer([0, -1, 1, 0, GAIN_ERROR, 1], [1, 1]))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of one candidate."""

    intervals: Array
    """[(start, end, their difference), (low, high)], in walls. Each holds 95%."""
    covariance: Array
    """Of its own shape's parameters."""


def posterior(now: Explanation, candidate: Candidate) -> Posterior:
    """With its neighbours' shapes and the probe's set-up and gain left free."""
    mass, covariance = _depths(now, candidate, now.white_set_up)
    residual = now.likelihood.whiten(now.residual)
    for rival in candidate.history.rivals:
        left = residual + now.likelihood.whiten(candidate.signal - rival.signal)
        if rival is not candidate and left @ left < residual @ residual + 4 * DEFECT_PRICE:
            other = now.swapped([candidate], [rival])
            odds = math.exp(min(now.score - other.score, 0) / 2)
            mass = mass + odds * _depths(other, rival, now.white_set_up)[0]

    start, end = candidate.shape.depths()[0]
    intervals = []
    for steps, best in ((START, start), (END, end), (END - START, end - start)):
        below = np.cumsum(np.bincount(steps, mass)) / mass.sum()
        low, high = np.searchsorted(below, [0.025, 0.975]) / STEPS
        intervals.append([min(low, best), max(high, best)])
    return Posterior(np.array(intervals), covariance)


def _depths(now: Explanation, candidate: Candidate, set_up: Array) -> tuple[Array, Array]:
    """The chance of each pair of depths, to first order about a shape, and its covariance.

    Cutting the ellipse at the surfaces matters. A small far-side pit could as well be thinner and
    wider, and uncut that would allow it any depth.
    """
    group = [candidate, *now.coupled(candidate)]
    parts = [each.shape.parameters for each in group]
    joined = Parameters.joined([*parts, now.set_up.parameters, GAIN])
    gain = now.likelihood.whiten(np.multiply.outer([1, 1j], now.modelled))
    depths, rows = candidate.shape.depths()
    own = rows.shape[1]
    rows = np.pad(rows, [(0, 0), (0, len(joined.values) - own)])
    varied = joined.free | rows.any(axis=0)
    white = np.concatenate([*(now.white[each] for each in group), set_up, gain]) * varied[:, None]
    covariance = np.linalg.inv(white @ white.T + np.diag(joined.spread**-2.0))
    downhill = white @ now.likelihood.whiten(now.residual) - varied * joined.offsets / joined.spread
    gaps = np.column_stack([START, END]) / STEPS - depths - rows @ covariance @ downhill
    precision = np.linalg.inv(rows @ covariance @ rows.T + DEPTH_ERROR**2 * np.eye(2))
    exponent = (gaps @ precision * gaps).sum(axis=1)
    mass = PRIOR * np.exp((exponent.min() - exponent) / 2)
    return mass / mass.sum(), covariance[:own, :own]
