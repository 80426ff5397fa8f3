"""The geometry that the core knows: a surface with axes u and v, and a depth.

On a plate (u, v) is (x, y); on a pipe it is (z, angle). Only v may wrap round. Pairs are ordered
(u, v), and voxel arrays [depth, v, u]. Voxel i of an axis spans i·step to (i + 1)·step.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Reals


@dataclass(frozen=True)
class Axis:
    """One direction along the surface, in metres, or in radians if it wraps round."""

    name: str
    step: float
    radius: float | None = None
    """Radius of the near surface, if the axis wraps round."""
    inward: bool = False
    """Whether the radius falls with depth, as it does under a probe outside the pipe."""

    @property
    def period(self) -> int | None:
        """Voxels in a full turn, if the axis wraps round."""
        return None if self.radius is None else round(math.tau / self.step)

    @property
    def unit(self) -> str:
        """The unit that files and results use."""
        return "mm" if self.radius is None else "deg"

    @property
    def key(self) -> str:
        """The name in files and results, such as `z_mm`."""
        return f"{self.name}_{self.unit}"

    @property
    def scale(self) -> float:
        """What a value in SI units is multiplied by to give `unit`."""
        return 1e3 if self.radius is None else 180 / math.pi

    def metres(self, depth: float = 0.0) -> float:
        """Length of one SI unit of this axis, at a depth."""
        return 1.0 if self.radius is None else self.radius + (-depth if self.inward else depth)

    def shortest(self, difference: ArrayLike) -> Reals:
        """A difference of coordinates, taken the short way round if the axis wraps."""
        difference = np.asarray(difference, dtype=float)
        return difference if self.radius is None else (difference + math.pi) % math.tau - math.pi


@dataclass(frozen=True)
class Region:
    """A rectangle of voxel indices, through the whole depth.

    Indices may be negative. Along an axis that wraps, a region spans the full turn from 0.
    """

    u: range
    v: range

    def __bool__(self) -> bool:
        return bool(self.u and self.v)

    def __and__(self, other: "Region") -> "Region":
        """The overlap, which is false if there is none."""
        u, v = max(self.u.start, other.u.start), max(self.v.start, other.v.start)
        return Region(
            range(u, max(u, min(self.u.stop, other.u.stop))),
            range(v, max(v, min(self.v.stop, other.v.stop))),
        )

    def __or__(self, other: "Region") -> "Region":
        """The smallest region that holds both."""
        return Region(
            range(min(self.u.start, other.u.start), max(self.u.stop, other.u.stop)),
            range(min(self.v.start, other.v.start), max(self.v.stop, other.v.stop)),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape [v, u] of one depth layer."""
        return len(self.v), len(self.u)

    def shifted(self, du: int, dv: int) -> "Region":
        """The same rectangle, moved by whole voxels."""
        return Region(
            range(self.u.start + du, self.u.stop + du), range(self.v.start + dv, self.v.stop + dv)
        )

    def within(self, outer: "Region") -> tuple[slice, slice]:
        """The slices [v, u] that pick this region from an array that spans `outer`."""
        return (
            slice(self.v.start - outer.v.start, self.v.stop - outer.v.start),
            slice(self.u.start - outer.u.start, self.u.stop - outer.u.start),
        )


@dataclass(frozen=True)
class Surface:
    """The voxel grid of a part: unbounded along the surface, `layers` voxels through the wall."""

    u: Axis
    v: Axis
    thickness: float
    layers: int

    @property
    def axes(self) -> tuple[Axis, Axis]:
        """The axes (u, v)."""
        return self.u, self.v

    @property
    def travel(self) -> tuple[Axis, ...]:
        """The axes along which the probe moves. Its position on an axis that wraps is 0."""
        return tuple(axis for axis in self.axes if axis.period is None)

    @property
    def has_depth(self) -> bool:
        """False for a probe with no model: its one layer is a C-scan, and has no thickness."""
        return self.thickness > 0

    @property
    def depth_edges(self) -> Reals:
        """The depths of the `layers` + 1 planes that bound the voxels."""
        return np.linspace(0.0, self.thickness, self.layers + 1)


def widened(region: Region, margin: int, surface: Surface) -> Region:
    """A region with so many more voxels on each side, but for an axis that wraps round."""
    u, v = (range(span.start - margin, span.stop + margin) for span in (region.u, region.v))
    return Region(u, region.v if surface.v.period else v)
