"""Lays readings at uneven places out on the cells of a map."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecimg.contracts.arrays import Indices, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Region, Surface

# At about 50 bytes each while they are drawn: 20 m² at 1 mm.
MOST_CELLS = 20_000_000
# In metres. A reading stands for nothing farther away, however sparse the scan.
_FARTHEST = 0.02
# Marks a reading that was left out, so that its neighbours do not cover for it.
_LEFT_OUT = -1.0


@dataclass(frozen=True, eq=False)
class Image:
    """A C-scan."""

    region: Region
    values: Reals
    """[v, u]: signal over noise, or NaN where nothing was read."""
    spacing: Indices
    """(u, v): the usual distance between neighbouring readings, in cells."""


def draw(places: Reals, values: Reals, surface: Surface) -> Image:
    """Each cell takes the nearest of `values[reading]`, or the greatest of those that lie in it.

    `places` is [reading, (u, v)]. v is NaN for a reading that holds all round a pipe.
    """
    period, steps = surface.v.period, np.array([axis.step for axis in surface.axes])
    all_round = np.isnan(places[:, 1])
    # A place on the edge of a cell must not fall either way with its rounding.
    cells = np.floor(np.nan_to_num(places) / steps + 1e-6).astype(int)
    if period:
        cells[:, 1] %= period
    spacing = _spacing(cells, all_round, surface)
    low, high = cells.min(axis=0) - spacing // 2, cells.max(axis=0) + (spacing + 1) // 2
    region = Region(range(low[0], high[0]), range(period) if period else range(low[1], high[1]))
    if (count := len(region.u) * len(region.v)) > MOST_CELLS:
        raise InputError(
            f"The C-scan would have {count:,} cells, and the limit is {MOST_CELLS:,}. "
            "Raise cell_mm under [cscan] in the profile, or check the positions' unit."
        )
    u, v = (cells - [region.u.start, region.v.start]).T
    heights = np.nan_to_num(values, nan=_LEFT_OUT)
    grid, rings = np.full(region.shape, -np.inf, np.float32), np.full(len(region.u), -np.inf)
    np.maximum.at(grid, (v[~all_round], u[~all_round]), heights[~all_round])
    np.maximum.at(rings, u[all_round], heights[all_round])
    rim = spacing[1] if period else 0
    grid = np.pad(np.maximum(grid, rings, dtype=np.float32), ((rim, rim), (0, 0)), "wrap")
    empty = np.isinf(grid)
    nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
    near = ndimage.maximum_filter(~empty, 2 * spacing[::-1] - 1)
    drawn = np.where(near & (grid[*nearest] > _LEFT_OUT), grid[*nearest], np.nan)
    return Image(region, drawn[rim : len(drawn) - rim], spacing)


def _spacing(cells: Indices, all_round: Indices, surface: Surface) -> Indices:
    """(u, v): the distance that nine in ten of the steps between rows or columns keep within."""
    rows = np.unique(cells[~all_round, 1])
    if surface.v.period and len(rows):
        rows = np.append(rows, rows[0] + surface.v.period)
    steps = np.diff(np.unique(cells[:, 0])), np.diff(rows)
    usual = [int(np.sort(step)[int(0.9 * (len(step) - 1))]) if len(step) else 0 for step in steps]
    # A single line of readings is drawn as wide as they are apart.
    usual = [each or max(usual) for each in usual]
    farthest = [_FARTHEST / (axis.step * axis.metres()) for axis in surface.axes]
    return np.maximum(np.minimum(usual, farthest), 1).astype(int)
