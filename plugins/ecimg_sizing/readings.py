"""The readings of one stretch, and the signals that the model gives at its positions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import ecimg
from ecimg_sizing.tuning import KEPT_POWER, MOST_SENSORS, SMOOTH

Array = NDArray[Any]
# A signal is computed within this many views of a view's middle. Tables end at 1.5 views.
REACH = 2.0


@dataclass
class Effort:
    """The signals computed so far. Counting them, and not seconds, makes results repeatable."""

    spent: float = 0.0


@dataclass(frozen=True, eq=False)
class Readings:
    """Arrays are [position, frequency, sensor]. `values` hold the wobble, and 0 where unknown."""

    model: ecimg.ForwardModel
    positions: Array
    """[position, (u, v)]."""
    values: Array
    known: Array
    noise: Array
    """[position, frequency, 1]."""
    poses: Array
    """[position, term], with no terms if the model knows no poses."""
    wobble: Array
    """[pattern, frequency, sensor]."""
    penetration: float
    """The depth down to which the probe sees well. Guesses are laid out by it."""
    effort: Effort

    @classmethod
    def of(cls, model: ecimg.ForwardModel, problem: ecimg.SizingProblem) -> Self:
        """Those of a stretch, under a probe that runs true."""
        taken = problem.stretch.measurements
        values = np.array(
            [m.readings + (0 if m.background is None else m.background) for m in taken]
        )
        return cls(
            model,
            np.array([each.position for each in taken]),
            np.nan_to_num(values),
            np.isfinite(values),
            np.array([each.noise for each in taken])[..., None],
            np.zeros((len(taken), problem.wobble_poses.shape[1])),
            problem.wobble,
            _penetration(model),
            Effort(),
        )

    def at(self, rows: Array) -> Self:
        """Those of some positions."""
        names = "positions", "values", "known", "noise", "poses"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def view(self) -> Array:
        """(u, v): the size of what one position images."""
        return np.multiply(self.model.window.shape[::-1], [a.step for a in self.model.surface.axes])

    @cached_property
    def correlation(self) -> Array:
        """[position, position]: that of what changes smoothly along the scan."""
        apart = (self.positions[:, None] - self.positions) / (SMOOTH * self.view[0])
        return np.exp(-(apart**2).sum(axis=2) / 2)

    @cached_property
    def wobble_strength(self) -> Array:
        """[pattern]: its power over the least noise. The strongest come first."""
        return power(self.wobble / self.noise.min(axis=0)).sum(axis=(1, 2))

    def near(self, outline: Array, views: float = REACH) -> Array:
        """The positions whose view has its middle within so many views of `outline[corner, 2]`."""
        surface, window = self.model.surface, self.model.window
        corner = window.u.start * surface.u.step, window.v.start * surface.v.step
        middles = self.positions + corner + self.view / 2
        gaps = np.maximum(outline.min(axis=0) - middles, middles - outline.max(axis=0))
        return np.flatnonzero((gaps <= views * self.view)[:, : len(surface.travel)].all(axis=1))

    def everywhere(self, outline: Array, signal: Callable[[Self], Array]) -> Array:
        """A signal at every position, computed only at those near an outline."""
        whole, rows = np.zeros_like(self.values), self.near(outline)
        if rows.size:
            whole[rows] = signal(self.at(rows))
        return whole

    def response(self, void: ecimg.Void, fidelity: ecimg.Fidelity) -> Array:
        """A void's signal. A large void counts as the several signals that it costs."""
        model, wall = self.model, self.model.surface.thickness
        self.effort.spent += 1 + void.length / wall * (1 + min(void.width / wall, 8)) / 8
        if self.poses.any() and isinstance(model, ecimg.PosedModel):
            signal = model.posed_response(void, self.positions, self.poses, fidelity)
        else:
            signal = model.response(void, self.positions, fidelity)
        if np.shape(signal) != self.values.shape or not np.isfinite(signal).all():
            name = type(model).__name__
            raise ecimg.PluginError(
                f"The forward model {name!r} gave NaN or a wrong shape for {void}."
            )
        return np.asarray(signal)

    def strength(self, signal: Array) -> Array:
        """[position]: a signal's power over the noise."""
        return power(signal * self.known / self.noise).sum(axis=(1, 2))

    def strongest(self, signal: Array) -> Array:
        """The positions worth fitting a signal on."""
        strength = self.strength(signal)
        order = np.argsort(-strength, kind="stable")
        needed = np.searchsorted(np.cumsum(strength[order]), KEPT_POWER * strength.sum()) + 1
        # Right over a void a differential probe reads nothing, but tells its place best.
        middle = strength @ self.positions / (strength.sum() or 1)
        over = np.linalg.norm(self.positions - middle, axis=1).argmin()
        return np.union1d(order[: min(needed, max(MOST_SENSORS // signal.shape[2], 4))], [over])


def _penetration(model: ecimg.ForwardModel) -> float:
    layers = np.abs(model.sensitivity()[..., ::3, ::3]).sum(axis=(0, 1, 3, 4))
    return float(model.surface.depth_edges[np.flatnonzero(layers > layers.max() / 50)[-1] + 1])


def power(values: Array) -> Array:
    """|values|²."""
    return values.real**2 + values.imag**2
