"""The coordinate update that the paper's Algorithms 2 and 3 share. A sweep costs O(NML)."""

import math
from typing import Literal

import numpy as np

from ecimg_recovery.channels import Channels, Reals
from ecimg_recovery.compiling import compiled

Schedule = Literal["sequential", "parallel"]
"""One entry at a time, each seeing the updates before it, or all entries at once."""

# Logits are cut off here: the probability is then within 1e-13 of 0 or 1, and exp cannot overflow.
LOGIT_LIMIT = 30.0


class Beliefs:
    """Independent probabilities x[N], with the residual y − Φx kept up to date."""

    def __init__(self, channels: Channels, start: float, schedule: Schedule, step: float) -> None:
        self._channels, self._sequential, self._step = channels, schedule == "sequential", step
        self.x = np.full(len(channels.columns), start, dtype=float)
        self._residual = channels.y - start * channels.columns.sum(axis=0, dtype=float)

    def noise_variance(self) -> Reals:
        """[L]: 1/β = E‖y − Φx‖² / M, and no less than the noise that is known to be there."""
        channels = self._channels
        spread = (self.x * (1 - self.x)) @ channels.energy / channels.readings
        return np.maximum(channels.per_channel(self._residual**2) + spread, channels.floor)

    def sweep(self, prior: Reals, variance: Reals) -> float:
        """Move each x[j] a step towards its update, and return the furthest that any was from it.

        The update's logit is prior[j] + Σ β (φᵀr + (x[j] − ½) φᵀφ), summed over the channels (R6).
        """
        channels = self._channels
        logit = prior + (self.x - 0.5) * (channels.energy @ (1 / variance))
        beta = channels.per_row(1 / variance)
        return _sweep(
            channels.columns, beta, logit, self.x, self._residual, self._step, self._sequential
        )


@compiled(fastmath={"reassoc", "contract"})
def _sweep(
    columns: Reals,
    beta: Reals,
    logit: Reals,
    x: Reals,
    residual: Reals,
    step: float,
    sequential: bool,
) -> float:
    """One sweep of R6. `logit` holds its terms that do not depend on the residual."""
    seen = residual if sequential else residual.copy()
    furthest = 0.0
    for j in range(len(x)):
        column = columns[j]
        total = logit[j]
        for row in range(len(column)):
            total += column[row] * beta[row] * seen[row]
        distance = 1 / (1 + math.exp(-min(max(total, -LOGIT_LIMIT), LOGIT_LIMIT))) - x[j]
        furthest = max(furthest, abs(distance))
        change = step * distance
        if change:
            x[j] += change
            for row in range(len(column)):
                residual[row] -= column[row] * change
    return furthest
