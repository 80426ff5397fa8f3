"""Tables of the field that one source sets up in the sound part."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ecimg_forward.numerics import Array

# Bounds a table's memory. Only a wide coil that almost touches the metal reaches it.
MOST_NODES = 321


@dataclass(frozen=True)
class Ruler:
    """Nodes at core·sinh(ξ) for even steps of ξ: dense near the source, and sparse far away."""

    core: float
    reach: float
    count: int

    @classmethod
    def spaced(cls, finest: float, core: float, reach: float) -> "Ruler":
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
    wall the three of B = ∇×A follow. E = −jωA.
    """

    u: Ruler
    v: Ruler
    values: Array

    def at(self, u: Array, v: Array) -> Array:
        """[*point, component, frequency, depth node], by bilinear interpolation."""
        column, left, right = self.u.locate(u)
        row, below, above = self.v.locate(v)
        corner = row * self.u.count + column
        width = self.u.count
        nodes = np.stack([corner, corner + 1, corner + width, corner + width + 1], axis=-1)
        weights = np.stack([below * left, below * right, above * left, above * right], axis=-1)
        # As a sparse product this is several times faster than indexing.
        blend = scipy.sparse.csr_array(
            (weights.ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 4, dtype=np.int32)),
            shape=(corner.size, self.v.count * width),
        )
        table = self.values.reshape(self.v.count * width, -1).view(np.float32)
        return (blend @ table).view(np.complex64).reshape(*corner.shape, *self.values.shape[2:])


def sharpened(values: Array) -> Array:
    """Offset values[v, u, …] by the mean error of linear interpolation, δ²f/12 along each axis."""
    values = values.astype(np.complex64)
    values[1:-1] -= np.diff(values, 2, axis=0) / 12
    values[:, 1:-1] -= np.diff(values, 2, axis=1) / 12
    return values
