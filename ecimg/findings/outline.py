"""Where a void lies: its outline on the surface, and the voxels that it fills."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Reals
from ecimg.contracts.forward import Void
from ecimg.contracts.surface import Region, Surface

# Points across a voxel, each way.
SAMPLES = (np.arange(4) + 0.5) / 4
CIRCLE_POINTS = 24


def distance(void: Void, place: tuple[float, float], surface: Surface) -> float:
    """From a place (u, v) to a void's outline. Negative inside."""
    return float(outside(void, *place, surface, (void.start + void.end) / 2))


def polygon(void: Void, surface: Surface) -> Reals:
    """[corner, (u, v)]: the outline at the void's middle depth."""
    if void.kind == "groove":
        u = void.centre[0] + void.length / 2 * np.array([-1, 1, 1, -1])
        return np.column_stack([u, [0, 0, math.tau, math.tau]])
    if void.kind == "hole":
        corners = np.exp(1j * np.linspace(0, math.tau, CIRCLE_POINTS, endpoint=False))
    else:
        corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    corners = corners.real * void.length / 2 + 1j * corners.imag * void.width / 2
    corners = corners * np.exp(1j * void.direction)
    across = corners.imag / surface.v.metres((void.start + void.end) / 2)
    return np.column_stack([corners.real, across]) + void.centre


def region_of(void: Void, surface: Surface) -> Region:
    """The voxels that a void may touch."""
    corners = polygon(void, surface) / [axis.step for axis in surface.axes]
    low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 1
    u, v = (range(int(first), int(last)) for first, last in zip(low, high, strict=True))
    return Region(u, range(surface.v.period) if surface.v.period else v)


def filled(void: Void, region: Region, surface: Surface) -> Reals:
    """[depth, v, u]: the share of each voxel that a void fills."""
    u = (np.array(region.u)[:, None] + SAMPLES).ravel() * surface.u.step
    v = (np.array(region.v)[:, None] + SAMPLES).reshape(-1, 1) * surface.v.step
    edges = surface.depth_edges
    spans = np.diff(np.clip(edges, void.start, void.end)) / np.diff(edges)
    # Each point counts by how far inside it lies, so that a slot between two points is not lost.
    blur = min(surface.u.step, surface.v.step * surface.v.metres()) / len(SAMPLES)
    share = np.zeros((surface.layers, *region.shape))
    for layer in np.flatnonzero(spans):
        gap = outside(void, u, v, surface, (edges[layer] + edges[layer + 1]) / 2)
        inside = np.clip(0.5 - gap / blur, 0, min(void.width / blur, 1))
        blocks = inside.reshape(len(region.v), len(SAMPLES), len(region.u), len(SAMPLES))
        share[layer] = spans[layer] * blocks.mean(axis=(1, 3))
    return share


def outside(void: Void, u: ArrayLike, v: ArrayLike, surface: Surface, depth: float) -> Reals:
    """From places to a void's outline, measured at a depth. Negative inside."""
    across = surface.v.shortest(np.subtract(v, void.centre[1])) * surface.v.metres(depth)
    offset = (np.subtract(u, void.centre[0]) + 1j * across) * np.exp(-1j * void.direction)
    if void.kind == "hole":
        return np.abs(offset) - void.length / 2
    along = np.abs(offset.real) - void.length / 2
    return (
        along if void.kind == "groove" else np.maximum(along, np.abs(offset.imag) - void.width / 2)
    )
