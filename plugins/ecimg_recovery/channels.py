"""A problem in units in which every channel's matrix has entries of about 1."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import ecimg

Reals = NDArray[np.floating[Any]]

# The least noise variance, as a share of the readings' mean square: 80 dB down. It keeps noise-free
# problems within what a Cholesky factor in double precision can resolve.
LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels stacked into R = L·M rows, each divided by its own `unit`."""

    columns: Reals
    """[N, R]: one unknown's column is contiguous. Single precision is kept."""
    y: Reals
    """[R]."""
    energy: Reals
    """[N, L]: each column's squared norm in each channel."""
    unit: Reals
    """[L]."""
    floor: Reals
    """[L]: the variance that the problem's noise and model error account for. Never 0."""

    @classmethod
    def of(cls, problem: ecimg.Problem) -> Self:
        """Rescale a problem."""
        count, readings, unknowns = problem.phi.shape
        columns = np.empty((unknowns, count, readings), np.result_type(problem.phi, np.float32))
        unit = np.empty(count)
        for channel, phi in enumerate(problem.phi):
            # Through the peak, because the square of a tiny entry underflows in single precision.
            peak = np.abs(phi).max() or np.abs(problem.y[channel]).max() or 1.0
            unit[channel] = peak * (np.sqrt(np.mean(np.square(phi / peak))) or 1.0)
            np.divide(phi.T, columns.dtype.type(unit[channel]), out=columns[:, channel])
        y = problem.y / unit[:, None]
        power = np.mean(y**2, axis=1)
        known = problem.model_error**2 * power
        if problem.noise is not None:
            known += (problem.noise / unit) ** 2
        return cls(
            columns=columns.reshape(unknowns, -1),
            y=y.ravel(),
            energy=np.einsum("nlm,nlm->nl", columns, columns).astype(float),
            unit=unit,
            floor=np.maximum(known, LEAST_VARIANCE * (power.mean() or 1.0)),
        )

    @property
    def readings(self) -> int:
        """M, the readings in one channel."""
        return len(self.y) // len(self.unit)

    def per_row(self, values: Reals) -> Reals:
        """[R] from [L]."""
        return np.repeat(values, self.readings)

    def per_channel(self, values: Reals) -> Reals:
        """[L]: the mean of [R] over each channel."""
        return values.reshape(len(self.unit), -1).mean(axis=1)

    def residual(self, x: Reals) -> Reals:
        """[R]: y − Φx."""
        return self.y - x.astype(self.columns.dtype) @ self.columns

    @property
    def power(self) -> Reals:
        """[L]: the readings' mean square, and no less than the floor."""
        return np.maximum(self.per_channel(self.y**2), self.floor)

    def misfit(self, x: Reals) -> Reals:
        """[L]: the mean square of y − Φx, and no less than the floor."""
        return np.maximum(self.per_channel(self.residual(x) ** 2), self.floor)

    def pooled(self, variance: Reals) -> Reals:
        """Noise variances [L], drawn together as far as chance explains their differences.

        This is James-Stein shrinkage: the log of a variance from M readings has variance 2/M.
        Each counts in units of its floor, so that differences that are known are kept.
        """
        logs = np.log(np.maximum(variance / self.floor, 1))
        spread = logs - logs.mean()
        chance = 2 / self.readings * (len(logs) - 1)
        kept = 1 - chance / max(spread @ spread, chance) if chance else 1.0
        return self.floor * np.exp(logs.mean() + kept * spread)

    def share_of_ones(self) -> float:
        """The ρ at which E‖y‖² = ρ(1 − ρ) Σ‖φ‖² + ρ² ‖Σφ‖² + the known noise."""
        count, weight = len(self.columns), 1 / self.power
        apart = (self.energy @ weight).sum() / self.readings
        together = self.per_channel(self.columns.sum(axis=0, dtype=float) ** 2) @ weight
        signal = (self.power - self.floor) @ weight
        root = np.sqrt(max(apart**2 + 4 * (together - apart) * signal, 0))
        share = 2 * signal / (apart + root) if apart else 0.0
        # ‖y‖² is uncertain by √(2/R). A prior that chance took nearer to 1 would overrule y.
        most = max(1 - np.sqrt(2 / len(self.y)), 0.5)
        return float(np.clip(share, 0.25 / count, most))

    def only(self, unknowns: NDArray[np.intp]) -> Self:
        """The problem in which all other unknowns are 0."""
        return replace(self, columns=self.columns[unknowns], energy=self.energy[unknowns])

    def noise(self, variance: Reals) -> Reals:
        """[L]: standard deviations in the problem's own units."""
        return np.sqrt(variance) * self.unit
