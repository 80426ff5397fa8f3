"""The voxels of a map being written: recent tiles in memory, the rest on disk."""

from collections.abc import Iterator
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Mask, Reals
from ecimg.contracts.fusion import SOUND
from ecimg.contracts.surface import Region
from ecimg.formats.maps.chunks import Keys, is_uniform
from ecimg.formats.maps.integrity import as_runs
from ecimg.formats.maps.layout import Layout
from ecimg.formats.maps.voxels import NOWHERE, Slices, Tile, pieces, tile_region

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
        self._retired: dict[Keys, int] = {}
        """For each way to name chunks, the length along u of the last layout that used it."""
        self._first = layout.region.u.start
        """Where along u the chunks of this layout may begin."""

    @property
    def crowded(self) -> bool:
        """Whether it is time to flush, whatever the clock says."""
        return len(self._held) > 2 * MOST_CHUNKS

    @property
    def inventory(self) -> dict[str, list[list[int]]]:
        """The chunks on disk, by array."""
        tiles: dict[str, list[Tile]] = {name: [] for name in self.layout.voxels}
        for name, tile in self._stored:
            tiles[name].append(_local(self.layout, tile))
        return {name: as_runs(stored) for name, stored in tiles.items()}

    def cover(self, region: Region, seen: Mask, levels: Indices | None) -> None:
        """Mark `seen[v, u]` as inspected, and as sound where no logit was written.

        With `levels[v, u]` of detectability, all else in the region is marked as not inspected.
        So it is in a map with no depth, which is always drawn whole.
        """
        replacing = levels is not None or not self.layout.surface.has_depth
        with self._lock:
            if region:
                self._covered = self._covered | region if self._covered else region
            for tile, part, place in pieces(region, self._shape):
                self._cover(tile, part, seen[place[1:]], replacing=replacing)
                if levels is not None:
                    self._chunk("detectability", tile)[part] = levels[place[1:]]
                    self._changed.add(("detectability", tile))

    def _cover(self, tile: Tile, part: Slices, seen: Mask, *, replacing: bool) -> None:
        keys = ("logit", tile), ("coverage", tile)
        untouched = not any(key in self._held or key in self._stored for key in keys)
        if untouched and seen.shape == self._shape[1:] and seen.all():
            # Most of a part is sound, and takes no memory.
            self._held[keys[0]] = np.broadcast_to(np.float32(SOUND), self._shape)
            self._held[keys[1]] = np.broadcast_to(np.uint8(1), self._shape)
        else:
            logit, coverage = (self._chunk(*key)[part] for key in keys)
            np.copyto(logit, SOUND, where=seen & (logit.view(np.uint32) == 0))
            coverage[...] = seen if replacing else seen | coverage[0]
        self._changed.update(keys)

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
        values = np.empty((self.layout.voxels[name].tile[0], *region.shape), np.float32)
        with self._lock:
            for tile, part, place in pieces(region, self._shape):
                values[place] = self._chunk(name, tile)[part]
        return values

    def flush(self) -> None:
        """Write what has changed. Readers see new shapes once `layout` is published."""
        with self._lock:
            changed = {key: _snapshot(self._held[key]) for key in self._changed}
            self._changed.clear()
            covered = self._covered
        if not changed and covered == self.extent:
            return
        layout = self._grown(covered, [tile for _, tile in changed])
        for name in layout.voxels:
            for key in [key for key in changed if key[0] == name]:
                layout.voxels[name].write(_local(layout, key[1]), changed[key])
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
        stored = set()
        for name, tile in sorted(set(self._trimmed_keys())):
            voxels = final.voxels[name]
            region = tile_region(tile, self._shape).shifted(*voxels.origin)
            inside = region & self.extent
            values = self._final_values(name, inside)
            if values.flat[0] if is_uniform(values) else values.any():
                if inside != region:
                    values = np.pad(
                        values, [(0, n) for n in np.subtract(voxels.tile, values.shape)]
                    )
                voxels.array.create(voxels.index(tile), values.reshape(voxels.array.chunk))
                stored.add((name, _absolute(final, tile)))
        self.layout, self._stored = final, stored

    def _final_values(self, name: str, region: Region) -> NDArray[Any]:
        values = self.layout.voxels[name].view(region)
        if name != "logit":
            return values
        # What was not inspected is never called sound, and a void is never hidden.
        covered = self.layout.voxels["coverage"].view(region)
        if is_uniform(covered) and covered.flat[0]:
            return values
        return np.where((covered > 0) | (values > 0), values, np.float32(0))

    def _trimmed_keys(self) -> Iterator[Key]:
        for name, tile in self._stored:
            inside = tile_region(tile, self._shape) & self.extent
            local = inside.shifted(-self.extent.u.start, -self.extent.v.start)
            yield from ((name, new) for new, _, _ in pieces(local, self._shape))

    def _chunk(self, name: str, tile: Tile) -> NDArray[Any]:
        chunk = self._held.pop((name, tile), None)
        if chunk is None:
            voxels = self.layout.voxels[name]
            chunk = np.zeros(voxels.tile, voxels.array.dtype)
            if (name, tile) in self._stored:
                chunk[...] = voxels.chunk(_local(self.layout, tile))
        self._held[name, tile] = chunk = chunk if chunk.flags.writeable else chunk.copy()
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
        usable = range(self._first, old.region.u.stop)
        u, v = _span(usable, needed.u, width), _span(old.region.v, needed.v, height)
        if old.region and (u.start, v.start) == (usable.start, old.region.v.start):
            layout = replace(old, region=Region(range(old.region.u.start, u.stop), v))
            layout.write_coordinates(since=old)
            return layout

        # A dataset may still be open on the last layout that named its chunks in this way. Those
        # names stay empty, so that it never finds another place's chunk under one of them.
        keys = Keys.BARE if old.keys is Keys.FLAT else Keys.FLAT
        start = (u.start - self._retired.get(keys, 0)) // width * width
        self._retired[old.keys], self._first = len(old.region.u), u.start
        layout = replace(old, region=Region(range(start, u.stop), v), keys=keys)
        layout.discard(keys)
        layout.write_coordinates()
        for name, tile in self._stored:
            source, target = old.voxels[name], layout.voxels[name]
            file = source.array.file(source.index(_local(old, tile)))
            target.array.link(target.index(_local(layout, tile)), file)
        return layout


def _snapshot(chunk: NDArray[Any]) -> NDArray[Any]:
    return chunk.copy() if chunk.flags.writeable else chunk


def _span(old: range, needed: range, tile: int) -> range:
    """Hold both. At the front, double the length, so that the origin moves rarely."""
    if not old:
        return range(needed.start // tile * tile, needed.stop)
    start = old.start if needed.start >= old.start else needed.start - len(old)
    return range(start // tile * tile, max(old.stop, needed.stop))


def _corner(layout: Layout) -> Tile:
    _, height, width = layout.tile
    return layout.region.v.start // height, layout.region.u.start // width


def _local(layout: Layout, tile: Tile) -> Tile:
    v, u = _corner(layout)
    return tile[0] - v, tile[1] - u


def _absolute(layout: Layout, tile: Tile) -> Tile:
    v, u = _corner(layout)
    return tile[0] + v, tile[1] + u
