"""A stored array of voxels, addressed by regions of the surface."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.surface import Region
from ecimg.formats.maps.chunks import Array, is_uniform

Tile = tuple[int, int]
"""The place (v, u) of a chunk of voxels, counted in chunks."""
Slices = tuple[slice, slice, slice]

NOWHERE = Region(range(0), range(0))


def pieces(region: Region, shape: tuple[int, ...]) -> Iterator[tuple[Tile, Slices, Slices]]:
    """Cut a region along tiles of `shape`: each tile, its part of it, and that part's place."""
    every = slice(None)
    for j, tile_v, region_v in _cuts(region.v, shape[-2]):
        for i, tile_u, region_u in _cuts(region.u, shape[-1]):
            yield (j, i), (every, tile_v, tile_u), (every, region_v, region_u)


def _cuts(span: range, size: int) -> Iterator[tuple[int, slice, slice]]:
    start = span.start
    while start < span.stop:
        tile, offset = divmod(start, size)
        count = min(size - offset, span.stop - start)
        done = start - span.start
        yield tile, slice(offset, offset + count), slice(done, done + count)
        start += count


def tile_region(tile: Tile, shape: tuple[int, ...]) -> Region:
    """The voxels of a tile."""
    (j, i), (height, width) = tile, shape[-2:]
    return Region(range(i * width, (i + 1) * width), range(j * height, (j + 1) * height))


@dataclass(frozen=True)
class Voxels:
    """An array [depth, v, u] whose first voxel is voxel `origin` (u, v) of the surface.

    An array [v, u] is read and written as one layer.
    """

    array: Array
    origin: tuple[int, int]
    period: int | None
    """Voxels in a full turn, if v wraps round. A region may then cross the seam."""

    @property
    def tile(self) -> tuple[int, ...]:
        """The shape [depth, v, u] of a chunk."""
        return (1, *self.array.chunk)[-3:]

    def index(self, tile: Tile) -> tuple[int, ...]:
        """The index of a chunk, for a tile that is counted from `origin`."""
        return (0, *tile)[-len(self.array.chunk) :]

    def chunk(self, tile: Tile) -> NDArray[Any]:
        """[depth, v, u], read-only."""
        values = self.array.read(self.index(tile))
        return values if values.ndim == 3 else values[None]

    def write(self, tile: Tile, values: NDArray[Any]) -> None:
        """Replace a chunk by `values[depth, v, u]`."""
        self.array.write(self.index(tile), values if len(self.array.chunk) == 3 else values[0])

    def view(self, region: Region) -> NDArray[Any]:
        """As `read`, but read-only, and with no copy where one value fills the region."""
        parts = list(self._parts(region))
        values = {part.flat[0].tobytes() if is_uniform(part) else None for part, _ in parts}
        if len(values) == 1 and None not in values:
            return np.broadcast_to(parts[0][0].flat[0], (self.tile[0], *region.shape))
        return self._joined(region, parts)

    def read(self, region: Region) -> NDArray[Any]:
        """[depth, v, u], with zeros where nothing is stored."""
        return self._joined(region, self._parts(region))

    def pooled(self, region: Region, block: tuple[int, int], keep: np.ufunc) -> NDArray[Any]:
        """[depth, v, u], with each `block` (u, v) of voxels reduced to one by `keep`.

        `keep` is `np.maximum` or `np.minimum`. One chunk is in memory at a time.
        """
        across, down = block
        shape = self.tile[0], -(-len(region.v) // down), -(-len(region.u) // across)
        values = np.full(shape, -np.inf if keep is np.maximum else np.inf, np.float32)
        for part, (_, v, u) in self._parts(region):
            rows, row_starts = _blocks(v, down)
            columns, column_starts = _blocks(u, across)
            if is_uniform(part):
                part = part[:1, :1, :1]
            else:
                part = keep.reduceat(keep.reduceat(part, column_starts, 2), row_starts, 1)
            keep(values[:, rows, columns], part, out=values[:, rows, columns])
        return values

    def _joined(self, region: Region, parts: Iterable[tuple[NDArray[Any], Slices]]) -> NDArray[Any]:
        values = np.zeros((self.tile[0], *region.shape), self.array.dtype)
        for part, place in parts:
            values[place] = part
        return values

    def _parts(self, region: Region) -> Iterator[tuple[NDArray[Any], Slices]]:
        local = region.shifted(-self.origin[0], -self.origin[1])
        for tile, part, place in pieces(local, self.array.chunk):
            # A full turn is one chunk high.
            yield self.chunk((0 if self.period else tile[0], tile[1]))[part], place


def _blocks(span: slice, size: int) -> tuple[slice, NDArray[np.intp]]:
    """The blocks that a span touches, and where in the span each begins."""
    first, last = span.start // size, (span.stop - 1) // size
    return slice(first, last + 1), np.maximum(np.arange(first, last + 1) * size - span.start, 0)
