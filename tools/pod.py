"""Probability of detection from hits and misses, with its confidence bound, after MIL-HDBK-1823A.

POD(a) = 1 / (1 + exp(−(ln a − μ) / s)). The bound is the least POD among the (μ, s) that a
one-sided likelihood-ratio test keeps. Unlike Wald's, it holds where hits and misses barely overlap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit
from scipy.stats import norm

from ecimg.contracts.arrays import Mask, Reals

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Pod:
    """At each of `sizes`."""

    sizes: Reals
    likeliest: Reals
    bound: Reals

    def size_at(self, curve: Reals, share: float = 0.9) -> float:
        """From where on a curve is at least `share`: a90, or a90/95 of the bound. Else infinity."""
        below = np.flatnonzero(curve < share)
        return float(np.append(self.sizes, np.inf)[below[-1] + 1 if below.size else 0])


def fitted(sizes: Reals, hits: Mask) -> Pod:
    """By the likelihood on a grid of (μ, s)."""
    logs = np.log(sizes)
    middles = np.linspace(logs.min() - 1, logs.max() + 1, 400)
    middle, spread = (each.ravel() for each in np.meshgrid(middles, np.geomspace(0.005, 2, 60)))
    odds = (logs - middle[:, None]) / spread[:, None]
    likelihood = log_expit(np.where(hits, odds, -odds)).sum(axis=1)
    kept = 2 * (likelihood.max() - likelihood) <= norm.ppf(CONFIDENCE) ** 2
    at = np.linspace(logs.min(), logs.max(), 300)
    curves = expit((at - middle[kept, None]) / spread[kept, None])
    return Pod(np.exp(at), curves[likelihood[kept].argmax()], curves.min(axis=0))
