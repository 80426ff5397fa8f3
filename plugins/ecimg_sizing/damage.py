"""One piece of damage is one indication, whatever shapes describe it."""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy

import ecimg
from ecimg_sizing import starts
from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.shapes import Shape, gap, ligament
from ecimg_sizing.tuning import MOST_UNEXPLAINED

JOINED = "It is several shapes that touch, or lie close and do not fit well."


def pieces(now: Explanation) -> list[list[Candidate]]:
    """The groups of candidates that have no metal between them.

    Shapes side by side within a wall, that leave signal unexplained, are parts of another shape.
    """
    surface = now.readings.model.surface
    poor = [c.shape for c in now.candidates if now.unexplained(c.signal) > MOST_UNEXPLAINED / 2]

    def are_one(first: Shape, second: Shape) -> bool:
        metal = ligament(first, second, surface)
        is_level = metal == gap(first, second, surface)
        return not metal or (
            is_level and metal < surface.thickness and (first in poor or second in poor)
        )

    return linked(now.candidates, are_one)


def linked(
    candidates: Sequence[Candidate], are_linked: Callable[[Shape, Shape], bool]
) -> list[list[Candidate]]:
    """The groups within which a chain of links joins any two."""
    touch = np.zeros((len(candidates), len(candidates)), bool)
    for i, j in itertools.combinations(range(len(candidates)), 2):
        touch[i, j] = are_linked(candidates[i].shape, candidates[j].shape)
    if not touch.any():  # As most often, and SciPy's graphs are slow to import.
        return [[each] for each in candidates]
    count, labels = scipy.sparse.csgraph.connected_components(touch, directed=False)
    return [list(itertools.compress(candidates, labels == label)) for label in range(count)]


def joined(
    shapes: list[Shape], findings: Sequence[ecimg.Finding], surface: ecimg.Surface
) -> ecimg.Finding:
    """The finding for a piece of damage, from those of its shapes: as deep as all together."""
    if len(findings) == 1:
        return findings[0]
    each = [finding.indication for finding in findings]
    start, end = min(one.from_mm for one in each) / 1e3, max(one.to_mm for one in each) / 1e3
    loss = round(100 * (end - start) / surface.thickness, 1)
    lows, highs = np.transpose([one.wall_interval_percent or (0, 100) for one in each]).tolist()
    is_sized = all(finding.void is not None for finding in findings)
    whole = ecimg.Finding.of(
        replace(starts.enclosing(shapes, surface), start=start, end=end),
        surface,
        kind="irregular" if is_sized else "unsized",
        reliable=False,
        note=" ".join(dict.fromkeys([JOINED, *(one.note for one in each if one.note)])),
        wall_interval_percent=(min(max(lows), loss), max(*highs, loss)) if is_sized else None,
        unexplained_percent=max(one.unexplained_percent or 0 for one in each),
        signal_to_noise=max(one.signal_to_noise or 0 for one in each),
    )
    if not is_sized:
        return whole
    region = functools.reduce(operator.or_, (f.region for f in findings if f.region))
    void, deviation = np.zeros((surface.layers, *region.shape)), np.zeros(region.shape)
    for finding in findings:
        if finding.region and finding.void is not None and finding.deviation is not None:
            part = finding.region.within(region)
            void[:, *part] = np.maximum(void[:, *part], finding.void)
            deviation[part] = np.maximum(deviation[part], finding.deviation)
    voxel = surface.u.step * surface.v.step * surface.v.metres() * surface.thickness / len(void)
    volume = round(1e9 * voxel * float(void.sum()), 3)
    return ecimg.Finding(replace(whole.indication, volume_mm3=volume), region, void, deviation)
