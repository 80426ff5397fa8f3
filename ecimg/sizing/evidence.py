"""The readings of one stretch, and how far each may be trusted."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.errors import PluginError
from ecimg.contracts.forward import Fidelity, ForwardModel, Void
from ecimg.contracts.fusion import Measurement
from ecimg.registry.plugins import blame

# What a reading may differ by from the model, as shares of the modelled signal: through its
# sensor's gain and phase, through errors of its own, and through the probe's other readings.
# The first two are what two finite-element solvers differ by on the same holes.
GAIN_ERROR, OWN_ERROR, CROSSTALK = 0.04, 0.012, 0.002
# A void's signal is computed where it lies within this many views of the view's middle, and a fit
# may move it nearly as far. The plate array still reads a deep slot at 1.7 views.
REACH, FARTHEST = 2.0, 1.75
# A fit uses the positions that hold this share of a void's signal, up to so many sensors in all.
KEPT_POWER, MOST_SENSORS = 0.995, 256
# With an `excess` above this, voids are still missing or of the wrong shape.
UNFINISHED = 3.0
# With this, a sensor of the mean power keeps a third of its weight in a tempered fit.
TEMPERING = 2.0

ALL = slice(None)


class Evidence:
    """Arrays are [position, frequency, sensor]. Readings that are left out have no weight."""

    def __init__(self, model: ForwardModel, measurements: Sequence[Measurement]) -> None:
        self.model, self.measurements = model, measurements
        self.positions = np.array([measurement.position for measurement in measurements])
        readings = np.array([measurement.readings for measurement in measurements])
        self.known = np.isfinite(readings)
        self.readings = np.where(self.known, readings, 0)
        self.noise = np.array([measurement.noise for measurement in measurements])[..., None]
        steps = np.array([axis.step for axis in model.surface.axes])
        window = np.array([[span.start, span.stop] for span in (model.window.u, model.window.v)])
        self._travel = [axis.period is None for axis in model.surface.axes]
        self._middles = self.positions + window.mean(axis=1) * steps
        self._view = np.ptp(window, axis=1) * steps
        self.work = 0.0
        """The signals computed so far. A large void's counts as several, as it costs."""
        self.weigh(np.zeros_like(self.readings))

    def near(self, void: Void, views: float = REACH) -> Indices:
        """The positions that have a void within so many views of their view's middle."""
        gaps = np.abs(self._middles - void.centre) - max(void.length, void.width) / 2
        if void.kind == "groove":
            gaps = np.abs(self._middles - void.centre) - void.length / 2
        return np.flatnonzero((gaps <= views * self._view)[:, self._travel].all(axis=1))

    def has_in_view(self, void: Void) -> bool:
        """Whether any position images a void's centre."""
        return bool(self.near(replace(void, length=0, width=0), views=0.5).size)

    def bounds(self) -> tuple[Reals, Reals]:
        """The lowest and highest (u, v) at which a void could be told from these readings."""
        reach = np.where(self._travel, FARTHEST * self._view, np.inf)
        return self._middles.min(axis=0) - reach, self._middles.max(axis=0) + reach

    def response(self, void: Void, rows: Indices, fidelity: Fidelity) -> Phasors:
        """A void's signal at some of the positions."""
        wall = self.model.surface.thickness
        self.work += 1 + void.length / wall * (1 + void.width / wall) / 8
        with blame("forward model", type(self.model).__name__):
            signal = np.asarray(self.model.response(void, self.positions[rows], fidelity))
        if signal.shape != (len(rows), *self.readings.shape[1:]) or not np.isfinite(signal).all():
            name = type(self.model).__name__
            raise PluginError(f"The forward model {name!r} gave NaN or a wrong shape for {void}.")
        return signal

    def signal(self, void: Void, fidelity: Fidelity = "standard") -> Phasors:
        """A void's signal at every position."""
        signal, rows = np.zeros_like(self.readings), self.near(void)
        if rows.size:
            signal[rows] = self.response(void, rows, fidelity)
        return signal

    def strongest(self, signal: Phasors) -> Indices:
        """The positions worth fitting a signal on."""
        power = _power(signal * self.known / self.noise).sum(axis=(1, 2))
        order = np.argsort(-power, kind="stable")
        needed = np.searchsorted(np.cumsum(power[order]), KEPT_POWER * power.sum()) + 1
        # Right over a void a differential probe reads nothing, but tells its place best.
        middle = power @ self.positions / (power.sum() or 1)
        over = np.linalg.norm(self.positions - middle, axis=1).argmin()
        return np.union1d(order[: min(needed, max(MOST_SENSORS // signal.shape[2], 4))], [over])

    def weigh(self, modelled: Phasors) -> None:
        """Set the weights for the signal modelled so far.

        The noise is raised by `excess` until it covers what is still unexplained, so that voids
        not yet found do not pull on those that are.
        """
        power = _power(modelled)
        error = OWN_ERROR**2 * power + CROSSTALK**2 * power.mean(axis=2, keepdims=True)
        self.excess, count = 1.0, 2 * max(int(self.known.sum()), 1)
        for _ in range(12):
            self.weights = self.known / np.sqrt((self.excess * self.noise) ** 2 + error)
            gain = GAIN_ERROR * self.weights * modelled
            root = np.sqrt(1 + _power(gain).sum(axis=1, keepdims=True))
            self._gain = gain / np.sqrt(root * (1 + root))
            misfit = self.misfit(self.readings - modelled) / count
            if misfit < 1.1:
                return
            self.excess *= math.sqrt(misfit)

    def tempered(self, residual: Phasors) -> "Evidence":
        """A copy in which no sensor counts for much more than the others.

        A sensor right over a crack's tip reads a spike that only the exact shape can match. With
        that weighed down, a fit finds its way from much farther off.
        """
        power = _power(self.whiten(residual)).mean(axis=1, keepdims=True)
        tempered = copy.copy(self)
        tempered.weights = self.weights / np.sqrt(1 + TEMPERING * power / (power.mean() or 1))
        tempered._gain = 0 * self._gain
        return tempered

    def whiten(self, values: Phasors, rows: Indices | slice = ALL) -> Phasors:
        """Values[…, row, frequency, sensor], in units of what each may be in error by."""
        return self._without_gain(values * self.weights[rows], rows)

    def flat(self, values: Phasors, rows: Indices | slice = ALL) -> Reals:
        """The same as one real vector, or as one for each entry of the leading axes."""
        white = np.ascontiguousarray(self.whiten(values, rows), dtype=complex)
        return white.reshape(*white.shape[:-3], -1).view(float)

    def pull(self, residual: Phasors) -> Phasors:
        """The residual times the inverse covariance: what a template is to be multiplied by."""
        return self.weights * self._without_gain(self.whiten(residual), ALL)

    def misfit(self, residual: Phasors, rows: Indices | slice = ALL) -> float:
        """χ²."""
        return float(_power(self.whiten(residual, rows)).sum())

    def local_misfit(self, residual: Phasors, signal: Phasors) -> float:
        """χ² per degree of freedom, among the readings that a signal reaches."""
        focus = np.sqrt(_power(signal * self.weights).sum(axis=1, keepdims=True)) * self.known
        return float((focus * _power(self.whiten(residual))).sum() / (2 * focus.sum() or 1))

    def unexplained(self, residual: Phasors, signal: Phasors) -> float:
        """The share of the readings that a signal reaches which is neither modelled nor noise."""
        focus = np.sqrt(_power(signal / self.noise).sum(axis=1, keepdims=True)) * self.known
        left, whole = ((focus * _power(x / self.noise)).sum() for x in (residual, self.readings))
        # Noise alone gives 2 for each reading, and up to two standard deviations more.
        noise = 2 * focus.sum() + 4 * math.sqrt((focus**2).sum())
        return math.sqrt(max(left - noise, 0) / (whole or 1))

    def _without_gain(self, white: Phasors, rows: Indices | slice) -> Phasors:
        gain = self._gain[rows]
        return white - gain * (gain.conj() * white).sum(axis=-2, keepdims=True)


def _power(values: Phasors) -> Reals:
    return values.real**2 + values.imag**2
