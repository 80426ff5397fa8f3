"""How much of a map was inspected, and where the gaps are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any

import numpy as np

from ecimg.contracts.surface import Region, Surface
from ecimg.formats.maps.reader import StoredMap

# In voxels. One dead sensor draws the edge of the bobbin's view in by one.
_RAGGED = 2


@dataclass(eq=False)
class _Gap:
    """Uninspected voxels that touch: their bounding box, and how many there are in a layer."""

    box: Region
    voxels: int


Runs = list[tuple[range, list[range]]]
"""Each run of u over which coverage is the same, with its uninspected spans of v."""


def coverage(stored: StoredMap) -> dict[str, Any]:
    """The extent of the scan, the share of it that was inspected, and each gap in it."""
    surface, runs = stored.surface, list(_uninspected(stored))
    extent = _squared(_scanned(stored, runs), runs)
    gaps = _gaps(_cropped(runs, extent))
    total = len(extent.u) * len(extent.v)
    inspected = total - sum(gap.voxels for gap in gaps)
    voxel_mm2 = float(np.prod([axis.step * axis.metres() * 1e3 for axis in surface.axes]))
    return {
        "extent": bounds(extent, surface) if extent else None,
        # Rounded down, so that 100 means all of it.
        "inspected_percent": 10_000 * inspected // total / 100 if total else 0.0,
        "inspected_area_mm2": round(inspected * voxel_mm2, 2),
        "gaps": [
            bounds(gap.box, surface) | {"area_mm2": round(gap.voxels * voxel_mm2, 2)}
            for gap in gaps
        ],
    }


def bounds(region: Region, surface: Surface) -> dict[str, Any]:
    """Where a region starts and ends, such as `{"z_mm": [0, 40], "angle_deg": [0, 360]}`."""
    return {
        axis.key: [round(edge * axis.step * axis.scale, 6) for edge in (span.start, span.stop)]
        for axis, span in zip(surface.axes, (region.u, region.v), strict=True)
    }


def _scanned(stored: StoredMap, runs: Runs) -> Region:
    """The rectangle round what was inspected and where the probe went.

    The rim of the probe's view, which it sees too faintly to inspect, is no gap in the scan.
    """
    whole, boxes = stored.extent, []
    for u, spans in runs:
        start = spans[0].stop if spans and spans[0].start == whole.v.start else whole.v.start
        stop = spans[-1].start if spans and spans[-1].stop == whole.v.stop else whole.v.stop
        boxes.append(Region(u, range(start, stop)))
    if stored.record["frames"]:
        path = [whole.u, whole.v]
        for k, axis in enumerate(stored.surface.travel):
            places = np.concatenate(list(stored.frame_chunks(axis.key))) / (axis.step * axis.scale)
            path[k] = range(round(places.min()), round(places.max()) + 1)
        boxes.append(Region(*path) & whole)
    boxes = [box for box in boxes if box]
    return reduce(or_, boxes) if boxes else whole


def _squared(box: Region, runs: Runs) -> Region:
    """Without a ragged rim at either end, as a dead sensor leaves."""
    whole = [u for u, spans in _cropped(runs, box) if not spans]
    if not whole:
        return box
    start = whole[0].start if whole[0].start - box.u.start <= _RAGGED else box.u.start
    stop = whole[-1].stop if box.u.stop - whole[-1].stop <= _RAGGED else box.u.stop
    return Region(range(start, stop), box.v)


def _cropped(runs: Runs, box: Region) -> Runs:
    return [
        (inside.u, [part.v for v in spans if (part := Region(u, v) & box)])
        for u, spans in runs
        if (inside := Region(u, box.v) & box)
    ]


def _gaps(runs: Runs) -> list[_Gap]:
    """Sweep along u, joining each uninspected span of v to those that it touches just before."""
    gaps: set[_Gap] = set()
    before: list[tuple[range, _Gap]] = []
    for u, spans in runs:
        now: list[tuple[range, _Gap]] = []
        for v in spans:
            gap = _Gap(Region(u, v), len(u) * len(v))
            touched = {old for span, old in before if span.start < v.stop and v.start < span.stop}
            for old in touched:
                gap.box, gap.voxels = gap.box | old.box, gap.voxels + old.voxels
            before, now = (
                [(span, gap if old in touched else old) for span, old in column]
                for column in (before, now)
            )
            now.append((v, gap))
            gaps -= touched
            gaps.add(gap)
        before = now
    return sorted(gaps, key=lambda gap: (gap.box.u.start, gap.box.v.start))


def _uninspected(stored: StoredMap) -> Iterator[tuple[range, list[range]]]:
    voxels, extent = stored.voxels["coverage"], stored.extent
    width = voxels.array.chunk[-1]
    for start in range(0, len(extent.u), width):
        u = extent.u[start : start + width]
        missing = voxels.read(Region(u, extent.v))[0] == 0
        changes = np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1
        for first, last in pairwise([0, *changes, len(u)]):
            edges = np.flatnonzero(np.diff(missing[:, first], prepend=False, append=False))
            yield u[first:last], [extent.v[a:b] for a, b in edges.reshape(-1, 2)]
