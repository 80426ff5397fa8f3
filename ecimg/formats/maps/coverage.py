"""How much of a map was inspected, and where the gaps are."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Mask
from ecimg.contracts.surface import Region, Surface
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.voxels import Voxels

# In voxels. One dead sensor draws the edge of the bobbin's view in by one.
_RAGGED = 2
# A pit that barely shows leaves a gap between each two sensors at each frame. After this many
# spans, which take a tenth of a second, all further gaps are given as one.
MOST_SPANS = 20_000
MOST_GAPS = 500


@dataclass(eq=False)
class _Gap:
    """Uninspected voxels that touch: their bounding box, and how many there are in a layer."""

    box: Region
    voxels: int


Runs = list[tuple[range, list[range]]]
"""Each run of u over which coverage is the same, with its uninspected spans of v."""


def coverage(stored: StoredMap, depth_percent: float, diameter_mm: float) -> dict[str, Any]:
    """The extent of the scan, the share of it where a pit would have shown, and each gap in it.

    A map that has no `detection` tells only where the probe has been.
    """
    surface, detection, smallest = stored.surface, stored.detection, None
    if detection:
        extent = detection.scanned
        needed, lowest = detection.needed(depth_percent, diameter_mm), list[int]()
        gaps = _gaps(_missing(stored.planes["detectability"], extent, needed, lowest))
        smallest = float(detection.smallest_pit_mm(min(lowest, default=0), depth_percent))
    else:
        blocks = _missing(stored.voxels["coverage"], stored.extent, 1, [])
        runs = [run for block in blocks for run in _runs(*block)]
        extent = _squared(_scanned(stored, runs), runs)
        gaps = _gaps(_missing(stored.voxels["coverage"], extent, 1, []))
    total = len(extent.u) * len(extent.v)
    inspected = total - sum(gap.voxels for gap in gaps)
    voxel_mm2 = float(np.prod([axis.step * axis.metres() * 1e3 for axis in surface.axes]))
    return {
        "extent": bounds(extent, surface) if extent else None,
        # Rounded down, so that 100 means all of it.
        "inspected_percent": 10_000 * inspected // total / 100 if total else 0.0,
        "inspected_area_mm2": round(inspected * voxel_mm2, 2),
        # Rounded up, so that a pit of this size would have shown.
        "smallest_pit_mm": math.ceil(100 * smallest) / 100
        if smallest not in (None, math.inf)
        else None,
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


def _gaps(blocks: Iterable[tuple[Region, Mask]]) -> list[_Gap]:
    """The connected parts of what is missing, in order of place. The last may stand for many."""
    runs: Runs = []
    spans, rest = 0, []
    for region, missing in blocks:
        if spans < MOST_SPANS:
            runs += (new := list(_runs(region, missing)))
            spans += sum(len(across) for _, across in new)
        elif missing.any():
            u, v = (np.flatnonzero(missing.any(axis=axis)) for axis in (0, 1))
            box = Region(region.u[u[0] : u[-1] + 1], region.v[v[0] : v[-1] + 1])
            rest.append(_Gap(box, int(np.count_nonzero(missing))))
    gaps = _joined(runs)
    if rest := gaps[MOST_GAPS - 1 :] + rest:
        box = reduce(or_, (gap.box for gap in rest))
        gaps[MOST_GAPS - 1 :] = [_Gap(box, sum(gap.voxels for gap in rest))]
    return gaps


def _joined(runs: Runs) -> list[_Gap]:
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


def _missing(
    voxels: Voxels, extent: Region, needed: float, lowest: list[int]
) -> Iterator[tuple[Region, Mask]]:
    """Blocks along u, each with where [v, u] it is under `needed`. Its least goes to `lowest`."""
    width = voxels.tile[-1]
    for region in (
        Region(extent.u[k : k + width], extent.v) for k in range(0, len(extent.u), width)
    ):
        values = voxels.view(region)[0]
        lowest.append(int(values.min()))
        yield region, values < math.ceil(needed)


def _runs(region: Region, missing: Mask) -> Iterator[tuple[range, list[range]]]:
    if not missing.any():
        yield region.u, []
        return
    changes = np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1
    for first, last in pairwise([0, *changes, len(region.u)]):
        edges = np.flatnonzero(np.diff(missing[:, first], prepend=False, append=False))
        yield region.u[first:last], [region.v[a:b] for a, b in edges.reshape(-1, 2)]
