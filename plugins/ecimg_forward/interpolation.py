"""Compiled loops that interpolate tables of a field, bilinearly. `fields.Placed` calls them.

Complex values come as pairs of float32, so that each inner loop runs on vectors.
"""

import math

import numpy as np

from ecimg_forward.compiling import compiled
from ecimg_forward.numerics import Array

Grid = tuple[float, float, float, int]
"""A `SinhGrid`: 1/core, reach, nodes per unit of ξ, and count."""
Table = tuple[Array, Grid, Grid]
"""values[table and v and u, entry], and the grids along u and v."""
Places = tuple[Array, Array, Array]
"""origins[position, source, 2], and the tables and shares [position, source, term]."""


@compiled
def _locate(x: float, grid: Grid) -> tuple[int, np.float32]:
    """The node before x, and the weight of the next. Out of reach, the node is −1."""
    scale, reach, density, count = grid
    if not abs(x) <= reach:
        return -1, np.float32(0)
    t = abs(x) * scale
    index = math.copysign(math.log(t + math.sqrt(1 + t * t)), x) * density + (count - 1) / 2
    before = min(max(int(index), 0), count - 2)
    return before, np.float32(index - before)


@compiled
def _cell(table: Table, u: float, v: float, wraps: bool) -> tuple[int, np.float32, np.float32]:
    """The table's row at the first corner of the cell that holds (u, v), or −1, and where in it."""
    if wraps:
        v = min(max(v - math.tau * math.floor(v / math.tau + 0.5), -math.pi), math.pi)
    (column, right), (row, up) = _locate(u, table[1]), _locate(v, table[2])
    return -1 if min(row, column) < 0 else row * table[1][3] + column, right, up


@compiled
def add_samples(table: Table, places: Places, points: Array, wraps: bool, out: Array) -> None:
    """Add the field to out[position, source, point, entry]. One origin may serve all sources."""
    values, width, height = table[0], table[1][3], table[2][3]
    origins, tables, shares = places
    for p in range(out.shape[0]):
        for source in range(out.shape[1]):
            s = min(source, origins.shape[1] - 1)
            for q in range(len(points)):
                u, v = points[q, 0] - origins[p, s, 0], points[q, 1] - origins[p, s, 1]
                row, right, up = _cell(table, u, v, wraps)
                for term in range(tables.shape[2] if row >= 0 else 0):
                    first = row + tables[p, s, term] * width * height
                    i, j, k, m = _rows(first, width)
                    a, b, c, d = _corners(right, up, shares[p, s, term])
                    for e in range(np.uint64(out.shape[3])):
                        out[p, source, q, e] += (
                            a * values[i, e]
                            + b * values[j, e]
                            + c * values[k, e]
                            + d * values[m, e]
                        )


@compiled
def add_products(
    table: Table,
    places: Places,
    points: Array,
    wraps: bool,
    currents: Array,
    spans: Array,
    nodes: int,
    out: Array,
) -> None:
    """Add Σ field · current to out[position, frequency, source].

    `currents` is [position, point, entry], and the entries are [component, frequency, depth node].
    A source sums over the points from `spans[position, source, 0]` up to `spans[…, 1]`.
    """
    values, width, height = table[0], table[1][3], table[2][3]
    (origins, tables, shares), size = places, currents.shape[2]
    straight, crossed = np.empty(size, np.float32), np.empty(size, np.float32)
    swapped = np.empty((len(points), size), np.float32)
    for p in range(out.shape[0]):
        for q in range(len(points)):
            for e in range(np.uint64(size // 2)):
                real, imag = np.uint64(2) * e, np.uint64(2) * e + np.uint64(1)
                swapped[q, real], swapped[q, imag] = currents[p, q, imag], currents[p, q, real]
        for source in range(out.shape[2]):
            s = min(source, origins.shape[1] - 1)
            for e in range(np.uint64(size)):
                straight[e] = crossed[e] = 0
            for q in range(spans[p, source, 0], spans[p, source, 1]):
                u, v = points[q, 0] - origins[p, s, 0], points[q, 1] - origins[p, s, 1]
                row, right, up = _cell(table, u, v, wraps)
                for term in range(tables.shape[2] if row >= 0 else 0):
                    first = row + tables[p, s, term] * width * height
                    i, j, k, m = _rows(first, width)
                    a, b, c, d = _corners(right, up, shares[p, s, term])
                    for e in range(np.uint64(size)):
                        field = (
                            a * values[i, e]
                            + b * values[j, e]
                            + c * values[k, e]
                            + d * values[m, e]
                        )
                        straight[e] += field * currents[p, q, e]
                        crossed[e] += field * swapped[q, e]
            for run in range(size // (2 * nodes)):
                total = 0j
                for n in range(2 * nodes * run, 2 * nodes * (run + 1), 2):
                    total += complex(straight[n] - straight[n + 1], crossed[n] + crossed[n + 1])
                out[p, run % out.shape[1], source] += total


@compiled
def _rows(first: int, width: int) -> tuple[np.uint64, ...]:
    """Those of a cell's corners. Unsigned indices need no test for a count from the end."""
    below, above = np.uint64(first), np.uint64(first + width)
    return below, below + np.uint64(1), above, above + np.uint64(1)


@compiled
def _corners(right: np.float32, up: np.float32, share: np.float32) -> tuple[np.float32, ...]:
    above = share * up
    below = share - above
    return below - below * right, below * right, above - above * right, above * right
