"""Scores an inspection against the defects that are really there. Lengths are in mm."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from xarray import DataArray, Dataset

from ecimg.benchmark import truth
from ecimg.benchmark.truth import Defect
from ecimg.contracts.arrays import Indices, Mask, Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.sizing import Finding
from ecimg.contracts.surface import Region, Surface
from ecimg.findings.blobs import JOINED, blobs
from ecimg.formats.maps.reader import StoredMap
from ecimg.inspection import Inspection

# An indication whose centre is within this of a defect's outline has found it: half the pitch of
# the plate's sensors.
MATCH_MM = 2.0
# Percent of the wall by which an interval may miss: the tables of ragged defects are no better.
TRUTH_ERROR = 1.0
# Voxels along u that are read at once, so that a long map fits in memory.
BLOCK = 1024
_NO_MATCH = 1e9


@dataclass(frozen=True)
class Match:
    """A defect, and the indication that found it. Signed errors are reported less true."""

    void: Defect
    indication: Indication
    position_error_mm: float
    """Between the centres, at mid-wall. Round a groove, or with no angle, only along the pipe."""
    from_error_mm: float
    to_error_mm: float
    true_percent: float
    """The share of the wall that is gone at the deepest point."""

    @property
    def depth_error_mm(self) -> float:
        """The larger, in size, of the errors in the depths at which it starts and ends."""
        return max(abs(self.from_error_mm), abs(self.to_error_mm))

    @property
    def wall_error(self) -> float:
        """In percent of the wall."""
        return self.indication.wall_percent - self.true_percent

    @property
    def length_error_mm(self) -> float:
        """The size of the error in length, or in a hole's diameter."""
        return abs(self.indication.length_mm - 1e3 * self.void.length)

    @property
    def reliable(self) -> bool:
        """Whether the inspection vouched for the size."""
        return self.indication.reliable

    def holds(self, margin: float = TRUTH_ERROR) -> bool:
        """Whether the true loss is in the interval. One that is not given spans the wall."""
        low, high = self.indication.wall_interval_percent or (0, 100)
        return low - margin <= self.true_percent <= high + margin


@dataclass(frozen=True)
class Score:
    """How an inspection did. Each error is the worst over the matches, and 0 if there is none."""

    matches: tuple[Match, ...]
    """In the order of the defects."""
    misses: tuple[Defect, ...]
    false_calls: tuple[Indication, ...]
    logit_iou: float
    """Of the voxels with a logit above 0, and those that a defect fills to half or more."""
    void_iou: float | None = None
    """The same for the voxels that the sized defects half fill. None if the map was not sized."""
    loss_iou: float | None = None
    """The lesser of the sized and the true wall loss over the greater, each summed over all places.
    None if the map was not sized, the part is sound, or the probe tells no angle."""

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
    def wall_errors(self) -> list[float]:
        """Of each defect found, in percent of the wall."""
        return [match.wall_error for match in self.matches]

    @property
    def unreliable(self) -> int:
        """How many of the defects found have a size that is not to be trusted."""
        return sum(not match.reliable for match in self.matches)

    @property
    def confident_errors(self) -> int:
        """How many reliable indications are no defect, or have an interval that misses."""
        wrong = [match.indication for match in self.matches if not match.holds()]
        return sum(each.reliable for each in (*wrong, *self.false_calls))


def score(inspection: Inspection, defects: Sequence[Defect]) -> Score:
    """Pair defects with the sizer's indications one to one, and compare the voxels."""
    surface, images = _images(inspection)
    return _score(surface, images, defects, inspection.indications)


def image_score(inspection: Inspection, defects: Sequence[Defect]) -> Score:
    """The same for the blobs of the recovered image alone, whatever the sizer found."""
    surface, images = _images(inspection)
    logit, found = images["logit"], []
    shown = np.concatenate([(block > 0).any(axis=(0, 1)) for _, block in _blocks(logit)])
    u, v = (
        math.floor(float(logit[axis.name][0]) / axis.scale / axis.step) for axis in surface.axes
    )
    columns = np.flatnonzero(shown)
    for run in filter(len, np.split(columns, np.flatnonzero(np.diff(columns) > JOINED) + 1)):
        region = Region(range(u + run[0], u + run[-1] + 1), range(v, v + logit.shape[1]))
        for blob in blobs(logit[:, :, run[0] : run[-1] + 1].to_numpy(), region, surface):
            found.append(Finding.of(blob, surface, kind="unsized", reliable=False).indication)
    if not _tells_v(surface, inspection.indications):
        found = [replace(each, place=each.place | {surface.v.key: None}) for each in found]
    return _score(surface, images[["logit"]], defects, found)


def _tells_v(surface: Surface, found: Sequence[Indication]) -> bool:
    return all(each.place[surface.v.key] is not None for each in found)


def _images(inspection: Inspection) -> tuple[Surface, Dataset]:
    surface = StoredMap(inspection.path).surface
    return surface, inspection.dataset.transpose("depth", surface.v.name, surface.u.name, ...)


def _score(
    surface: Surface, images: Dataset, defects: Sequence[Defect], found: Sequence[Indication]
) -> Score:
    pairs = _pairs(surface, defects, found)
    u, v = (images[axis.name].to_numpy() / axis.scale for axis in surface.axes)
    fills = [(np.empty((3, 0), int), np.empty(0))] + [truth.fill(d, surface, u, v) for d in defects]
    voxels, shares = (np.concatenate(each, axis=-1) for each in zip(*fills, strict=True))
    half = np.unique(voxels[:, shares > 0.5 - 1e-6], axis=1)
    is_sized = "void" in images
    has_loss = is_sized and defects and _tells_v(surface, found)
    return Score(
        matches=tuple(pairs.values()),
        misses=tuple(each for k, each in enumerate(defects) if k not in {k for k, _ in pairs}),
        false_calls=tuple(call for k, call in enumerate(found) if k not in {k for _, k in pairs}),
        logit_iou=_iou(images["logit"], lambda logit: logit > 0, half),
        void_iou=_iou(images["void"], lambda fill: fill >= 0.5, half) if is_sized else None,
        loss_iou=_loss_iou(images["void"], voxels, shares) if has_loss else None,
    )


def _pairs(
    surface: Surface, defects: Sequence[Defect], found: Sequence[Indication]
) -> dict[tuple[int, int], Match]:
    """As many matches as can be made, with the least sum of errors in position and depth."""
    costs, near = np.full((len(defects), len(found)), _NO_MATCH), {}
    along = np.array([call.place[surface.u.key] for call in found]) / surface.u.scale
    for row, defect in enumerate(defects):
        reach = defect.length + defect.width + MATCH_MM / 1e3
        for column in np.flatnonzero(abs(along - defect.centre[0]) < reach).tolist():
            if match := _match(surface, defect, found[column]):
                depths = abs(match.from_error_mm) + abs(match.to_error_mm)
                costs[row, column], near[row, column] = match.position_error_mm + depths, match
    rows, columns = linear_sum_assignment(costs)
    chosen = zip(rows.tolist(), columns.tolist(), strict=True)
    return {pair: near[pair] for pair in chosen if pair in near}


def _match(surface: Surface, defect: Defect, call: Indication) -> Match | None:
    u, across = call.place[surface.u.key] / surface.u.scale, call.place[surface.v.key]
    v = None if across is None else across / surface.v.scale
    if 1e3 * truth.distance(defect, surface, u, v) > MATCH_MM:
        return None
    at = np.array(u), np.array(defect.centre[1] if v is None else v)
    off = 1e3 * float(abs(truth.offsets(defect, surface, *at, surface.thickness / 2)))
    start, end = truth.depths(defect, surface)
    errors = call.from_mm - 1e3 * start, call.to_mm - 1e3 * end
    return Match(defect, call, off, *errors, 100 * (end - start) / surface.thickness)


def _blocks(image: DataArray) -> Iterator[tuple[int, Reals]]:
    for start in range(0, image.shape[2], BLOCK):
        yield start, image[:, :, start : start + BLOCK].to_numpy()


def _iou(image: DataArray, is_void: Callable[[Reals], Mask], voxels: Indices) -> float:
    shown = both = 0
    for start, block in _blocks(image):
        layer, row, column = voxels[:, (voxels[2] >= start) & (voxels[2] < start + BLOCK)]
        shown += int(is_void(block).sum())
        both += int(is_void(block[layer, row, column - start]).sum())
    either = shown + voxels.shape[1] - both
    return both / either if either else 1.0


def _loss_iou(void: DataArray, voxels: Indices, shares: Reals) -> float:
    lesser = greater = 0.0
    for start, block in _blocks(void):
        sized, own = np.nansum(block, axis=0), (voxels[2] >= start) & (voxels[2] < start + BLOCK)
        true = np.zeros_like(sized)
        np.add.at(true, (voxels[1, own], voxels[2, own] - start), shares[own])
        lesser += float(np.minimum(sized, true).sum())
        greater += float(np.maximum(sized, true).sum())
    return lesser / greater if greater else 0.0
