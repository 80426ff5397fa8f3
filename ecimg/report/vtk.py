"""A map as a VTK structured grid in the part's true shape, in mm.

The part is straight along u, so slices that are alike merge into one long slice and nothing is
lost. The file then grows with the damage, and not with the length of the pipe.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Region
from ecimg.findings.summary import summary
from ecimg.formats.maps.chunks import is_uniform
from ecimg.formats.maps.layout import LOSS, LOSS_DEVIATION
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.voxels import Voxels

VTK_TYPES = {"float32": "float", "uint8": "unsigned_char"}
# The most voxels to hold at once, in each layer.
BLOCK_VOXELS = 2**17


def write_vtk(stored: StoredMap, path: Path) -> int:
    """Write the legacy binary format, whose numbers are big-endian. Returns the count of cells."""
    if not stored.extent:
        raise InputError(f"{stored.path} has nothing to export: nothing was inspected.")
    surface, report = stored.surface, summary(stored)
    arrays = stored.voxels | {
        name: stored.planes[name] for name in (LOSS, LOSS_DEVIATION) if name in stored.planes
    }
    blocks = list(_distinct_slices(stored.extent, list(arrays.values())))
    planes = [region.u.start + k for region, kept in blocks for k in kept] + [stored.extent.u.stop]
    corners, along = _cross_section(stored)
    points = corners.shape[1], corners.shape[0], len(planes)
    cells = surface.layers * len(stored.extent.v) * (len(planes) - 1)
    # As bytes, since not every reader knows arrays of strings.
    text = json.dumps(report).encode()
    with path.open("wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\n{_title(report)}\nBINARY\nDATASET STRUCTURED_GRID\n"
            f"FIELD FieldData 1\nreport_json 1 {len(text)} unsigned_char\n".encode()
        )
        file.write(text)
        # In single precision, a voxel has no length after 8 km.
        file.write(
            f"\nDIMENSIONS {' '.join(map(str, points))}\nPOINTS {np.prod(points)} double\n".encode()
        )
        for plane in planes:
            corners[..., along] = plane * surface.u.step * 1e3
            file.write(_big_endian(corners))
        file.write(f"\nCELL_DATA {cells}".encode())
        for number, (name, voxels) in enumerate(arrays.items()):
            kind = VTK_TYPES[voxels.array.dtype]
            # Unless told otherwise, VTK's reader takes the first SCALARS alone, and a whole FIELD.
            if number == 0:
                file.write(f"\nSCALARS {name} {kind} 1\nLOOKUP_TABLE default\n".encode())
            else:
                field = f"\nFIELD FieldData {len(arrays) - 1}" if number == 1 else ""
                file.write(f"{field}\n{name} 1 {cells} {kind}\n".encode())
            for region, kept in blocks:
                if kept.size:
                    values = voxels.view(region)[_outwards(stored), :, kept]
                    layers = np.broadcast_to(values, (surface.layers, *values.shape[1:]))
                    file.write(_big_endian(layers.T))
        file.write(b"\n")
    return cells


def _title(report: dict[str, Any]) -> str:
    """At most 256 characters, which leaves no room for a verdict with what it did not check."""
    warnings = f" Warnings: {len(report['doubts'])}." if report["doubts"] else ""
    return (
        "ecimg map in mm. logit > 0 is void; coverage = 0 was not inspected."
        f"{'' if report['ended'] else ' The run did not end.'}{warnings}"
        " The field report_json holds the report."
    )


def _distinct_slices(extent: Region, arrays: list[Voxels]) -> Iterator[tuple[Region, Indices]]:
    """Blocks along u, each with those of its slices that differ from the one before."""
    width = max(BLOCK_VOXELS // len(extent.v), 1)
    for start in range(0, len(extent.u), width):
        region = Region(extent.u[start : start + width], extent.v)
        wider = Region(range(region.u.start - 1, region.u.stop), extent.v)
        differs = np.zeros(len(region.u), bool)
        differs[0] = start == 0
        for voxels in arrays:
            if not is_uniform(values := voxels.view(wider)):
                differs |= (values[..., 1:] != values[..., :-1]).any(axis=(0, 1))
        yield region, np.flatnonzero(differs)


def _cross_section(stored: StoredMap) -> tuple[Reals, int]:
    """The corners [v, depth, xyz] of one slice, and which of x, y and z runs along u."""
    axis, span = stored.surface.v, stored.extent.v
    edges = np.arange(span.start, span.stop + 1) * axis.step
    depths = stored.surface.depth_edges if stored.surface.has_depth else np.zeros(1)
    v, depth = np.meshgrid(edges, depths[_outwards(stored)], indexing="ij")
    if axis.radius is None:
        return np.stack([0 * v, v, -depth], axis=-1) * 1e3, 0
    radius = axis.radius - depth if axis.inward else axis.radius + depth
    return np.stack([radius * np.cos(v), radius * np.sin(v), 0 * v], axis=-1) * 1e3, 2


def _outwards(stored: StoredMap) -> slice:
    """The order of the layers in which cells have a positive volume."""
    return slice(None, None, -1 if stored.surface.v.inward else 1)


def _big_endian(values: NDArray[Any]) -> bytes:
    return values.astype(values.dtype.newbyteorder(">")).tobytes()
