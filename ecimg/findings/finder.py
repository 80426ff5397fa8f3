"""Keeps the map's indications, structures and voids up to date, as stretches are passed."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.fusion import Measurement, Stretch
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.shapes import Void
from ecimg.contracts.sizing import Finding, Sizing, SizingProblem, defect_signal
from ecimg.contracts.surface import Region, Surface, widened
from ecimg.findings.blobs import blobs
from ecimg.findings.pending import Pending, unsized
from ecimg.formats.maps.writer import MapWriter
from ecimg.imaging.footprint import Footprint, Match

# Views, from a stretch, within which a defect may add to its readings.
REACH = 2
NOT_SIZED = "A clear signal, of which the sizer reported nothing."


class Finder:
    """Poses each stretch as a sizer's problem, and writes what is found."""

    def __init__(
        self, footprint: Footprint, writer: MapWriter, changed: Callable[[], None]
    ) -> None:
        """`changed` is called while a long sizing goes on, with `indications` saying how far."""
        self._footprint, self._writer = footprint, writer
        self._surface, self._changed = footprint.surface, changed
        self._pending = Pending(footprint)
        self._posed: dict[Stretch, Pending] = {}
        """What was seen in each stretch that is being sized."""
        self._findings: dict[Finding, Indication] = {}
        """Each with its indication as it is listed."""
        self._lost: set[Finding] = set()
        """Those of them that are not the sizer's."""
        self._set_up: dict[str, list[float]] = {}
        """The least and the greatest that sizing has found of each term."""
        self._structures: list[Structure] = []
        self.indications: list[Indication] = []

    def see(self, measurement: Measurement) -> None:
        """List what a measurement shows, as pending."""
        if self._pending.add(measurement):
            self._publish()

    def pose(self, stretch: Stretch, image: Callable[[], None]) -> SizingProblem:
        """Without its `earlier`. `image` recovers it into the map, should its blobs be wanted."""
        seen, self._pending = self._pending, Pending(self._footprint)
        self._posed[stretch] = seen

        @functools.cache
        def its_blobs() -> list[Void]:
            image()
            # Each is whole, if it ends near the stretch.
            wider = widened(stretch.region, len(self._footprint.window.u) // 2, self._surface)
            found = blobs(self._writer.logit(wider), wider, self._surface)
            return [blob for blob in found if _holds(stretch.region, blob.centre, self._surface)]

        @functools.cache
        def show(percent: int) -> None:
            seen.note = f"Being sized: {percent}% of the budget spent."
            self._publish()
            self._changed()

        wobble = self._footprint.wobble
        return SizingProblem(
            stretch,
            its_blobs,
            wobble.patterns,
            wobble.poses,
            progress=lambda share: show(5 * int(20 * share)),
        )

    def earlier(self, stretch: Stretch) -> list[Finding]:
        """The sizer's findings so far that may add to a stretch's readings."""
        near = widened(stretch.region, REACH * len(self._footprint.window.u), self._surface)
        own = (each for each in self._findings if each not in self._lost)
        return [each for each in own if self._lies_in(near, each.indication)]

    def voids(self, stretch: Stretch) -> list[tuple[Region, Reals]]:
        """The voxels of the sized findings that a stretch's measurements image."""
        imaged = functools.reduce(operator.or_, (each.region for each in stretch.measurements))
        return [(region, void) for region, void, _ in self._within(imaged)]

    def _within(self, region: Region) -> Iterator[tuple[Region, Reals, Reals | None]]:
        for each in self._findings:
            if each.void is not None and each.region and each.region & region:
                yield each.region, each.void, each.deviation

    def take(self, stretch: Stretch, sizing: Sizing) -> None:
        """Write a sizer's answer to a stretch that was posed."""
        del self._posed[stretch]
        here = [each for each in self._findings if self._lies_in(stretch.region, each.indication)]
        stale = here if sizing.replaces is None else [*sizing.replaces, *self._lost & set(here)]
        new, signal = list(sizing.findings), defect_signal(stretch, sizing)
        if sizing.fitted is not None:
            positions = np.array([each.position for each in stretch.measurements])
            self._writer.add_fit(positions, signal, sizing.fitted)
        # Without a fit that it vouches for, a sizer has not shown that a signal was no defect's.
        if sizing.fitted is None or not all(each.indication.reliable for each in new):
            left = signal - (0 if sizing.fitted is None else sizing.fitted)
            kept = [each for each in self._findings if each not in stale]
            for match in Pending.of(self._footprint, stretch.measurements, left).matches:
                is_here = _holds(stretch.region, match.place, self._surface)
                if is_here and not self._is_told(match, kept + new, sizing):
                    new.append(Finding(unsized(match, self._footprint, NOT_SIZED)))
                    self._lost.add(new[-1])
        self._lost.difference_update(stale)
        for finding in stale:
            self._findings.pop(finding, None)
        self._findings |= {finding: self._listed(finding.indication) for finding in new}
        for key, value in sizing.set_up.items():
            ends = [*self._set_up.get(key, []), round(float(value), 3)]
            self._set_up = self._set_up | {key: [min(ends), max(ends)]}
            self._writer.note(set_up=self._set_up)
        if sizing.structures:
            self._add_structures(sizing.structures)
        for finding in (*stale, *new):
            if finding.region and finding.void is not None:
                self._draw(finding.region)
        self._publish()

    def _add_structures(self, new: Sequence[Structure]) -> None:
        def overlap(first: Structure, second: Structure) -> bool:
            if (first.kind, first.span.keys()) != (second.kind, second.span.keys()):
                return False
            # Each line of a raster places an edge anew, and from afar only roughly.
            slack = 1e3 * self._footprint.view_length / 2 * (first.kind == "edge")
            ends = ((first.span[key], second.span[key]) for key in first.span)
            return all(a[0] <= b[1] + slack and b[0] <= a[1] + slack for a, b in ends)

        old = [each for each in self._structures if not any(overlap(each, one) for one in new)]
        self._structures = sorted([*old, *new], key=lambda each: list(each.span.values()))
        self._writer.set_structures(self._structures)
        self._findings = {each: self._listed(each.indication) for each in self._findings}

    def _listed(self, found: Indication) -> Indication:
        """With its distance from the nearest support, and no angle if the probe cannot tell it."""
        u, v = (axis.key for axis in self._surface.axes)
        supports = [np.mean(each.span[u]) for each in self._structures if each.kind == "support"]
        if supports:
            nearest = min((found.place[u] - middle for middle in supports), key=abs)
            found = replace(found, support_distance_mm=round(float(nearest), 1))
        if self._footprint.tells_v:
            return found
        along = [corner[0] for corner in found.outline] or [found.place[u]]
        band = (min(along), 0.0), (max(along), 0.0), (max(along), 360.0), (min(along), 360.0)
        return replace(found, place=found.place | {v: None}, outline=band)

    def _publish(self) -> None:
        waiting = (*self._posed.values(), self._pending)
        pending = [found for each in waiting for found in each.indications()]
        self.indications = [*self._findings.values(), *map(self._listed, pending)]
        self._writer.set_indications(self.indications)

    def _lies_in(self, region: Region, found: Indication) -> bool:
        u, v = ((found.place[axis.key] or 0) / axis.scale for axis in self._surface.axes)
        return _holds(region, (u, v), self._surface)

    def _is_told(self, match: Match, findings: list[Finding], sizing: Sizing) -> bool:
        """Whether a finding or a structure lies within a view of a match."""
        spans = [structure.span for structure in (*self._structures, *sizing.structures)]
        spans += [{k: (at, at) for k, at in each.indication.place.items()} for each in findings]
        reach = 1e3 * self._footprint.view_length
        travel = list(zip(self._surface.travel, match.place, strict=False))
        return any(
            all(
                span[a.key][0] - reach < a.scale * at < span[a.key][1] + reach
                for a, at in travel
                if a.key in span
            )
            for span in spans
        )

    def _draw(self, region: Region) -> None:
        share, variance = np.zeros((self._surface.layers, *region.shape)), np.zeros(region.shape)
        for own, void, deviation in self._within(region):
            both = own & region
            share[:, *both.within(region)] += void[:, *both.within(own)]
            if deviation is not None:
                variance[both.within(region)] += deviation[both.within(own)] ** 2
        share = np.minimum(share, 1)
        loss = self._surface.thickness * share.mean(axis=0)
        if not self._footprint.tells_v:
            # The metal that is missing is spread round the pipe, and the loss may be at any angle.
            share[:] = share.mean(axis=1, keepdims=True)
            loss[:], variance[:] = loss.max(axis=0), variance.max(axis=0)
        self._writer.write_void(region, share)
        self._writer.write_loss(region, loss, np.sqrt(variance))


def _holds(region: Region, place: tuple[float, float], surface: Surface) -> bool:
    u, v = (int(at // axis.step) for at, axis in zip(place, surface.axes, strict=True))
    return u in region.u and (v in region.v or surface.v.period is not None)
