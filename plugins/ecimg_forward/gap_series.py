"""A source's field at any gap from the metal, and at any conductivity, from a few tables."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from ecimg_forward.fields import Field, Placed, SinhGrid
from ecimg_forward.numerics import Array

# Steps in the logarithm of the distance to a defect. Tables are computed at the first. A polynomial
# through them fills in the second, over which a field that falls as 1/distance² is linear to 0.5%.
COMPUTED_STEP, FILLED_STEP = 0.36, 0.1
# Between tables whose conductivities have this ratio, a field three skin depths down is linear
# to 0.5%.
CONDUCTIVITY_RATIO = 1.1

Tabulate = Callable[[Array, float], Array]
"""(changes of the gap, factor on the conductivity) ↦ [table, v, u, …].

There is a table for each change. One more may follow: a derivative by some other small quantity.
"""


class GapSeries:
    """The tables of one design of source. Each is computed when it is first needed."""

    def __init__(
        self,
        grids: tuple[SinhGrid, SinhGrid],
        gap: float,
        thickness: float,
        changes: tuple[float, float],
        tabulate: Tabulate,
    ) -> None:
        """The gap may change by `changes[0]` ≤ 0 to `changes[1]` ≥ 0."""
        self._grids = grids
        # Most of a defect's signal comes from somewhat under the surface.
        self._distance = gap + min(thickness / 4, gap)
        low, high = np.log1p(np.array(changes) / self._distance)
        computed = _through_zero(low, high, min(COMPUTED_STEP, (high - low) / 2))
        self._filled = _through_zero(low, high, FILLED_STEP)
        self._lagrange = np.vander(self._filled, computed.size) @ np.linalg.inv(np.vander(computed))
        self._computed = cache(
            lambda power: tabulate(self._distance * np.expm1(computed), CONDUCTIVITY_RATIO**power)
        )
        self._stack = lru_cache(2)(self._empty_stack)

    def placed(
        self, origins: Array, changes: Array, conductivity: float, other: Array | None = None
    ) -> Placed:
        """Sources at `origins[position, source, 2]`, whose gaps have `changes[position, source]`.

        `other[position, source]` is the quantity whose derivative is the last table.
        """
        count = self._filled.size
        stretched = np.log(np.maximum(1 + changes / self._distance, 0.1))
        before = np.clip(np.searchsorted(self._filled, stretched, "right") - 1, 0, count - 2)
        # Past the ends, the line is followed for two more steps.
        share = np.clip((stretched - self._filled[before]) / np.diff(self._filled)[before], -2, 3)
        tables, weights = [before, before + 1], [1 - share, share]
        if other is not None and other.any():
            tables, weights = [*tables, np.full_like(before, count)], [*weights, other]
        stack, ready = self._stack(conductivity)
        for table in set(np.unique(tables).tolist()) - ready:
            self._fill(stack[table], table, conductivity)
            ready.add(table)
        return Placed(
            Field(*self._grids, stack.reshape(-1, *stack.shape[2:])),
            origins,
            np.stack(tables, axis=-1, dtype=np.int32),
            np.stack(weights, axis=-1, dtype=np.float32),
        )

    def _empty_stack(self, conductivity: float) -> tuple[Array, set[int]]:
        """Room for all tables, which takes no memory until it is filled, and those that are."""
        shape = self._computed(next(iter(_neighbours(conductivity)))).shape[1:]
        return np.empty((self._filled.size + 1, *shape), np.complex64), set()

    def _fill(self, out: Array, table: int, conductivity: float) -> None:
        out[...] = 0
        for power, share in _neighbours(conductivity).items():
            computed = self._computed(power)
            if table == self._filled.size:
                out += share * computed[-1]
            else:
                weights = (share * self._lagrange[table]).astype(np.float32)
                out += np.tensordot(weights, computed[: weights.size], 1)


def _through_zero(low: float, high: float, step: float) -> Array:
    """Nodes from `low` to `high` that include 0, at most `step` apart."""
    below, above = (np.linspace(0, end, math.ceil(abs(end) / step) + 1) for end in (low, high))
    return np.concatenate([below[:0:-1], above])


def _neighbours(conductivity: float) -> dict[int, float]:
    """The powers of CONDUCTIVITY_RATIO on each side of a factor, with their weights."""
    power, share = divmod(math.log(conductivity, CONDUCTIVITY_RATIO), 1)
    return {int(power): 1 - share} | ({int(power) + 1: share} if share else {})
