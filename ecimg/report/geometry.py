"""Between voxels and the places that users see, which are (u, v) in mm or degrees."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.picture import Scale, Span, rectangle

Box = tuple[Span, Span]

# A close-up shows this much metal, at least, on each side of an indication's outline.
SURROUND_MM = 6


def pitch(axis: Axis) -> float:
    """A voxel's size in the axis's own unit."""
    return axis.step * axis.scale


def unit_mm(surface: Surface) -> Reals:
    """The length of one unit of u, and of v, on the near surface."""
    return np.array([axis.metres() * 1e3 / axis.scale for axis in surface.axes])


def box_of(region: Region, surface: Surface) -> Box:
    """Where a region starts and ends."""
    du, dv = map(pitch, surface.axes)
    return (region.u.start * du, region.u.stop * du), (region.v.start * dv, region.v.stop * dv)


def region_of(box: Box, surface: Surface) -> Region:
    """The voxels that a box touches."""
    spans = zip(box, map(pitch, surface.axes), strict=True)
    return Region(*(range(math.floor(a / step), math.ceil(b / step)) for (a, b), step in spans))


def aspect(region: Region, surface: Surface) -> float:
    """A region's true width over its height."""
    width, height = np.ptp(box_of(region, surface), axis=1) * unit_mm(surface)
    return float(width / height)


def scale(axis: Axis, span: Span) -> Scale:
    """An axis of the surface as an axis of a picture."""
    return Scale(f"{axis.name} ({'°' if axis.period else 'mm'})", span, bool(axis.period))


def tells_angle(stored: StoredMap) -> bool:
    """False if every sensor looks right round a pipe."""
    places = stored.record["profile"].get("sensor_places")
    return not places or any(v is not None for _, v in places)


def place_on(stored: StoredMap, at: Sequence[float]) -> dict[str, float | None]:
    """(u, v) as users give a place, with no angle if the probe tells none."""
    return {
        stored.surface.u.key: at[0],
        stored.surface.v.key: at[1] if tells_angle(stored) else None,
    }


def scales(stored: StoredMap, box: Box) -> tuple[Scale, Scale]:
    """The axes of the surface as those of a picture."""
    x, y = map(scale, stored.surface.axes, box)
    return x, y if tells_angle(stored) else replace(y, title="angle not known (°)")


def centre(found: Indication) -> Reals:
    """An indication's place. Where the angle is not known, the middle of the turn."""
    return np.array([180.0 if value is None else value for value in found.place.values()])


def outline(found: Indication, surface: Surface) -> Reals:
    """[point, (u, v)]. Where the angle is not known, a band right round."""
    middle, turn = centre(found), np.exp(1j * math.radians(found.direction_deg))
    if None in found.place.values():
        along = [u for u, _ in found.outline] or [middle[0]]
        reach = max(np.ptp(along), found.length_mm) / 2
        return rectangle((middle[0] - reach, middle[0] + reach), (0, 360))
    if found.outline:
        return np.array(found.outline)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ellipse = turn * (found.length_mm * np.cos(angles) + 1j * found.width_mm * np.sin(angles)) / 2
    return middle + np.stack([ellipse.real, ellipse.imag], axis=-1) / unit_mm(surface)


def holds(found: Indication, place: Reals, surface: Surface) -> bool:
    """Whether a place lies in the box round an indication's outline."""
    corners = outline(found, surface)
    turned = place + np.outer((0, -360, 360) if surface.v.period else (0,), (0, 1))
    return bool(((turned >= corners.min(axis=0)) & (turned <= corners.max(axis=0))).all(1).any())


def around(found: Indication, surface: Surface, shape: float = 1.0) -> Region:
    """The region of a close-up, `shape` times as wide as high. It may cross a pipe's seam."""
    middle, steps = centre(found), np.array([pitch(axis) for axis in surface.axes])
    reach_mm = abs(outline(found, surface) - middle).max(axis=0) * unit_mm(surface)
    half_mm = max((reach_mm + SURROUND_MM) / (shape, 1)) * np.array([shape, 1])
    halves = np.ceil(half_mm / unit_mm(surface) / steps).astype(int)
    if surface.v.period:
        halves[1] = min(halves[1], surface.v.period // 2)
    middles = np.round(middle / steps).astype(int)
    return Region(*(range(m - h, m + h) for m, h in zip(middles, halves, strict=True)))
