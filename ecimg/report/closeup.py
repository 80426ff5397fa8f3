"""The pictures of one indication, which the saved picture and the report share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry, wording
from ecimg.report.entries import Entry
from ecimg.report.picture import Picture
from ecimg.report.plan import plan
from ecimg.report.section import Line, section

# Few enough that each is a pixel or more in print.
MOST_CELLS = 300, 300


class CloseUp:
    """One of the `listed` entries, among its neighbours."""

    def __init__(
        self, stored: StoredMap, entry: Entry, listed: Sequence[Entry], criteria: Criteria
    ) -> None:
        self._stored, self._entry, self._criteria = stored, entry, criteria
        self._listed = listed

    @cached_property
    def line(self) -> Line:
        """Along its length, through its deepest point."""
        return Line.through(self._stored, self._entry.found)

    def plan(self, shape: float) -> Picture:
        """The map's first field round it, `shape` times as wide as high, and the section's line."""
        stored, criteria = self._stored, self._criteria
        region = geometry.around(self._entry.found, stored.surface, shape)
        name = next(iter(fields.colourings(stored, criteria)))
        raster = fields.raster(stored, name, region, MOST_CELLS, criteria)
        picture = plan(stored, geometry.box_of(region, stored.surface), raster, self._listed)
        lines = [self.line.mark(stored.surface)] * stored.surface.has_depth
        return replace(picture, marks=lines + picture.marks)

    def section(self) -> Picture:
        """The sized voids along `line`, or the image if this one was not sized."""
        sized = "void" in self._stored.voxels and wording.is_sized(self._entry.found)
        name = "void" if sized else "logit"
        return section(self._stored, self.line, name, self._listed, self._criteria)

    @property
    def place(self) -> Reals:
        """Its deepest point."""
        return np.array([self.line.u, self.line.v])
