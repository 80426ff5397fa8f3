"""Tells when the probe has passed a stretch that gave a signal."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecimg.contracts.fusion import Measurement, Stretch
from ecimg.contracts.surface import Region, widened
from ecimg.imaging.survey import Survey

# A long run of damage is cut, which bounds the work on each stretch. From the first number of views
# on, it is cut in a lull, so that no defect is fitted on part of its signal; at the second, anyway.
ENOUGH_VIEWS, MOST_VIEWS = 3, 6
# In a lull, a quarter of a view has held under this share of the stretch's greatest power.
LULL = 0.01
# Readings of one frequency in a stretch. Denser scans are thinned to this, if they then overlap.
MOST_READINGS = 1280
# A stretch reaches this many voxels past its loud views, since a defect may lie where frames abut.
BORDER = 8
# A probe that lingers gets its results after this many loud measurements, or frames at rest.
MOST_WAITING, REST_FRAMES = 512, 16


class Stretches:
    """Gathers the views of loud measurements until the probe has left them."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._pending: Region | None = None
        self._waiting: list[tuple[tuple[float, float], float]] = []
        """The place and the power of each loud measurement."""

    def passed(self, measurement: Measurement) -> Iterator[Stretch]:
        """Take in a measurement, and yield the stretch that it ends, if any."""
        view = measurement.region
        if self._pending and not widened(self._pending, BORDER, self._survey.surface) & view:
            yield from self.finish()
        if measurement.quiet:
            return
        views = _area(self._pending | view) / _area(view) if self._pending else 1
        if views > MOST_VIEWS or (views > ENOUGH_VIEWS and self._is_lull(view)):
            yield from self.finish()
        self._pending = self._pending | view if self._pending else view
        power = np.nansum(np.abs(measurement.readings / measurement.noise[:, None]) ** 2)
        self._waiting.append((measurement.position, float(power)))
        if len(self._waiting) >= MOST_WAITING or self._survey.dwell >= REST_FRAMES:
            yield from self.finish()

    def finish(self) -> Iterator[Stretch]:
        """Yield what is pending, though the probe has not left it."""
        if region := self._pending:
            self._pending, self._waiting = None, []
            region = widened(region, BORDER, self._survey.surface)
            yield Stretch(region, thinned(self._survey.seeing(region), MOST_READINGS))

    def _is_lull(self, view: Region) -> bool:
        last, reach = self._waiting[-1][0], len(view.u) * self._survey.surface.u.step / 4
        lately = max(power for place, power in self._waiting if math.dist(place, last) <= reach)
        return lately < LULL * max(power for _, power in self._waiting)


def thinned(measurements: Sequence[Measurement], most_readings: int) -> Sequence[Measurement]:
    """One measurement from each cell of a lattice, loud ones first, as fine as the bound allows.

    Cells stop growing at half a view, so that no place drops out of sight.
    """
    view, most = measurements[0].region, most_readings // measurements[0].readings.shape[1]
    kept, pitch = measurements, 1
    while len(kept) > most and (pitch := math.ceil(1.2 * pitch)) <= min(view.shape) // 2:
        cells: dict[tuple[int, int], Measurement] = {}
        for measurement in sorted(measurements, key=lambda measurement: measurement.quiet):
            corner = measurement.region.u.start, measurement.region.v.start
            cells.setdefault((corner[0] // pitch, corner[1] // pitch), measurement)
        kept = [cells[cell] for cell in sorted(cells)]
    return kept


def _area(region: Region) -> int:
    return math.prod(region.shape)
