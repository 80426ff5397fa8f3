"""Gibbs sampling of a binary x and the noise, with which `ep` gets out of a wrong fixed point."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from ecimg_recovery.channels import Channels, Reals
from ecimg_recovery.compiling import compiled

# A sweep reads its random thresholds from a table of this many, at a random place. Drawing them
# afresh would take ten times as long as the sweep.
THRESHOLDS = 1 << 16


class Sampler:
    """A Markov chain on x. `variance[L]` fixes the ratios of the channels' noise, not its level."""

    def __init__(self, channels: Channels, variance: Reals, sparsity: float, seed: int) -> None:
        self._channels, self._prior = channels, float(logit(sparsity))
        self._weight = channels.per_row(variance**-0.5)
        self._columns = channels.columns * self._weight
        self._gram = (self._columns @ self._columns.T).astype(np.float32)
        self._highest_beta = float(np.min(variance / channels.floor))
        self._random = np.random.default_rng(seed)
        self._thresholds = self._random.logistic(size=THRESHOLDS + len(self._columns))

    def run(self, x: Reals, sweeps: int) -> Reals:
        """Advance the binary x[N] in place, and return its sum over the sweeps."""
        residual = self._channels.residual(x) * self._weight
        return _run(
            self._gram,
            self._columns @ residual,
            float(residual @ residual),
            x,
            self._prior,
            self._random.chisquare(len(residual), sweeps),
            self._highest_beta,
            self._thresholds,
            self._random.integers(THRESHOLDS, size=sweeps),
        )


@compiled()
def _run(
    gram: Reals,
    correlation: Reals,
    misfit: float,
    x: Reals,
    prior: float,
    chi_squares: Reals,
    highest_beta: float,
    thresholds: Reals,
    places: NDArray[np.int64],
) -> Reals:
    """Draw from R6. `correlation` is Φᵀr and `misfit` ‖r‖². Only a flip, a rare event, is O(N)."""
    half_energy = np.diag(gram) / 2
    total = np.zeros(len(x))
    for sweep in range(len(places)):
        beta = min(chi_squares[sweep] / max(misfit, 1e-300), highest_beta)
        threshold = thresholds[places[sweep] :]
        for j in range(len(x)):
            sign = 1 - 2 * x[j]
            gain = sign * correlation[j] - half_energy[j]
            if beta * gain + sign * prior > threshold[j]:
                x[j] += sign
                misfit -= 2 * gain
                for k in range(len(x)):
                    correlation[k] -= sign * gram[j, k]
        for j in range(len(x)):
            total[j] += x[j]
    return total
