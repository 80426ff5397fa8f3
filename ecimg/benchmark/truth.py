"""A defect that is really there, of any shape: where it lies, and the voxels that it fills."""

import math
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.shapes import Void
from ecimg.contracts.surface import Surface
from ecimg.contracts.wall_loss import WallLoss

Defect: TypeAlias = Void | WallLoss
# Where a defect is sampled across a voxel, in voxels from its centre.
SAMPLES = np.array([-3, -1, 1, 3]) / 8


def depths(defect: Defect, surface: Surface) -> tuple[float, float]:
    """Where it starts and ends, at its deepest point."""
    if isinstance(defect, Void):
        return defect.start, defect.end
    deepest = min(float(defect.loss.max()), surface.thickness)
    start = 0 if defect.side == "near" else surface.thickness - deepest
    return start, start + deepest


def offsets(defect: Defect, surface: Surface, u: Reals, v: Reals, depth: ArrayLike) -> Phasors:
    """From its centre to the points (u, v) at a depth: along its length, plus j times across."""
    across = surface.v.shortest(v - defect.centre[1]) * np.vectorize(surface.v.metres)(depth)
    offset = u - defect.centre[0] + 1j * across * (defect.kind != "groove")
    return np.asarray(offset * np.exp(-1j * defect.direction))


def distance(defect: Defect, surface: Surface, u: float, v: float | None) -> float:
    """From a place to the nearest lost metal, at mid-wall. With no `v`, it is along u alone."""
    at = np.array([u]), np.array([defect.centre[1] if v is None else v])
    (offset,) = offsets(defect, surface, *at, surface.thickness / 2)
    if isinstance(defect, Void):
        if v is None:
            along = defect.outline(surface)[:, 0]
            return float(max(along.min() - u, u - along.max()))
        return float(_outside(defect, offset))
    rows, columns = (np.argwhere(defect.loss > 0) - (np.array(defect.loss.shape) - 1) / 2).T
    gaps = (defect.pitch * (columns + 1j * rows) - offset) * np.exp(1j * defect.direction)
    return float(np.abs(gaps.real if v is None else gaps).min())


def fill(defect: Defect, surface: Surface, u: Reals, v: Reals) -> tuple[Indices, Reals]:
    """Of the voxels centred at `u` and `v`: [3, voxel] indices (depth, v, u), and their shares."""
    reach = math.hypot(defect.length, 0 if defect.kind == "groove" else defect.width) / 2
    (columns,) = np.nonzero(abs(u - defect.centre[0]) <= reach + surface.u.step)
    aside = abs(surface.v.shortest(v - defect.centre[1])) - surface.v.step
    narrowest = min(surface.v.metres(), surface.v.metres(surface.thickness))
    (rows,) = np.nonzero((aside * narrowest <= reach) | (defect.kind == "groove"))
    # [depth, v, u, sample along v, sample along u]
    points = (
        u[columns, None, None] + surface.u.step * SAMPLES,
        v[rows, None, None, None] + surface.v.step * SAMPLES[:, None],
    )
    edges = surface.depth_edges.reshape(-1, 1, 1, 1, 1)
    if isinstance(defect, Void):
        inside = _outside(defect, offsets(defect, surface, *points, (edges[:-1] + edges[1:]) / 2))
        heights = (inside < 0) * np.diff(np.clip(edges, defect.start, defect.end), axis=0)
    else:
        loss = _loss(defect, offsets(defect, surface, *points, surface.thickness / 2))
        from_side = edges if defect.side == "near" else surface.thickness - edges
        heights = np.abs(np.diff(np.minimum(from_side, loss), axis=0))
        heights *= 1 if defect.opening is None else defect.opening / defect.pitch
    shares = (heights / np.diff(edges, axis=0)).mean(axis=(3, 4))
    layer, row, column = np.nonzero(shares)
    return np.stack([layer, rows[row], columns[column]]), shares[layer, row, column]


def _outside(void: Void, offset: Phasors) -> Reals:
    """How far beyond its outline the points are. Negative inside."""
    if void.kind == "hole":
        return np.abs(offset) - void.length / 2
    return np.maximum(np.abs(offset.real) - void.length / 2, np.abs(offset.imag) - void.width / 2)


def _loss(defect: WallLoss, offset: Phasors) -> Reals:
    rows, columns = defect.loss.shape
    steps = offset / defect.pitch + complex(columns - 1, rows - 1) / 2
    places = [steps.imag, steps.real]
    loss = scipy.ndimage.map_coordinates(defect.loss, places, order=1, mode="grid-constant")
    return np.maximum(loss, 0)
