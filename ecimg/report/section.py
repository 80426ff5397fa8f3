"""A cut through the wall, along a straight line on the surface."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region, Surface
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry
from ecimg.report.entries import Entry
from ecimg.report.picture import Mark, Picture, Raster, Scale, Span, rectangle, round_up

# Several to a voxel in all but the longest cut.
SAMPLES = 480
# The metal shown beyond each end of an indication.
BEYOND_MM = 4.0
# An indication is cut through its centre, unless another place is deeper by this much of the wall.
DEEPER_PERCENT = 3.0


@dataclass(frozen=True)
class Line:
    """It runs `half` mm to each side of (u, v), in a `direction` in degrees from +u towards +v."""

    u: float
    v: float
    direction: float
    half: float

    @classmethod
    def through(cls, stored: StoredMap, found: Indication) -> Self:
        """Along an indication's length, through its deepest point."""
        u, v = _deepest(stored, found)
        line = cls(u, v, 0.0 if None in found.place.values() else found.direction_deg, 0)
        along = line.local(geometry.outline(found, stored.surface), stored.surface).real
        return replace(line, half=float(abs(along).max()) + BEYOND_MM)

    def places(self, along_mm: Reals, surface: Surface) -> Reals:
        """[point, (u, v)] at distances along the line."""
        turn = math.radians(self.direction)
        step = np.array([math.cos(turn), math.sin(turn)]) / geometry.unit_mm(surface)
        return np.array([self.u, self.v]) + np.outer(along_mm, step)

    def local(self, points: Reals, surface: Surface) -> Reals:
        """Points of one shape as complex numbers: mm along the line, and mm to its left."""
        offsets = points - (self.u, self.v)
        if surface.v.period:
            offsets[:, 1] -= 360 * round(offsets[:, 1].mean() / 360)
        turned = np.exp(-1j * math.radians(self.direction))
        return offsets * geometry.unit_mm(surface) @ (1, 1j) * turned

    def mark(self, surface: Surface) -> Mark:
        """The line on a C-scan."""
        return Mark("cut", self.places(np.array([-self.half, self.half]), surface))


def section(
    stored: StoredMap, line: Line, name: str, listed: Sequence[Entry], criteria: Criteria
) -> Picture:
    """The field `logit` or `void` along a line, near surface on top, and the indications on it."""
    surface = stored.surface
    along = ((np.arange(SAMPLES) + 0.5) / SAMPLES * 2 - 1) * line.half
    steps = [geometry.pitch(axis) for axis in surface.axes]
    u, v = np.floor(line.places(along, surface) / steps).astype(int).T
    region = Region(range(u.min(), u.max() + 1), range(v.min(), v.max() + 1))
    block = -(-len(region.u) // SAMPLES), -(-len(region.v) // SAMPLES)
    at = (v - v.min()) // block[1], (u - u.min()) // block[0]
    share = fields.read(stored, name, region, block)[:, *at]
    seen = fields.smallest_pit_mm(stored, region, block, criteria)[at] <= criteria.pit_diameter_mm
    box = (-line.half, line.half), (surface.thickness * 1e3, 0.0)
    values = np.where(seen | (share > 0.5), share, np.nan)
    colouring = fields.colourings(stored, criteria)[name]
    if name == "void" and not geometry.tells_angle(stored):
        # A void is then spread right round the pipe, and fills little of any voxel.
        colouring = replace(colouring, high=round_up(max(share.max(), 1e-3)))
    raster = Raster(values, box, colouring)
    return Picture(
        Scale("along the line (mm)", box[0]),
        Scale("depth (mm)", box[1]),
        raster,
        [mark for entry in listed for mark in _marks(entry, entry.style(raster), line, surface)],
    )


def _marks(entry: Entry, style: str, line: Line, surface: Surface) -> Iterator[Mark]:
    """Where the line crosses an outline, the depths of the deepest point and of its interval.

    What has no known depths takes the whole wall, so that it never looks like sound metal.
    """
    found = entry.found
    far = abs(geometry.centre(found)[0] - line.u) > line.half + found.length_mm + found.width_mm
    if far:
        return
    points = line.local(geometry.outline(found, surface), surface)
    if crossed := _crossing(points, geometry.pitch(surface.u) / 2):
        if not entry.has_depths:
            yield Mark(style, rectangle(crossed, (0, surface.thickness * 1e3)), "polygon")
            return
        if found.from_interval_mm and found.to_interval_mm:
            worst = found.from_interval_mm[0], found.to_interval_mm[1]
            yield Mark("worst case", rectangle(crossed, worst), "polygon")
        yield Mark(style, rectangle(crossed, (found.from_mm, found.to_mm)), "polygon")


def _crossing(points: Reals, slack_mm: float) -> Span | None:
    """The stretch of the real axis that a polygon covers, or passes within `slack_mm` of."""
    after = np.roll(points, -1)
    crosses = points.imag * after.imag < 0
    a, b = points[crosses], after[crosses]
    along = [
        *(a + (b - a) * a.imag / (a - b).imag).real,
        *points[abs(points.imag) <= slack_mm].real,
    ]
    return (min(along), max(along)) if along else None


def _deepest(stored: StoredMap, found: Indication) -> tuple[float, float]:
    surface, middle = stored.surface, geometry.centre(found)
    corners = geometry.outline(found, surface)
    (u0, v0), (u1, v1) = corners.min(axis=0), corners.max(axis=0)
    region = geometry.region_of(((u0, u1), (v0, v1)), surface)
    if not region or "wall_loss_mm" not in stored.planes:
        return float(middle[0]), float(middle[1])
    loss = fields.read(stored, "wall_loss", region)[0]
    # A deeper neighbour may reach into the box round the outline.
    loss[loss > found.wall_percent + DEEPER_PERCENT] = 0
    v, u = np.nonzero(loss >= loss.max() - DEEPER_PERCENT)
    steps = np.array([geometry.pitch(axis) for axis in surface.axes])
    places = (np.stack([u + region.u.start, v + region.v.start], axis=-1) + 0.5) * steps
    offsets = np.linalg.norm((places - middle) / steps, axis=-1)
    best = middle if offsets.min() <= 1 else places[offsets.argmin()]
    return float(best[0]), float(best[1])
