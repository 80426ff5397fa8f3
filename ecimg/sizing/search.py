"""Finds where an unexplained signal best matches a small void."""

import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import Void
from ecimg.findings.outline import outside
from ecimg.imaging.footprint import Footprint, channels
from ecimg.sizing.evidence import Evidence

# What lies within this many walls of a void's outline may be that void's doing.
BESIDE = 2.0
# Half of the way round a groove matches at least this share as well as its best place.
ALL_ROUND = 0.3


@dataclass(frozen=True)
class Peak:
    """A place, and how well it matches, in standard deviations."""

    centre: tuple[float, float]
    score: float
    all_round: bool = False
    """Whether the match goes on right round a pipe."""


class Search:
    """A matched filter. Its templates are blocks of 3 × 3 voxels, over three spans of depth."""

    def __init__(self, footprint: Footprint) -> None:
        self._surface = footprint.surface
        layers = footprint.surface.layers
        spans = np.zeros((3, layers), np.float32)
        spans[0, : max(layers // 4, 1)] = spans[1] = spans[2, layers // 2 :] = 1
        templates = spans @ footprint.phi.reshape(-1, layers, np.prod(footprint.window.shape))
        templates = templates.reshape(-1, 3, *footprint.window.shape)
        wraps = footprint.surface.v.period is not None
        templates = _blurred(_blurred(templates, wraps).swapaxes(2, 3), False).swapaxes(2, 3)
        # Squares of values in tesla would underflow in single precision.
        self._templates = templates.reshape(len(templates), -1) / np.abs(templates).max()
        half = len(templates) // 2
        self._power = self._templates[:half] ** 2 + self._templates[half:] ** 2

    def best(
        self,
        evidence: Evidence,
        residual: Phasors,
        barred: Iterable[tuple[float, float]] = (),
        near: Void | None = None,
    ) -> Peak:
        """The best match in view: not close to a `barred` place, and close to a void if given."""
        views = [measurement.region for measurement in evidence.measurements]
        region, unit = functools.reduce(operator.or_, views), evidence.weights.max()
        pull = channels(evidence.pull(residual).swapaxes(0, 1)).swapaxes(0, 1) / (unit or 1)
        weights = (evidence.weights / (unit or 1)) ** 2
        products = pull.reshape(len(views), -1).astype(np.float32) @ self._templates
        norms = weights.reshape(len(views), -1).astype(np.float32) @ self._power
        total = np.zeros((2, 3, *region.shape))
        for view, product, norm in zip(views, products, norms, strict=True):
            total[:, :, *view.within(region)] += np.reshape([product, norm], (2, 3, *view.shape))
        score = (total[0] / np.sqrt(total[1] + 1e-6 * total[1].max() + 1e-30)).max(axis=0)

        axes = self._surface.axes
        u, v = (
            (np.array(span) + 0.5) * a.step
            for span, a in zip((region.u, region.v), axes, strict=True)
        )
        wall = self._surface.thickness
        for place in barred:
            across = axes[1].shortest(v[:, None] - place[1]) * axes[1].metres()
            score[np.hypot(u - place[0], across) < BESIDE * wall] = 0
        if near:
            score[outside(near, u, v[:, None], self._surface, near.start) > BESIDE * wall] = -np.inf
        row, column = np.unravel_index(score.argmax(), score.shape)
        best = float(score[row, column])
        all_round = bool(axes[1].period and np.median(score[:, column]) > ALL_ROUND * best)
        return Peak((float(u[column]), float(v[row])), best, all_round)


def _blurred(values: Reals, wraps: bool) -> Reals:
    """The sum of each entry and its two neighbours along the third axis."""
    total = values.copy()
    total[:, :, 1:] += values[:, :, :-1]
    total[:, :, :-1] += values[:, :, 1:]
    if wraps:
        total[:, :, [0, -1]] += values[:, :, [-1, 0]]
    return total
