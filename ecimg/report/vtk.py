"""A map as a VTK structured grid in the part's true shape, in mm.

The part is straight along u, so slices that are alike merge into one long slice and nothing is
lost. The file then grows with the damage, and not with the length of the pipe.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Region
from ecimg.formats.maps.reader import StoredMap

VTK_TYPES = {"float32": "float", "uint8": "unsigned_char"}
# The most voxels to hold at once, in each layer.
BLOCK_VOXELS = 2**17


def write_vtk(stored: StoredMap, path: Path) -> int:
    """Write the legacy binary format, whose numbers are big-endian. Returns the count of cells."""
    if not stored.extent:
        raise InputError(f"{stored.path} has nothing to export: nothing was inspected.")
    blocks = list(_distinct_slices(stored))
    planes = [region.u.start + k for region, kept in blocks for k in kept] + [stored.extent.u.stop]
    counts = stored.surface.layers, len(stored.extent.v), len(planes) - 1
    cells = int(np.prod(counts))
    with path.open("wb") as file:
        file.write(
            "# vtk DataFile Version 3.0\n"
            "ecimg map in mm. logit > 0 is void; coverage = 0 was not inspected.\n"
            "BINARY\nDATASET STRUCTURED_GRID\n"
            f"DIMENSIONS {' '.join(str(count + 1) for count in counts)}\n"
            f"POINTS {np.prod(np.add(counts, 1))} float\n".encode()
        )
        corners, along = _cross_section(stored)
        for plane in planes:
            corners[..., along] = plane * stored.surface.u.step * 1e3
            file.write(_big_endian(corners.astype(np.float32)))
        file.write(f"\nCELL_DATA {cells}".encode())
        for name, voxels in stored.voxels.items():
            kind = VTK_TYPES[voxels.array.dtype]
            file.write(f"\nSCALARS {name} {kind} 1\nLOOKUP_TABLE default\n".encode())
            for region, kept in blocks:
                if kept.size:
                    file.write(_big_endian(voxels.read(region)[..., kept].T))
        file.write(b"\n")
    return cells


def _distinct_slices(stored: StoredMap) -> Iterator[tuple[Region, Indices]]:
    """Blocks along u, each with those of its slices that differ from the one before."""
    extent = stored.extent
    width = max(BLOCK_VOXELS // len(extent.v), 1)
    for start in range(0, len(extent.u), width):
        region = Region(extent.u[start : start + width], extent.v)
        wider = Region(range(region.u.start - 1, region.u.stop), extent.v)
        differs = np.zeros(len(region.u), bool)
        differs[0] = start == 0
        for voxels in stored.voxels.values():
            values = voxels.read(wider)
            differs |= (values[..., 1:] != values[..., :-1]).any(axis=(0, 1))
        yield region, np.flatnonzero(differs)


def _cross_section(stored: StoredMap) -> tuple[Reals, int]:
    """The corners [v, depth, xyz] of one slice, and which of x, y and z runs along u."""
    axis, span = stored.surface.v, stored.extent.v
    edges = np.arange(span.start, span.stop + 1) * axis.step
    v, depth = np.meshgrid(edges, stored.surface.depth_edges, indexing="ij")
    if axis.radius is None:
        return np.stack([0 * v, v, -depth], axis=-1) * 1e3, 0
    radius = axis.radius + depth
    return np.stack([radius * np.cos(v), radius * np.sin(v), 0 * v], axis=-1) * 1e3, 2


def _big_endian(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder(">")).tobytes()
