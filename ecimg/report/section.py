"""A cut through the wall, along a straight line on the surface."""

import math

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import raster

# Several to a voxel in all but the longest cut.
SAMPLES = 480
# The metal shown beyond each end of an indication.
BEYOND_MM = 4.0


def half_length_mm(indication: Indication) -> float:
    """How far the cut through an indication runs on each side of its centre."""
    return indication.length_mm / 2 + BEYOND_MM


def through(stored: StoredMap, indication: Indication) -> raster.Cells:
    """The cut along an indication's length."""
    centre = tuple(indication.place.values())
    return cut(stored, centre, indication.direction_deg, half_length_mm(indication))


def outline(
    indication: Indication, depths_mm: tuple[float, float], wall_mm: float, size: tuple[int, int]
) -> Reals:
    """An indication's corners between two depths, in pixels of a picture of `through`."""
    reach = indication.length_mm / 4 / half_length_mm(indication)
    top, bottom = np.divide(depths_mm, wall_mm)
    left, right = 0.5 - reach, 0.5 + reach
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)]) * np.array(size)


def cut(
    stored: StoredMap,
    centre: tuple[float, ...],
    direction_deg: float,
    half_mm: float,
    name: str = "logit",
) -> raster.Cells:
    """The wall as a picture of one layer: u runs along the line, and v up to the near surface.

    `centre` is (u, v) in mm or degrees. The line runs `half_mm` to each side of it.
    """
    along = ((np.arange(SAMPLES) + 0.5) / SAMPLES * 2 - 1) * half_mm
    heading = math.cos(math.radians(direction_deg)), math.sin(math.radians(direction_deg))
    u, v = (
        np.floor(middle / raster.pitch(axis) + along * part / raster.pitch_mm(axis)).astype(int)
        for axis, middle, part in zip(stored.surface.axes, centre, heading, strict=True)
    )
    region = Region(range(u.min(), u.max() + 1), range(v.min(), v.max() + 1))
    plan = raster.cells(stored, region, (SAMPLES, SAMPLES), name)
    rows, columns = (v - v.min()) // plan.block[1], (u - u.min()) // plan.block[0]
    share = plan.share[::-1, rows, columns]
    inspected = np.broadcast_to(plan.inspected[rows, columns], share.shape)
    return raster.Cells(Region(range(SAMPLES), range(len(share))), (1, 1), share[None], inspected)
