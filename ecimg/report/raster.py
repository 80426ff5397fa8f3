"""Voxels as colours. Every picture of a map starts here, so that all look alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Mask, Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.formats.maps.reader import StoredMap

Pixels = NDArray[np.uint8]

# From sound metal to void. Lightness rises all the way, so it reads in grey and to every eye.
STOPS = [(19, 28, 58), (62, 44, 126), (138, 58, 162), (218, 82, 156)]
# Indications are lighter still, so that they stand out from the image under them.
AMBER = "#ffcb47"
PALETTE: Pixels = np.stack(
    [
        np.interp(np.linspace(0, 1, 256), np.linspace(0, 1, len(STOPS)), channel)
        for channel in zip(*STOPS, strict=True)
    ],
    axis=-1,
).astype(np.uint8)
# What was not inspected is hatched in greys, which the palette does not hold.
HATCH = [(214, 217, 222), (150, 155, 165)]
HATCH_PX = 10
# More layers than this are shown in groups.
MOST_BANDS = 8
# A close-up shows this much metal, at least, on each side of an indication's outline.
SURROUND_MM = 6


@dataclass(frozen=True, eq=False)
class Cells:
    """A region in blocks of voxels. A block shows its worst: any void, and any gap."""

    region: Region
    block: tuple[int, int]
    share: Reals
    """[depth, v, u]: the largest fill share in each block."""
    inspected: Mask
    """[v, u]: whether all of a block was inspected."""

    def shown(self, layers: slice) -> Reals:
        """[v, u]: the largest share in some layers, or NaN. A void outranks a gap in its block."""
        share = self.share[layers].max(axis=0)
        return np.where(self.inspected | (share > 0.5), share, np.nan)

    def pixels(self, layers: slice, size: tuple[int, int]) -> Pixels:
        """[row, column, RGB] of `size` (width, height), with v running up."""
        (width, height), (across, down) = size, self.block
        column = ((np.arange(width) + 0.5) * len(self.region.u) / width / across).astype(int)
        row = ((np.arange(height)[::-1] + 0.5) * len(self.region.v) / height / down).astype(int)
        share = self.shown(layers)
        colours = PALETTE[np.round(np.nan_to_num(share) * 255).astype(int)]
        picture = colours.take(row, 0).take(column, 1)
        y, x = np.nonzero(np.isnan(share).take(row, 0).take(column, 1))
        picture[y, x] = np.array(HATCH)[((x + y) % HATCH_PX < 2).astype(int)]
        return picture


def cells(stored: StoredMap, region: Region, most: tuple[int, int], name: str = "logit") -> Cells:
    """Read `logit` or `void` in a region, in at most `most` (u, v) blocks."""
    block = -(-len(region.u) // most[0]), -(-len(region.v) // most[1])
    values = stored.voxels[name].pooled(region, block, np.maximum)
    # A logit of exactly 0 is what an uninspected voxel holds.
    share = np.where(values == 0, 0, (1 + np.tanh(values / 2)) / 2) if name == "logit" else values
    inspected = stored.voxels["coverage"].pooled(region, block, np.minimum)[0] > 0
    return Cells(region, block, np.clip(share, 0, 1), inspected)


def bands(surface: Surface) -> list[tuple[slice, float, float]]:
    """The depth layers to draw: each one's indices, and where it starts and ends in mm."""
    cuts = [*range(0, surface.layers, -(-surface.layers // MOST_BANDS)), surface.layers]
    edges = surface.depth_edges * 1e3
    return [(slice(a, b), float(edges[a]), float(edges[b])) for a, b in pairwise(cuts)]


def depths(start_mm: float, end_mm: float) -> str:
    """The title of a layer."""
    return f"{start_mm:.3g}–{end_mm:.3g} mm deep"


def reaches(indication: Indication, start_mm: float, end_mm: float) -> bool:
    """Whether an indication belongs in the picture of a layer: by more than a graze."""
    overlap = min(indication.to_mm, end_mm) - max(indication.from_mm, start_mm)
    return overlap >= min(end_mm - start_mm, indication.to_mm - indication.from_mm) / 4


def pitch(axis: Axis) -> float:
    """A voxel's size in the axis's own unit: mm or degrees."""
    return axis.step * axis.scale


def pitch_mm(axis: Axis) -> float:
    """A voxel's size on the near surface."""
    return axis.step * axis.metres() * 1e3


def aspect(surface: Surface, region: Region) -> float:
    """A region's true width over its height."""
    return len(region.u) * pitch_mm(surface.u) / (len(region.v) * pitch_mm(surface.v))


def turns(axis: Axis) -> tuple[float, ...]:
    """The offsets at which a shape must be drawn to show on both sides of a pipe's seam."""
    return (0.0, -360.0, 360.0) if axis.period else (0.0,)


def to_pixels(points: Reals, surface: Surface, region: Region, size: tuple[int, int]) -> Reals:
    """Places [point, (u, v)] in mm or degrees, from the top left of a picture of a region."""
    steps = np.array([pitch(axis) for axis in surface.axes])
    voxels = points / steps - np.array([region.u.start, region.v.stop])
    return voxels * np.divide(size, (len(region.u), -len(region.v)))


def outlines(
    indication: Indication, surface: Surface, region: Region, size: tuple[int, int], ring_px: float
) -> Iterator[tuple[Reals, bool]]:
    """An outline in pixels each time that it shows, and whether it is tiny and became a ring."""
    middle = next(iter(indication.place.values())) / pitch(surface.u)
    reach = (indication.length_mm + indication.width_mm) / pitch(surface.u)
    if not region.u.start - reach <= middle <= region.u.stop + reach:
        return
    points = np.array(indication.outline or [tuple(indication.place.values())])
    for turn in turns(surface.v):
        pixels = to_pixels(points + np.array([0, turn]), surface, region, size)
        if (pixels.max(axis=0) >= 0).all() and (pixels.min(axis=0) <= size).all():
            width, height = np.ptp(pixels, axis=0)
            small = max(width, height) < ring_px / 2 or (width < 2 and height < 3 * ring_px)
            yield ring(pixels.mean(axis=0), ring_px) if small else pixels, small


def ring(centre: Reals, radius: float) -> Reals:
    """The points of a circle."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return centre + radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def around(indication: Indication, surface: Surface, shape: float = 1.0) -> Region:
    """The region of a close-up, `shape` times as wide as high. It may cross a pipe's seam."""
    centre = np.array(list(indication.place.values()))
    steps = np.array([pitch(axis) for axis in surface.axes])
    steps_mm = np.array([pitch_mm(axis) for axis in surface.axes])
    reach_mm = abs(np.array([centre, *indication.outline]) - centre).max(axis=0) / steps * steps_mm
    half_mm = max((reach_mm + SURROUND_MM) / (shape, 1)) * np.array([shape, 1])
    halves = np.ceil(half_mm / steps_mm).astype(int)
    if surface.v.period:
        halves[1] = min(halves[1], surface.v.period // 2)
    middles = np.round(centre / steps).astype(int)
    return Region(*(range(m - h, m + h) for m, h in zip(middles, halves, strict=True)))


def ticks(axis: Axis, span: range, most: float) -> Iterator[tuple[float, str]]:
    """Round values along a span of voxels: the share of the way along it, and the label."""
    start, stop = span.start * pitch(axis), span.stop * pitch(axis)
    least = (stop - start) / max(most, 2)
    power = 10.0 ** np.floor(np.log10(least))
    steps = [15, 30, 45, 90, 180] if axis.period and least > 10 else power * np.array([1, 2, 5, 10])
    step = next(step for step in steps if step >= least * (1 - 1e-9))
    for value in np.arange(np.ceil(start / step - 1e-9), np.floor(stop / step + 1e-9) + 1) * step:
        shown = value % 360 if axis.period and not 0 <= value <= 360 else value
        yield (value - start) / (stop - start), f"{shown:z.8g}".replace("-", "−")


def length_ticks(start_mm: float, stop_mm: float, most: float) -> Iterator[tuple[float, str]]:
    """`ticks` for a length that is not on the voxel grid."""
    return ticks(Axis("microns", 1e-6), range(round(start_mm * 1e3), round(stop_mm * 1e3)), most)


def axis_title(axis: Axis) -> str:
    """Such as `z (mm)`."""
    return f"{axis.name} ({'°' if axis.period else 'mm'})"
