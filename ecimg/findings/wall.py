"""The wall that is left where indications lie over one another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface

# A fitted outline may be this share of the wall from the true one, as on the reference scans, so
# two that are nearer than twice that may overlap.
OUTLINE_ERROR = 0.125
# Points along each side of an outline at which overlap is tested, at most.
MOST_POINTS = 200
# Figures in per cent are rounded to a tenth, so a smaller gain than this is no gain.
ROUNDING_PERCENT = 0.15


@dataclass(frozen=True)
class Stack:
    """Indications at one place that may together take more of the wall than any of them alone."""

    numbers: tuple[int, ...]
    """Their places in the list, from 1."""
    wall_percent: float
    """The depth that is gone where their outlines overlap."""
    wall_interval_percent: tuple[float, float]
    """The upper end counts those that may overlap too, each at its deepest."""


@dataclass(frozen=True, eq=False)
class _Outline:
    corners: Phasors
    """u + jv, in mm on the middle of the wall."""
    all_round: bool
    """Whether it is at every angle, or may be at any."""
    placed: bool
    """False where the probe cannot tell the angle."""


def stacks(indications: Sequence[Indication], surface: Surface) -> list[Stack]:
    """Each group of indications that share a place, if they take more wall than one alone."""
    sized = {
        number: found
        for number, found in enumerate(indications, 1)
        if not found.pending and np.isfinite([found.from_mm, found.to_mm]).all()
    }
    outlines = {number: _outline(found, surface) for number, found in sized.items()}
    wall_mm, groups = surface.thickness * 1e3, _groups(outlines, surface)
    found = []
    for near, overlaps in sorted(groups.items()):
        if any(set(near) < set(other) for other in groups):
            continue
        spans = {number: _depths(sized[number], wall_mm) for number in near}
        sure = [*(each for group in groups if set(group) < set(near) for each in groups[group])]
        sure += [*overlaps, *((number,) for number in near)]
        low, best = (max(_union(spans[n][k] for n in group) for group in sure) for k in (0, 1))
        high = _union(span[2] for span in spans.values())
        if high > max(_union([span[2]]) for span in spans.values()) + ROUNDING_PERCENT:
            found.append(Stack(near, best, (low, high)))
    return found


Group = tuple[int, ...]


def _groups(outlines: dict[int, _Outline], surface: Surface) -> dict[Group, set[Group]]:
    """The sets of outlines that are near one point, each with the sets that hold such a point."""
    reach = 2 * OUTLINE_ERROR * surface.thickness * 1e3
    numbers, groups = np.array(list(outlines)), dict[Group, set[Group]]()
    starts = np.array([each.corners.real.min() for each in outlines.values()])
    stops = np.array([each.corners.real.max() for each in outlines.values()])
    for own, start, stop in zip(outlines.values(), starts, stops, strict=True):
        beside = numbers[(starts <= stop + reach) & (stops >= start - reach)]
        if len(beside) < 2:
            continue
        points = _points(own.corners, reach / 2)
        gaps = np.array([_distance(points, outlines[number], surface) for number in beside])
        known = np.array([own.placed and outlines[number].placed for number in beside])
        tests = np.hstack([reach >= gaps.T, (gaps.T <= 1e-6) & known])
        for near, inside in np.unique(tests, axis=0).reshape(-1, 2, len(beside)):
            if near.sum() > 1:
                overlaps = groups.setdefault(tuple(beside[near].tolist()), set())
                overlaps.add(tuple(beside[inside].tolist()))
    return groups


def _mm_across(surface: Surface) -> float:
    """The length of one unit of v in a result, on the middle of the wall."""
    return surface.v.metres(surface.thickness / 2) * 1e3 / surface.v.scale


def _outline(found: Indication, surface: Surface) -> _Outline:
    u, v = found.place.values()
    if found.outline:
        corners = np.array(found.outline, float)
        corners = corners[:, 0] + 1j * np.nan_to_num(corners[:, 1]) * _mm_across(surface)
    else:
        half = complex(found.length_mm, found.width_mm) / 2
        corners = np.array([half, -half.conjugate(), -half, half.conjugate()])
        corners *= np.exp(1j * np.radians(found.direction_deg))
        corners += complex(u, (v or 0) * _mm_across(surface))
    turn = 360 * _mm_across(surface)
    closed = bool(surface.v.period) and np.ptp(corners.imag) >= 0.999 * turn
    return _Outline(corners, v is None or closed, v is not None or closed)


def _points(corners: Phasors, pitch: float) -> Phasors:
    """Points along a polygon."""
    sides = np.roll(corners, -1) - corners
    counts = np.clip(np.ceil(abs(sides) / pitch), 1, MOST_POINTS).astype(int)
    return np.concatenate(
        [
            start + side * np.arange(n) / n
            for start, side, n in zip(corners, sides, counts, strict=True)
        ]
    )


def _distance(points: Phasors, outline: _Outline, surface: Surface) -> Reals:
    """From each point to an outline, the short way round. 0 inside."""
    corners = outline.corners
    if outline.all_round:
        return abs(points.real - np.clip(points.real, corners.real.min(), corners.real.max()))
    if surface.v.period:
        turn = 360 * _mm_across(surface)
        points = points - 1j * turn * np.round((points.imag - corners.imag.mean()) / turn)
    rays, sides = corners - points[:, None], np.roll(corners, -1) - corners
    along = np.clip(-(rays * sides.conj()).real / np.maximum(abs(sides) ** 2, 1e-12), 0, 1)
    winding = np.angle((rays + sides) * rays.conj()).sum(axis=1)
    return np.where(abs(winding) > np.pi, 0.0, abs(rays + along * sides).min(axis=1))


def _depths(found: Indication, wall_mm: float) -> Reals:
    """[(least, best, most), (from, to)], in per cent of the wall."""
    start, end = 100 * found.from_mm / wall_mm, 100 * found.to_mm / wall_mm
    low, high = found.wall_interval_percent or (found.wall_percent, found.wall_percent)
    growth = np.array([low, found.wall_percent, high]) - found.wall_percent
    starts = start - growth * (found.surface != "near")
    ends = end + growth * (found.surface != "far")
    # The intervals of the two ends also allow for a void that lies higher or lower as a whole.
    if found.from_interval_mm:
        starts[2] = min(starts[2], 100 * found.from_interval_mm[0] / wall_mm)
    if found.to_interval_mm:
        ends[2] = max(ends[2], 100 * found.to_interval_mm[1] / wall_mm)
    return np.clip(np.column_stack([starts, ends]), 0, 100)


def _union(spans: Iterable[Reals]) -> float:
    """The depth that at least one of some spans takes."""
    total = reached = 0.0
    for start, end in sorted(map(tuple, spans)):
        if end > max(start, reached):
            total, reached = total + end - max(start, reached), end
    return round(float(total), 1)
