"""Tells where an unexplained signal matches a small void: equation S5 of the theory page."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

import ecimg
from ecimg_sizing.likelihood import Likelihood
from ecimg_sizing.readings import Array


@dataclass(frozen=True, eq=False)
class Matches:
    """How well each place matches, in standard deviations."""

    u: Array
    v: Array
    """[v, 1]."""
    score: Array
    """[v, u]."""

    def best(self, among: Array | bool = True) -> tuple[tuple[float, float], float]:
        """The best of the places `among[v, u]`, and its score."""
        score = np.where(among, self.score, -np.inf)
        row, column = np.unravel_index(score.argmax(), score.shape)
        return (float(self.u[column]), float(self.v[row, 0])), float(score[row, column])

    def maxima(self) -> list[tuple[float, float]]:
        """The places that match better than all round them, the best first."""
        rows, columns = np.nonzero(self.score == scipy.ndimage.maximum_filter(self.score, 5))
        order = np.argsort(-self.score[rows, columns], kind="stable")
        return list(
            zip(self.u[columns[order]].tolist(), self.v[rows[order], 0].tolist(), strict=True)
        )


class MatchedFilter:
    """Its templates are blocks of 3 × 3 voxels: near the probe, through the wall, and far."""

    def __init__(self, model: ecimg.ForwardModel) -> None:
        self._surface, sensitivity = model.surface, np.asarray(model.sensitivity(), np.complex64)
        layers = model.surface.layers
        spans = slice(max(layers // 4, 1)), slice(None), slice(layers // 2, None)
        templates = np.stack([sensitivity[:, :, span].sum(axis=2) for span in spans], axis=2)
        # Squares of values in tesla would underflow in single precision.
        templates = templates.reshape(-1, *templates.shape[2:]) / np.abs(templates).max()
        modes = "wrap" if model.surface.v.period else "constant", "constant"
        templates = scipy.ndimage.uniform_filter(templates, 3, mode=modes, axes=(2, 3))
        templates = templates.reshape(len(templates), -1)
        self._templates = np.concatenate([templates.real, templates.imag])
        self._power = templates.real**2 + templates.imag**2

    def __call__(
        self, views: Sequence[ecimg.Region], likelihood: Likelihood, residual: Array
    ) -> Matches:
        """The matches of a residual, over the regions that its positions image."""
        region, unit = functools.reduce(operator.or_, views), likelihood.weights.max() or 1
        weighted = likelihood.precision(residual).reshape(len(views), -1) / unit
        weights = (likelihood.weights.reshape(len(views), -1) / unit) ** 2
        products = np.hstack([weighted.real, weighted.imag], dtype=np.float32) @ self._templates
        norms = weights.astype(np.float32) @ self._power
        total = np.zeros((2, 3, *region.shape), np.float32)
        for view, *parts in zip(views, products, norms, strict=True):
            for whole, part in zip(total, parts, strict=True):
                whole[:, *view.within(region)] += part.reshape(3, *view.shape)
        score = (total[0] / np.sqrt(total[1] + 1e-6 * total[1].max() + 1e-30)).max(axis=0)
        u, v = (np.array(span) + 0.5 for span in (region.u, region.v))
        return Matches(u * self._surface.u.step, v[:, None] * self._surface.v.step, score)
