"""`joint`: the positions that saw a defect are solved together, once the probe has passed it."""

import functools
import operator
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import ecimg
from ecimg_fusion.sketch import Sketcher

# A position votes for the places where its sketch has a share above 2%, and those within SPREAD
# voxels of them. The joint problem takes, at every depth, the places that this share of the
# positions that see them vote for: ghosts move with the probe, and get one vote each.
CANDIDATE_LOGIT, SPREAD, QUORUM = -4.0, 2, 1 / 3
# Previews take at most this share of the time. The joint image replaces them all.
PREVIEW_SHARE = 0.05
# Entries of one problem's matrix: 50 MB. A larger problem is split, and then thinned.
MOST_ENTRIES = 12_000_000


@dataclass(frozen=True, eq=False)
class _Candidates:
    """The places [v, u] of a region that may hold a void."""

    region: ecimg.Region
    places: NDArray[np.bool_]

    def within(self, region: ecimg.Region) -> NDArray[np.bool_]:
        return self.places[region.within(self.region)]

    def box(self, region: ecimg.Region) -> ecimg.Region | None:
        """The bounds of the candidate places in a region."""
        v, u = np.nonzero(self.within(region))
        if not u.size:
            return None
        box = ecimg.Region(range(u.min(), u.max() + 1), range(v.min(), v.max() + 1))
        return box.shifted(region.u.start, region.v.start)


class Joint:
    """Shows each position at once, and replaces a stretch when all its positions are in."""

    def __init__(self, imager: ecimg.Imager) -> None:
        self._imager = imager
        self._sketch = Sketcher(imager)
        self._next_preview = 0.0

    def add(self, measurement: ecimg.Measurement) -> Iterable[ecimg.Patch]:
        """A preview. It only adds voids: one position is no ground to clear what others saw."""
        if measurement.quiet or (began := time.monotonic()) < self._next_preview:
            return []
        logit = self._sketch(measurement)
        self._next_preview = began + (time.monotonic() - began) / PREVIEW_SHARE
        return [ecimg.Patch(measurement.region, np.where(logit > 0, logit, np.nan))]

    def settle(self, stretch: ecimg.Stretch) -> Iterable[ecimg.Patch]:
        """The joint image of the stretch."""
        if len(stretch.measurements) == 1:
            return [self._imager.alone(stretch.measurements[0])]
        if stretch.candidates is None:
            candidates = self._candidates(stretch.measurements)
        else:
            candidates = _Candidates(_union(stretch.measurements), self._spread(stretch.candidates))
        return self._solve(stretch.region & candidates.region, stretch.measurements, candidates)

    def _candidates(self, measurements: Sequence[ecimg.Measurement]) -> _Candidates:
        region = _union(measurements)
        votes, voters = np.zeros((2, *region.shape))
        for measurement in measurements:
            logit = np.fmax.reduce(self._sketch(measurement))
            view = measurement.region.within(region)
            voters[view] += ~np.isnan(logit)
            if not measurement.quiet:
                votes[view] += self._spread(logit > CANDIDATE_LOGIT)
        return _Candidates(region, (votes > 0) & (votes >= QUORUM * voters))

    def _spread(self, places: NDArray[np.bool_]) -> NDArray[np.bool_]:
        places = np.pad(places, SPREAD)
        if self._imager.surface.v.period:
            places[:SPREAD], places[-SPREAD:] = (
                places[-2 * SPREAD : -SPREAD],
                places[SPREAD : 2 * SPREAD],
            )
        for axis in (0, 1):
            windows = np.lib.stride_tricks.sliding_window_view(places, 2 * SPREAD + 1, axis)
            places = np.asarray(windows.any(axis=-1))
        return places

    def _solve(
        self,
        target: ecimg.Region,
        measurements: Sequence[ecimg.Measurement],
        candidates: _Candidates,
    ) -> Iterator[ecimg.Patch]:
        """Image `target`. Candidates outside it that share a view with it are solved for too."""
        layers, view = self._imager.surface.layers, measurements[0].region
        box = candidates.box(target)
        seeing = [each for each in measurements if box and each.region & box]
        if not (box and seeing):
            yield self._imager.together([], target, np.zeros((layers, *target.shape), bool))
            return

        def entries(chosen: Sequence[ecimg.Measurement]) -> int:
            places = np.count_nonzero(candidates.within(_union(chosen)))
            return 2 * chosen[0].readings.size * len(chosen) * layers * int(places)

        if entries(seeing) > MOST_ENTRIES and (halves := _halves(target, view)):
            for half in halves:
                yield from self._solve(half, seeing, candidates)
            return
        if entries(seeing) > MOST_ENTRIES:
            seeing = _spread_over(
                box, seeing, max(len(seeing) * MOST_ENTRIES // entries(seeing), 2)
            )
        region = _union(seeing) | target
        voxels = np.broadcast_to(candidates.within(region), (layers, *region.shape))
        logit = self._imager.together(seeing, region, voxels).logit
        yield ecimg.Patch(target, logit[:, *target.within(region)])


def _union(measurements: Sequence[ecimg.Measurement]) -> ecimg.Region:
    return functools.reduce(operator.or_, (measurement.region for measurement in measurements))


def _halves(region: ecimg.Region, view: ecimg.Region) -> list[ecimg.Region]:
    """A region cut across its longer side, or nothing if it is no larger than one view."""
    u, v = region.u, region.v
    if len(u) > len(view.u) and len(u) * len(view.v) >= len(v) * len(view.u):
        return [replace(region, u=u[: len(u) // 2]), replace(region, u=u[len(u) // 2 :])]
    if len(v) > len(view.v):
        return [replace(region, v=v[: len(v) // 2]), replace(region, v=v[len(v) // 2 :])]
    return []


def _spread_over(
    box: ecimg.Region, measurements: Sequence[ecimg.Measurement], count: int
) -> list[ecimg.Measurement]:
    """About `count` measurements that see the box evenly, or more if some would be unseen."""
    left, chosen = list(measurements), list[ecimg.Measurement]()
    unseen = np.zeros(box.shape)
    for measurement in left:
        unseen[(measurement.region & box).within(box)] = 1
    while left and (len(chosen) < count or unseen.max() == 1):
        best = max(left, key=lambda each: (unseen[(each.region & box).within(box)] ** 4).sum())
        unseen[(best.region & box).within(box)] /= 2
        left.remove(best)
        chosen.append(best)
    return chosen
