"""A table of wall loss as an outline, a rectangle and the map's voxels."""

import math

import numpy as np
import scipy

import ecimg
from ecimg_sizing.free.layout import Layout
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import THINNEST

# Points across a voxel, or a step of the table, each way.
SAMPLES = (np.arange(4) + 0.5) / 4


def rim(layout: Layout, table: Array, opening: float | None) -> Array:
    """[corner]: the convex hull of where a table of loss in walls is more than a scratch."""
    offsets = layout.pitch * (SAMPLES - 0.5)
    wall = layout.surface.thickness
    across = offsets if opening is None else np.array([-0.5, 0.5]) * opening / wall
    points = (layout.points.reshape(-1, 1, 1) + offsets + 1j * across[:, None]).ravel()
    loss = layout.read(table, points)
    # Whatever the table holds, there are points enough for a hull.
    points = points[loss >= min(THINNEST, np.sort(loss)[-2 * len(SAMPLES) * len(across)])]
    hull = scipy.spatial.ConvexHull(np.column_stack([points.real, points.imag]), qhull_options="QJ")
    return points[hull.vertices]


def rectangle(layout: Layout, corners: Array, start: float, end: float) -> ecimg.Void:
    """The narrowest rectangle round a convex polygon. One of its sides lies along an edge."""
    turns = np.exp(1j * np.angle(np.roll(corners, 1) - corners))
    turn = turns[np.ptp((corners / turns[:, None]).imag, axis=1).argmin()]
    local = corners / turn
    low, high = (complex(each(local.real), each(local.imag)) for each in (np.min, np.max))
    u, v = layout.place(turn * (low + high) / 2).tolist()
    size, direction = layout.surface.thickness * (high - low), layout.direction + np.angle(turn)
    return ecimg.Void("patch", (u, v), size.real, size.imag, start, end, float(direction))


def voxels(
    layout: Layout, table: Array, deviation: Array, opening: float | None
) -> tuple[ecimg.Region, Array, Array]:
    """A region, the share [depth, v, u] of it that is lost, and the loss's deviation in metres."""
    surface, wall = layout.surface, layout.surface.thickness
    corner = layout.points[-1, -1] + layout.pitch * (1 + 1j)
    corners = layout.place(np.array([corner, -corner, corner.conj(), -corner.conj()]))
    corners /= [axis.step for axis in surface.axes]
    along, across = (range(math.floor(each.min()), math.ceil(each.max())) for each in corners.T)
    region = ecimg.Region(along, range(surface.v.period) if surface.v.period else across)
    u, v = ((np.array(span)[:, None] + SAMPLES).ravel() for span in (region.u, region.v))
    points = layout.point(u * surface.u.step, v[:, None] * surface.v.step)
    cover = np.ones(points.shape)
    if opening is not None:
        # Each point counts by how near it lies, so that a crack between two points is not lost.
        blur = max(surface.u.step, surface.v.step * surface.v.metres()) / len(SAMPLES)
        gap = wall * np.abs(points.imag) - max(opening, blur) / 2
        cover = np.clip(0.5 - gap / blur, 0, 1) * min(opening / blur, 1)

    def means(values: Array) -> Array:
        blocks = (-1, len(region.v), len(SAMPLES), len(region.u), len(SAMPLES))
        return (cover * values).reshape(blocks).mean(axis=(2, 4))

    loss, spread = layout.read(table, points), layout.read(deviation, points)
    shares = means((surface.layers * loss - np.arange(surface.layers)[:, None, None]).clip(0, 1))
    # Metal that is surely sound has no deviation, however uncertain the table is below 0.
    cut = means(((loss + spread).clip(0, 1) - (loss - spread).clip(0, 1)) / 2)[0]
    return region, shares[:: 1 if layout.side == "near" else -1], wall * cut
