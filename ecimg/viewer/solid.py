"""The wall and its voids as triangles and lines in space, in mm, for the 3-D view.

x runs along u. A plate's near surface is y = 0, with the probe above it.
"""

import base64
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Indices, Reals
from ecimg.contracts.surface import Region, Surface
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry, wording
from ecimg.report.picture import TOP, rectangle
from ecimg.viewer.answers import Window
from ecimg.viewer.snapshot import snapshot

# Along each side. A longer stretch is too thin to make out, and is cut down to its middle.
MOST_VOXELS = 400
# The surfaces are curved in steps of this many degrees.
FACET_DEG = 5.0
# Less than this share of a voxel is not drawn.
FAINTEST = 0.05


def solid(path: Path, query: Window, criteria: Criteria) -> dict[str, Any]:
    """Each part is a list of corners, three for a triangle or two for a line, as float32."""
    now = snapshot(path)
    stored, surface, asked = now.stored, now.stored.surface, query.region(now)
    region = Region(
        _middle(asked.u), range(surface.v.period) if surface.v.period else _middle(asked.v)
    )
    if not asked or not surface.has_depth:
        return {}
    box, wall = geometry.box_of(region, surface), surface.thickness * 1e3
    origin = np.mean(box, axis=1) * (1, not surface.v.period)

    def placed(points: Reals) -> Reals:
        return _in_space(points.reshape(-1, 3) - (*origin, 0), surface)

    def packed(points: Reals) -> str:
        return base64.b64encode(placed(points).astype("<f4").tobytes()).decode()

    def label(text: str, u: float, v: float, depth_mm: float) -> dict[str, Any]:
        return {"text": text, "at": placed(np.array([u, v, depth_mm]))[0].tolist()}

    nothing: Reals = np.zeros((0, 3))
    outlines, labels = [nothing], []
    for row, entry in enumerate(now.entries):
        found = entry.found
        if _overlaps(corners := geometry.outline(found, surface), box, surface):
            depths = (found.from_mm, found.to_mm) if entry.has_depths else (0, wall)
            outlines += [_lines(corners, depth, surface) for depth in depths]
            u, v = geometry.centre(found)
            labels.append(label(entry.label, u, v, 0) | {"row": row})
    edges = [_lines(rectangle(*box), depth, surface) for depth in (0, wall)]
    for structure in stored.structures:
        spans = [structure.span.get(axis.key, box[k]) for k, axis in enumerate(surface.axes)]
        if _overlaps(corners := rectangle(*spans), box, surface):
            edges.append(_lines(corners, wall, surface))
            labels.append(label(structure.kind, sum(spans[0]) / 2, spans[1][0], wall))
    for u in box[0]:
        place = geometry.place_on(stored, (u, box[1][0]))
        labels.append(label(wording.point(place), u, box[1][0], wall))
    corners, triangles, levels = _voids(stored, region, criteria)
    return {
        "wall": packed(np.concatenate([_sheet(box, depth, surface) for depth in (0, wall)])),
        "gaps": packed(np.concatenate([nothing, *_gaps(stored, region, criteria)])),
        "edges": packed(np.concatenate(edges)),
        "outlines": packed(np.concatenate(outlines)),
        "voids": packed(corners),
        "triangles": triangles.ravel().tolist(),
        "levels": levels.tolist(),
        "labels": labels,
        "caption": wording.box({axis.key: box[k] for k, axis in enumerate(surface.axes)}),
    }


def isosurface(values: Reals) -> tuple[Reals, Indices]:
    """Where a grid crosses 0, by surface nets: corners[corner, 3] in cells, and triangles of them.

    Each cube of eight neighbours that the surface cuts gets one corner, at the mean of the
    crossings on its edges. The four cubes round each such edge make two triangles. The grid's
    outermost cells must be negative.
    """
    cubes, crossings = [], []
    for axis, (along, first, second) in enumerate(
        np.eye(3, dtype=int)[[[0, 1, 2], [1, 2, 0], [2, 0, 1]]]
    ):
        starts = np.argwhere(np.diff(values > 0, axis=axis))
        here, there = values[*starts.T], values[*(starts + along).T]
        crossings.append(starts + np.outer(here / (here - there), along))
        around = starts[:, None] - np.array([0 * first, first, first + second, second])
        around[here <= 0] = around[here <= 0, ::-1]
        cubes.append(np.ravel_multi_index(tuple(around.transpose(2, 0, 1)), values.shape))
    _, corner, counts = np.unique(np.concatenate(cubes), return_inverse=True, return_counts=True)
    quads, sums = corner.reshape(-1, 4), np.zeros((len(counts), 3))
    np.add.at(sums, quads, np.concatenate(crossings)[:, None])
    return sums / counts[:, None], quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _voids(stored: StoredMap, region: Region, criteria: Criteria) -> tuple[Reals, Indices, Indices]:
    """Corners as (u, v, depth), triangles, and each corner's level of wall loss."""
    from scipy.ndimage import maximum_filter

    surface, name = stored.surface, "void" if "void" in stored.voxels else "logit"
    share = np.pad(fields.read(stored, name, region), 1)
    # A crack or a shallow loss fills no voxel by half, and must still show.
    level = np.clip(0.9 * maximum_filter(share, 3), FAINTEST, 0.5) if name == "void" else 0.5
    cells, triangles = isosurface(share - level)
    sized = "wall_loss" in fields.colourings(stored, criteria)
    loss = np.pad(fields.read(stored, "wall_loss", region)[0], 1) / 100 if sized else share.mean(0)
    levels = maximum_filter(loss, 3)[*np.round(cells[:, 1:]).astype(int).T]
    layer_mm = surface.thickness * 1e3 / surface.layers
    depth, v, u = (cells - 0.5).T
    corners = [
        (u + region.u.start) * geometry.pitch(surface.u),
        (v + region.v.start) * geometry.pitch(surface.v),
        np.clip(depth, 0, surface.layers) * layer_mm,
    ]
    return np.stack(corners, axis=-1), triangles, np.round(np.clip(levels, 0, 1) * TOP).astype(int)


def _gaps(stored: StoredMap, region: Region, criteria: Criteria) -> Iterator[Reals]:
    """Triangles over what was not inspected, in the middle of the wall."""
    surface = stored.surface
    missing = fields.smallest_pit_mm(stored, region, (1, 1), criteria) > criteria.pit_diameter_mm
    changes = np.flatnonzero(np.diff(missing, axis=1).any(axis=0)) + 1
    for first, last in pairwise([0, *changes, len(region.u)]):
        edges = np.flatnonzero(np.diff(missing[:, first], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            gap = Region(region.u[first:last], region.v[start:stop])
            yield _sheet(geometry.box_of(gap, surface), surface.thickness * 500, surface)


def _sheet(box: geometry.Box, depth_mm: float, surface: Surface) -> Reals:
    """The triangles that cover a box at one depth."""
    facets = np.linspace(*box[1], _facets(box[1][1] - box[1][0], surface) + 1)
    flat = np.concatenate(
        [rectangle(box[0], span)[[0, 1, 2, 0, 2, 3]] for span in pairwise(facets)]
    )
    return np.column_stack([flat, np.full(len(flat), depth_mm)])


def _lines(corners: Reals, depth_mm: float, surface: Surface) -> Reals:
    """The ends of the lines round a polygon at one depth."""
    sides = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    steps = (np.linspace(a, b, _facets(abs(b[1] - a[1]), surface) + 1) for a, b in sides)
    flat = np.concatenate([points.repeat(2, axis=0)[1:-1] for points in steps])
    return np.column_stack([flat, np.full(len(flat), depth_mm)])


def _facets(across: float, surface: Surface) -> int:
    return int(across / FACET_DEG) + 1 if surface.v.period else 1


def _in_space(points: Reals, surface: Surface) -> Reals:
    u, v, depth = points.T
    if not surface.v.period:
        return np.stack([u, -depth, -v], axis=-1)
    near, far = surface.v.metres(), surface.v.metres(surface.thickness)
    radius = near * 1e3 + depth * np.sign(far - near)
    return np.stack([u, radius * np.cos(np.radians(v)), radius * np.sin(np.radians(v))], axis=-1)


def _overlaps(corners: Reals, box: geometry.Box, surface: Surface) -> bool:
    starts, stops = np.transpose(box)
    overlap = (corners.max(axis=0) >= starts) & (corners.min(axis=0) <= stops)
    return bool(overlap[: len(surface.travel)].all())


def _middle(span: range) -> range:
    return span[max(len(span) - MOST_VOXELS, 0) // 2 :][:MOST_VOXELS]
