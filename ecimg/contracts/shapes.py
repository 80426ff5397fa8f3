"""The shapes that every forward model knows: their outlines, and the voxels that they fill."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Region, Surface

# Points across a voxel, each way.
SAMPLES = (np.arange(4) + 0.5) / 4
CIRCLE_POINTS = 24


@dataclass(frozen=True)
class Void:
    """Missing metal: an outline on the surface, between two depths.

    A hole is round, and `length` and `width` are both its diameter. A slot and a patch are
    rectangles. A groove runs right round a pipe: `length` is its extent along the pipe, and
    `width` the circumference of the near surface.
    """

    kind: Literal["hole", "slot", "patch", "groove"]
    centre: tuple[float, float]
    """(u, v), in metres, or radians round a pipe."""
    length: float
    width: float
    start: float
    end: float
    direction: float = 0.0
    """Of `length`, in radians from +u towards +v."""

    def outline(self, surface: Surface) -> Reals:
        """[corner, (u, v)]: a polygon, at the void's middle depth."""
        if self.kind == "groove":
            u = self.centre[0] + self.length / 2 * np.array([-1, 1, 1, -1])
            return np.column_stack([u, [0, 0, math.tau, math.tau]])
        if self.kind == "hole":
            corners = np.exp(1j * np.linspace(0, math.tau, CIRCLE_POINTS, endpoint=False))
        else:
            corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
        corners = corners.real * self.length / 2 + 1j * corners.imag * self.width / 2
        corners = corners * np.exp(1j * self.direction)
        across = corners.imag / surface.v.metres((self.start + self.end) / 2)
        return np.column_stack([corners.real, across]) + self.centre

    def distance(self, u: ArrayLike, v: ArrayLike, surface: Surface) -> Reals:
        """From places to the outline, in metres. Negative inside."""
        return _outside(self, u, v, surface, (self.start + self.end) / 2)


def voxels(void: Void, surface: Surface) -> tuple[Region, Reals]:
    """The region that a void may touch, and the share of each voxel [depth, v, u] that it fills."""
    corners = void.outline(surface) / [axis.step for axis in surface.axes]
    low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 1
    along, across = (range(int(first), int(last)) for first, last in zip(low, high, strict=True))
    region = Region(along, range(surface.v.period) if surface.v.period else across)

    u = (np.array(region.u)[:, None] + SAMPLES).ravel() * surface.u.step
    v = (np.array(region.v)[:, None] + SAMPLES).reshape(-1, 1) * surface.v.step
    edges = surface.depth_edges
    spans = np.diff(np.clip(edges, void.start, void.end)) / np.diff(edges)
    # Each point counts by how far inside it lies, so that a slot between two points is not lost.
    blur = min(surface.u.step, surface.v.step * surface.v.metres()) / len(SAMPLES)
    share = np.zeros((surface.layers, *region.shape), np.float32)
    for layer in np.flatnonzero(spans):
        gap = _outside(void, u, v, surface, (edges[layer] + edges[layer + 1]) / 2)
        inside = np.clip(0.5 - gap / blur, 0, min(void.width / blur, 1))
        blocks = inside.reshape(len(region.v), len(SAMPLES), len(region.u), len(SAMPLES))
        share[layer] = spans[layer] * blocks.mean(axis=(1, 3))
    return region, share


def volume(void: Void) -> float:
    """In cubic metres."""
    area = void.length * void.width * (math.pi / 4 if void.kind == "hole" else 1)
    return area * (void.end - void.start)


def _outside(void: Void, u: ArrayLike, v: ArrayLike, surface: Surface, depth: float) -> Reals:
    across = surface.v.shortest(np.subtract(v, void.centre[1])) * surface.v.metres(depth)
    offset = (np.subtract(u, void.centre[0]) + 1j * across) * np.exp(-1j * void.direction)
    if void.kind == "hole":
        return np.abs(offset) - void.length / 2
    along = np.abs(offset.real) - void.length / 2
    return (
        along if void.kind == "groove" else np.maximum(along, np.abs(offset.imag) - void.width / 2)
    )
