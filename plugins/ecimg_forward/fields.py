"""Tables of the field that one source sets up in the sound part."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

import ecimg
from ecimg_forward.numerics import Array

# Bounds a table's memory. Only a wide coil that almost touches the metal reaches it.
MOST_NODES = 321


@dataclass(frozen=True)
class SinhGrid:
    """Nodes at core·sinh(ξ) for even steps of ξ: dense near the source, and sparse far away."""

    core: float
    reach: float
    count: int

    @classmethod
    def spaced(cls, finest: float, core: float, reach: float) -> "SinhGrid":
        """Nodes `finest` apart out to about `core`, and ever wider from there to ±`reach`."""
        half = math.ceil(math.asinh(reach / core) * core / finest)
        return cls(core, reach, min(2 * half + 1, MOST_NODES))

    @property
    def nodes(self) -> Array:
        """The coordinates of the nodes."""
        end = math.asinh(self.reach / self.core)
        return self.core * np.sinh(np.linspace(-end, end, self.count))

    def locate(self, x: Array) -> tuple[Array, Array, Array]:
        """The node before each x, and the weights of it and the next. Both are 0 out of reach."""
        end = math.asinh(self.reach / self.core)
        index = (np.arcsinh(x / self.core) / end + 1) * ((self.count - 1) / 2)
        before = np.clip(index, 0, self.count - 2).astype(np.int32)
        inside = np.abs(x) <= self.reach
        after = ((index - before) * inside).astype(np.float32)
        return before, inside - after, after


@dataclass(frozen=True, eq=False)
class Field:
    """values[v, u, component, frequency, depth node], for a source at the origin.

    The components are the vector potential A along u, v and (if it has one) depth. For a magnetic
    wall the three of B = ∇×A follow. E = −jωA. Several tables may be stacked along v.
    """

    u: SinhGrid
    v: SinhGrid
    values: Array

    def at(
        self, u: Array, v: Array, tables: Array | None = None, shares: Array | None = None
    ) -> Array:
        """[*point, component, frequency, depth node], by bilinear interpolation.

        In a stack, each point sums its `tables[*point, term]`, times its `shares[*point, term]`.
        """
        column, left, right = self.u.locate(u)
        row, below, above = self.v.locate(v)
        corner = row * self.u.count + column
        width = self.u.count
        nodes = np.stack([corner, corner + 1, corner + width, corner + width + 1], axis=-1)
        weights = np.stack([below * left, below * right, above * left, above * right], axis=-1)
        if tables is not None and shares is not None:
            nodes = nodes[..., None, :] + tables[..., None] * (self.v.count * width)
            weights = weights[..., None, :] * shares[..., None]
        table = self.values.reshape(len(self.values) * width, -1).view(np.float32)
        starts = np.arange(corner.size + 1, dtype=np.int32) * math.prod(nodes.shape[corner.ndim :])
        # As a sparse product this is several times faster than indexing.
        blend = scipy.sparse.csr_array(
            (weights.ravel(), nodes.ravel(), starts), shape=(corner.size, len(table))
        )
        return (blend @ table).view(np.complex64).reshape(*corner.shape, *self.values.shape[2:])


@dataclass(frozen=True, eq=False)
class Placed:
    """Sources that share a field, at `origins[position, source, (u, v)]`.

    Those of a posed probe each blend some tables of a stack, with `[position, source, term]`.
    """

    field: Field
    origins: Array
    tables: Array | None = None
    shares: Array | None = None
    pointlike: bool = False
    change: "Placed | None" = None
    """What a structure adds to the field, with one source for each position."""

    def times(self, factor: float) -> "Placed":
        """The same posed sources, with their strength multiplied."""
        assert self.shares is not None
        return replace(self, shares=self.shares * np.float32(factor))

    def sample(self, points: Array, around: ecimg.Axis, chosen: Any = ...) -> Array:
        """[position, source, point, component, frequency, depth node].

        With an index `chosen`, the first two axes are those that it picks.
        """
        field = self._own(points, around, chosen, self.origins.shape[:2])
        if self.change:
            field += self.change._own(points, around, chosen, self.origins.shape[:2])
        return field

    def _own(self, points: Array, around: ecimg.Axis, chosen: Any, shape: tuple[int, ...]) -> Array:
        def picked(values: Array) -> Array:
            return np.broadcast_to(values, (*shape, values.shape[-1]))[chosen][..., None, :]

        offsets = points - picked(self.origins)
        u, v = offsets[..., 0], around.shortest(offsets[..., 1])
        if self.tables is None or self.shares is None:
            return self.field.at(u, v)
        return self.field.at(u, v, picked(self.tables), picked(self.shares))


def prefiltered(values: Array) -> Array:
    """Offset values[v, u, …] by the mean error of linear interpolation, δ²f/12 along each axis."""
    values = values.astype(np.complex64)
    values[1:-1] -= np.diff(values, 2, axis=0) / 12
    values[:, 1:-1] -= np.diff(values, 2, axis=1) / 12
    return values
