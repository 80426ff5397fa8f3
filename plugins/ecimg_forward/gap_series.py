"""A source's field at any gap from the metal, from a few tables."""

import math
from collections.abc import Callable

import numpy as np

from ecimg_forward.fields import Field, Placed, SinhGrid
from ecimg_forward.numerics import Array

# Steps in the logarithm of the distance to a defect. Tables are computed at the first. A polynomial
# through them fills in the second, over which a field that falls as 1/distance² is linear to 0.5%.
COMPUTED_STEP, FILLED_STEP = 0.36, 0.1

Tabulate = Callable[[Array], Array]
"""Changes of the gap ↦ [table, v, u, …].

There is a table for each change. One more may follow: a derivative by some other small quantity.
"""


class GapSeries:
    """The tables of one design of source."""

    def __init__(
        self,
        grids: tuple[SinhGrid, SinhGrid],
        gap: float,
        thickness: float,
        changes: tuple[float, float],
        tabulate: Tabulate,
    ) -> None:
        """The gap may change by `changes[0]` ≤ 0 to `changes[1]` ≥ 0."""
        # Most of a defect's signal comes from somewhat under the surface.
        self._distance = gap + min(thickness / 4, gap)
        low, high = np.log1p(np.array(changes) / self._distance)
        computed = _through_zero(low, high, min(COMPUTED_STEP, (high - low) / 2))
        self._filled = _through_zero(low, high, FILLED_STEP)
        self._lagrange = np.vander(self._filled, computed.size) @ np.linalg.inv(np.vander(computed))
        self._computed = tabulate(self._distance * np.expm1(computed))
        # This takes no memory until it is filled.
        self._stack = np.empty((self._filled.size + 1, *self._computed.shape[1:]), np.complex64)
        self._field = Field(*grids, self._stack.reshape(-1, *self._stack.shape[2:]))
        self._ready: set[int] = set()

    def placed(self, origins: Array, changes: Array, other: Array | None = None) -> Placed:
        """Sources at `origins[position, source, 2]`, whose gaps have `changes[position, source]`.

        `other[position, source]` is the quantity whose derivative is the last table.
        """
        count = self._filled.size
        log_distance = np.log(np.maximum(1 + changes / self._distance, 0.1))
        before = np.clip(np.searchsorted(self._filled, log_distance, "right") - 1, 0, count - 2)
        # Past the ends, the line is followed for two more steps.
        share = np.clip(
            (log_distance - self._filled[before]) / np.diff(self._filled)[before], -2, 3
        )
        tables, weights = [before, before + 1], [1 - share, share]
        if other is not None and other.any():
            tables, weights = [*tables, np.full_like(before, count)], [*weights, other]
        for table in set(np.ravel(tables).tolist()) - self._ready:
            self._fill(table)
        return Placed(
            self._field,
            origins,
            np.stack(tables, axis=-1, dtype=np.int32),
            np.stack(weights, axis=-1, dtype=np.float32),
        )

    def _fill(self, table: int) -> None:
        if table == self._filled.size:
            self._stack[table] = self._computed[-1]
        else:
            weights = self._lagrange[table].astype(np.float32)
            self._stack[table] = np.tensordot(weights, self._computed[: weights.size], 1)
        self._ready.add(table)


def _through_zero(low: float, high: float, step: float) -> Array:
    """Nodes from `low` to `high` that include 0, at most `step` apart."""
    below, above = (np.linspace(0, end, math.ceil(abs(end) / step) + 1) for end in (low, high))
    return np.concatenate([below[:0:-1], above])
