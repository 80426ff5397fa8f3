"""Scores an inspection against the defects that are really there. Lengths are in mm."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from xarray import DataArray

from ecimg.contracts.arrays import Indices, Mask, Reals
from ecimg.contracts.forward import Void
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.formats.maps.reader import StoredMap
from ecimg.inspection import Inspection

# An indication whose centre is within this of a defect's outline has found it: half the pitch of
# the plate's sensors.
MATCH_MM = 2.0
# Where an outline is sampled across a voxel, in voxels from its centre.
SAMPLES = np.array([-3, -1, 1, 3]) / 8
# Voxels along u that are read at once, so that a long map fits in memory.
BLOCK = 1024
_NO_MATCH = 1e9


@dataclass(frozen=True)
class Match:
    """A defect, and the indication that found it."""

    void: Void
    indication: Indication
    position_error_mm: float
    """Between the centres, at mid-wall. Round a groove it does not count."""

    @property
    def from_error_mm(self) -> float:
        """The reported depth at which it starts, less the true one."""
        return self.indication.from_mm - 1e3 * self.void.start

    @property
    def to_error_mm(self) -> float:
        """The reported depth at which it ends, less the true one."""
        return self.indication.to_mm - 1e3 * self.void.end

    @property
    def depth_error_mm(self) -> float:
        """The larger of those two, in size."""
        return max(abs(self.from_error_mm), abs(self.to_error_mm))

    @property
    def length_error_mm(self) -> float:
        """The size of the error in length, or in a hole's diameter."""
        return abs(self.indication.length_mm - 1e3 * self.void.length)

    @property
    def reliable(self) -> bool:
        """Whether the inspection vouched for the size."""
        return self.indication.reliable


@dataclass(frozen=True)
class Score:
    """How an inspection did. Each error is the worst over the matches, and 0 if there is none."""

    matches: tuple[Match, ...]
    """In the order of the defects."""
    misses: tuple[Void, ...]
    false_calls: tuple[Indication, ...]
    logit_iou: float
    """Of the voxels with a logit above 0, and those that a defect fills to half or more."""
    void_iou: float | None
    """The same for the voxels that the sized defects half fill. None if the map was not sized."""

    @property
    def position_error_mm(self) -> float:
        """Of a centre."""
        return max((match.position_error_mm for match in self.matches), default=0.0)

    @property
    def depth_error_mm(self) -> float:
        """Of a start or an end."""
        return max((match.depth_error_mm for match in self.matches), default=0.0)

    @property
    def reliable_depth_error_mm(self) -> float:
        """The same, among the indications marked reliable."""
        return max((match.depth_error_mm for match in self.matches if match.reliable), default=0.0)

    @property
    def length_error_mm(self) -> float:
        """Of a length or a diameter."""
        return max((match.length_error_mm for match in self.matches), default=0.0)

    @property
    def unreliable(self) -> int:
        """How many of the defects found have a size that is not to be trusted."""
        return sum(not match.reliable for match in self.matches)


def score(inspection: Inspection, voids: Sequence[Void]) -> Score:
    """Pair defects with indications one to one, and compare the voxels."""
    surface, found = StoredMap(inspection.path).surface, inspection.indications
    pairs = _pairs(surface, voids, found)
    images = inspection.dataset.transpose("depth", surface.v.name, surface.u.name, ...)
    truth = _true_voxels(surface, voids, images["logit"])
    return Score(
        matches=tuple(pairs.values()),
        misses=tuple(void for k, void in enumerate(voids) if k not in {k for k, _ in pairs}),
        false_calls=tuple(call for k, call in enumerate(found) if k not in {k for _, k in pairs}),
        logit_iou=_iou(images["logit"], lambda logit: logit > 0, truth),
        void_iou=_iou(images["void"], lambda fill: fill >= 0.5, truth)
        if "void" in images
        else None,
    )


def _pairs(
    surface: Surface, voids: Sequence[Void], found: Sequence[Indication]
) -> dict[tuple[int, int], Match]:
    """As many matches as can be made, with the least sum of errors in position and depth."""
    u, v = (
        np.array([call.place[axis.key] for call in found]) / axis.scale for axis in surface.axes
    )
    costs, near = np.full((len(voids), len(found)), _NO_MATCH), {}
    for row, void in enumerate(voids):
        along, across = _offsets_mm(surface, void, u, v, surface.thickness / 2)
        for column in np.flatnonzero(_outside_mm(void, along, across) <= MATCH_MM).tolist():
            match = Match(void, found[column], math.hypot(along[column], across[column]))
            depths = abs(match.from_error_mm) + abs(match.to_error_mm)
            costs[row, column], near[row, column] = match.position_error_mm + depths, match
    rows, columns = linear_sum_assignment(costs)
    chosen = zip(rows.tolist(), columns.tolist(), strict=True)
    return {pair: near[pair] for pair in chosen if pair in near}


def _offsets_mm(
    surface: Surface, void: Void, u: Reals, v: Reals, depth: ArrayLike
) -> tuple[Reals, Reals]:
    """From the void's centre to the points (u, v) at a depth: along its length, and across."""
    du = u - void.centre[0]
    dv = surface.v.shortest(v - void.centre[1]) * np.vectorize(surface.v.metres)(depth)
    if void.kind == "groove":
        dv = np.zeros_like(dv)
    turned = 1e3 * (du + 1j * dv) * np.exp(-1j * void.direction)
    return turned.real, turned.imag


def _outside_mm(void: Void, along: Reals, across: Reals) -> Reals:
    """How far beyond the void's outline the points are. Negative inside."""
    if void.kind == "hole":
        return np.hypot(along, across) - 500 * void.length
    return np.maximum(np.abs(along) - 500 * void.length, np.abs(across) - 500 * void.width)


def _true_voxels(surface: Surface, voids: Sequence[Void], image: DataArray) -> Indices:
    """[3, voxel]: the indices (depth, v, u) of the voxels that some void fills to half or more."""
    u, v = (image[axis.name].to_numpy() / axis.scale for axis in surface.axes)
    edges = surface.depth_edges
    voxels = [np.empty((3, 0), int)]
    for void in voids:
        reach = math.hypot(void.length, 0 if void.kind == "groove" else void.width) / 2
        (columns,) = np.nonzero(abs(u - void.centre[0]) <= reach + surface.u.step)
        aside = abs(surface.v.shortest(v - void.centre[1])) - surface.v.step
        (rows,) = np.nonzero((aside * surface.v.metres() <= reach) | (void.kind == "groove"))
        # [depth, v, u, sample along v, sample along u]
        offsets = _offsets_mm(
            surface,
            void,
            u[columns, None, None] + surface.u.step * SAMPLES,
            v[rows, None, None, None] + surface.v.step * SAMPLES[:, None],
            ((edges[:-1] + edges[1:]) / 2).reshape(-1, 1, 1, 1, 1),
        )
        area = np.mean(_outside_mm(void, *offsets) < 0, axis=(3, 4))
        height = np.diff(np.clip(edges, void.start, void.end)) / np.diff(edges)
        layer, row, column = np.nonzero(area * height[:, None, None] > 0.5 - 1e-6)
        voxels.append(np.stack([layer, rows[row], columns[column]]))
    return np.unique(np.concatenate(voxels, axis=1), axis=1)


def _iou(image: DataArray, is_void: Callable[[Reals], Mask], truth: Indices) -> float:
    shown = both = 0
    for start in range(0, image.shape[2], BLOCK):
        block = is_void(image[:, :, start : start + BLOCK].to_numpy())
        layer, row, column = truth[:, (truth[2] >= start) & (truth[2] < start + BLOCK)]
        shown += int(block.sum())
        both += int(block[layer, row, column - start].sum())
    either = shown + truth.shape[1] - both
    return both / either if either else 1.0
