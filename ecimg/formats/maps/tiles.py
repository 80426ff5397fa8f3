"""The voxels of a map being written: recent tiles in memory, the rest on disk."""

from collections.abc import Iterator
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Mask, Reals
from ecimg.contracts.fusion import SOUND
from ecimg.contracts.surface import Region
from ecimg.formats.maps.chunks import Keys
from ecimg.formats.maps.layout import Layout
from ecimg.formats.maps.voxels import NOWHERE, Tile, pieces, tile_region

# Chunks kept in memory, and chunks left unwritten: 12 MB each at most, or 2 m of pipe.
MOST_CHUNKS = 32

Key = tuple[str, Tile]


class Tiles:
    """One thread changes the voxels while another calls `flush`."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        """What is on disk."""
        self.extent = NOWHERE
        """The bounding box of what `cover` had been given at the last flush."""
        self._covered = NOWHERE
        self._shape = layout.tile
        self._lock = Lock()
        self._held: dict[Key, NDArray[Any]] = {}  # least recently used first
        self._changed: set[Key] = set()
        self._stored: set[Key] = set()

    @property
    def crowded(self) -> bool:
        """Whether it is time to flush, whatever the clock says."""
        return len(self._held) > 2 * MOST_CHUNKS

    def cover(self, region: Region, seen: Mask) -> None:
        """Mark `seen[v, u]` as inspected, and as sound where no logit was written."""
        with self._lock:
            if region:
                self._covered = self._covered | region if self._covered else region
            for tile, part, place in pieces(region, self._shape):
                coverage = self._chunk("coverage", tile)[part]
                new = seen[place[1:]] > coverage[0]
                columns = np.flatnonzero(new.any(axis=0))
                if columns.size:
                    edge = np.s_[..., columns[0] : columns[-1] + 1]
                    logit = self._chunk("logit", tile)[part][edge]
                    np.copyto(logit, SOUND, where=new[edge] & (logit.view(np.uint32) == 0))
                    coverage[edge] |= new[edge]
                    self._changed |= {("coverage", tile), ("logit", tile)}

    def write(self, name: str, region: Region, values: Reals) -> None:
        """Replace voxels [depth, v, u], but for those given as NaN."""
        values = values.astype(np.float32)
        if name == "logit":
            # A logit written as 0 is kept as -0, so that `cover` can tell it from none at all.
            values[values == 0] = -0.0
        with self._lock:
            for tile, part, place in pieces(region, self._shape):
                given = values[place]
                np.copyto(self._chunk(name, tile)[part], given, where=~np.isnan(given))
                self._changed.add((name, tile))

    def read(self, name: str, region: Region) -> Reals:
        """A copy of voxels [depth, v, u]."""
        values = np.empty((self._shape[0], *region.shape), np.float32)
        with self._lock:
            for tile, part, place in pieces(region, self._shape):
                values[place] = self._chunk(name, tile)[part]
        return values

    def flush(self) -> None:
        """Write what has changed. Readers see new shapes once `layout` is published."""
        with self._lock:
            changed = {key: self._held[key].copy() for key in self._changed}
            self._changed.clear()
            covered = self._covered
        if not changed and covered == self.extent:
            return
        layout = self._grown(covered, [tile for _, tile in changed])
        for name in layout.voxels:
            for key in [key for key in changed if key[0] == name]:
                layout.voxels[name].array.write(_index(layout, key[1]), changed[key])
        with self._lock:
            self.layout, self.extent = layout, covered
            self._stored.update(changed)
            for key in list(self._held)[:-MOST_CHUNKS]:
                if key not in self._changed:
                    del self._held[key]

    def trim(self) -> None:
        """After the last flush, write the arrays anew from the corner of `extent`."""
        final = replace(self.layout, region=self.extent, keys=Keys.NESTED)
        final.write_coordinates()
        for name, tile in sorted(set(self._trimmed_keys())):
            region = tile_region(tile, self._shape).shifted(*final.voxels[name].origin)
            inside = region & self.extent
            part = (slice(None), *inside.within(region))
            values = np.zeros(self._shape, final.voxels[name].array.dtype)
            values[part] = self.layout.voxels[name].read(inside)
            if name == "logit":
                values[part][self.layout.voxels["coverage"].read(inside) == 0] = 0
            if values.any():
                final.voxels[name].array.write((0, *tile), values)
        self.layout = final

    def _trimmed_keys(self) -> Iterator[Key]:
        for name, tile in self._stored:
            inside = tile_region(tile, self._shape) & self.extent
            local = inside.shifted(-self.extent.u.start, -self.extent.v.start)
            yield from ((name, new) for new, _, _ in pieces(local, self._shape))

    def _chunk(self, name: str, tile: Tile) -> NDArray[Any]:
        chunk = self._held.pop((name, tile), None)
        if chunk is None:
            array = self.layout.voxels[name].array
            chunk = np.zeros(self._shape, array.dtype)
            if (name, tile) in self._stored:
                chunk[...] = array.read(_index(self.layout, tile))
        self._held[name, tile] = chunk
        return chunk

    def _grown(self, covered: Region, tiles: list[Tile]) -> Layout:
        """A layout that reaches the end of `covered`, and starts no later than any of `tiles`."""
        old, (_, height, width) = self.layout, self._shape
        needed = covered or old.region
        for tile in tiles:
            corner = tile_region(tile, self._shape)
            corner = Region(corner.u[:1], corner.v[:1])
            needed = needed | corner if needed else corner
        if not needed:
            return old
        region = Region(_span(old.region.u, needed.u, width), _span(old.region.v, needed.v, height))
        if (region.u.start, region.v.start) == (old.region.u.start, old.region.v.start):
            layout = replace(old, region=region)
            layout.write_coordinates(since=old)
            return layout

        layout = replace(old, region=region, keys=Keys.BARE if old.keys is Keys.FLAT else Keys.FLAT)
        layout.discard(layout.keys)
        layout.write_coordinates()
        for name, tile in self._stored:
            source = old.voxels[name].array.file(_index(old, tile))
            layout.voxels[name].array.link(_index(layout, tile), source)
        return layout


def _span(old: range, needed: range, tile: int) -> range:
    """Hold both. At the front, double the length, so that the origin moves rarely."""
    if not old:
        return range(needed.start // tile * tile, needed.stop)
    start = old.start if needed.start >= old.start else needed.start - len(old)
    return range(start // tile * tile, max(old.stop, needed.stop))


def _index(layout: Layout, tile: Tile) -> tuple[int, int, int]:
    _, height, width = layout.tile
    return 0, tile[0] - layout.region.v.start // height, tile[1] - layout.region.u.start // width
