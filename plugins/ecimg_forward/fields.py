"""Tables of the field that one source sets up in the sound part."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import ecimg
from ecimg_forward.numerics import Array

# Numba takes long to load, and reading a profile does not need it.
if TYPE_CHECKING:
    from ecimg_forward.interpolation import Grid, Places, Table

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

    @property
    def constants(self) -> "Grid":
        """As the compiled loops take it."""
        density = (self.count - 1) / 2 / math.asinh(self.reach / self.core)
        return 1 / self.core, float(self.reach), density, self.count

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

    @cached_property
    def table(self) -> "Table":
        """As the compiled loops take it."""
        flat = self.values.reshape(len(self.values) * self.u.count, -1).view(np.float32)
        # As a table from the cache is: the loops are then compiled for one type only.
        flat.flags.writeable = False
        return flat, self.u.constants, self.v.constants


@dataclass(frozen=True, eq=False)
class Placed:
    """Sources that share a field, at `origins[position, source, (u, v)]`.

    Each blends some `tables` of a stack, in its `shares`. Both are [position, source, term].
    """

    field: Field
    origins: Array
    tables: Array
    shares: Array
    pointlike: bool = False
    change: "Placed | None" = None
    """What a structure adds to the field, with one source for each position."""

    def times(self, factor: float) -> "Placed":
        """The same sources, with their strength multiplied."""
        return replace(self, shares=self.shares * np.float32(factor))

    def each(self) -> Iterator["Placed"]:
        """The sources, one at a time."""
        for source in range(self.origins.shape[1]):
            origins, tables, shares = (part[:, [source]] for part in self._places)
            yield replace(self, origins=origins, tables=tables, shares=shares)

    def sample(self, points: Array, around: ecimg.Axis, components: int | None = None) -> Array:
        """[position, source, point, component, frequency, depth node]."""
        from ecimg_forward.interpolation import add_samples

        shape = self.field.values[0, 0, :components].shape
        field = np.zeros((*self.origins.shape[:2], len(points), math.prod(shape)), np.complex64)
        points, flat = np.ascontiguousarray(points, float), field.view(np.float32)
        for part in filter(None, (self, self.change)):
            add_samples(part.field.table, part._places, points, bool(around.period), flat)
        return field.reshape(*field.shape[:3], *shape)

    def dot(self, points: Array, around: ecimg.Axis, currents: Array, spans: Array) -> Array:
        """[position, frequency, source]: Σ field · current, over each source's own span of points.

        `currents` is [position, point, entry], as the tables hold theirs.
        """
        from ecimg_forward.interpolation import add_products

        frequencies, nodes = self.field.values.shape[3:]
        sums = np.zeros((len(spans), frequencies, spans.shape[1]), complex)
        where = points, bool(around.period), currents, spans, nodes
        for part in filter(None, (self, self.change)):
            add_products(part.field.table, part._places, *where, sums)
        return sums

    @cached_property
    def _places(self) -> "Places":
        return (
            np.array(self.origins, float, order="C"),
            np.array(self.tables, np.int32, order="C"),
            np.array(self.shares, np.float32, order="C"),
        )


def prefiltered(values: Array) -> Array:
    """Offset values[v, u, …] by the mean error of linear interpolation, δ²f/12 along each axis."""
    values = values.astype(np.complex64)
    values[1:-1] -= np.diff(values, 2, axis=0) / 12
    values[:, 1:-1] -= np.diff(values, 2, axis=1) / 12
    return values
