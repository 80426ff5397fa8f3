"""What a map's folder holds. docs/map-format.md describes the same for other programs."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.formats.maps.chunks import METADATA, Array, Keys
from ecimg.formats.maps.voxels import NOWHERE, Voxels

FORMAT = 1
FRAMES = "frames"
INDICATIONS = "indications"

# Half a megabyte of logits at four layers: cheap to rewrite, and 20 m of pipe is 157 files.
TILE_U, TILE_V = 256, 128
COORDINATE_CHUNK = 4096

LOGIT_MEANING = (
    "The image's logit is that of a fill share (how much of a voxel is void), "
    "not a calibrated probability."
)
VOXEL_ARRAYS = {
    # Coverage is last, and so is written last: no voxel reads as inspected before it has a value.
    "logit": ("float32", f"Above 0 means void, and 0 not inspected. {LOGIT_MEANING}"),
    "void": ("float32", "The share of each voxel that the sized defects fill."),
    "coverage": ("uint8", "1 where the voxel was inspected, and 0 where it was not."),
}


@dataclass(frozen=True)
class Layout:
    """The voxel arrays and their coordinates, laid over a region of the surface."""

    path: Path
    surface: Surface
    sized: bool
    region: Region = NOWHERE
    keys: Keys = Keys.FLAT

    @property
    def tile(self) -> tuple[int, int, int]:
        """The shape of a chunk of voxels."""
        return self.surface.layers, self.surface.v.period or TILE_V, TILE_U

    @cached_property
    def voxels(self) -> dict[str, Voxels]:
        """The arrays [depth, v, u], by name."""
        dimensions = "depth", self.surface.v.name, self.surface.u.name
        shape = self.surface.layers, *self.region.shape
        origin = self.region.u.start, self.region.v.start
        return {
            name: Voxels(
                Array(
                    self.path / name,
                    dimensions,
                    shape,
                    self.tile,
                    dtype,
                    {"description": description},
                    self.keys,
                ),
                origin,
                self.surface.v.period,
            )
            for name, (dtype, description) in VOXEL_ARRAYS.items()
            if self.sized or name != "void"
        }

    @property
    def arrays(self) -> list[Array]:
        """The voxel arrays, and their coordinates along the surface."""
        along = [self._coordinate(axis, span) for axis, span in self._spans]
        return [voxels.array for voxels in self.voxels.values()] + along

    def write_coordinates(self, since: Self | None = None) -> None:
        """Write the voxel centres, but for the chunks that a smaller layout has written."""
        written = (len(since.region.u), len(since.region.v)) if since else (0, 0)
        for (axis, span), done in zip(self._spans, written, strict=True):
            array = self._coordinate(axis, span)
            for chunk in range(-(-done // COORDINATE_CHUNK), -(-len(span) // COORDINATE_CHUNK)):
                index = span.start + chunk * COORDINATE_CHUNK + np.arange(COORDINATE_CHUNK)
                array.write((chunk,), np.round((index + 0.5) * axis.step * axis.scale, 9))

    def discard(self, keys: Keys) -> None:
        """Delete the chunks of an earlier layout."""
        for array in self.arrays:
            array.discard(keys)

    @property
    def _spans(self) -> list[tuple[Axis, range]]:
        return [(self.surface.u, self.region.u), (self.surface.v, self.region.v)]

    def _coordinate(self, axis: Axis, span: range) -> Array:
        array = vector(self.path / axis.name, len(span), "degrees" if axis.period else "mm")
        return replace(array, chunk=(COORDINATE_CHUNK,), keys=self.keys)


def vector(folder: Path, size: int, units: str) -> Array:
    """A coordinate: an array that bears the name of its one dimension."""
    return Array(folder, (folder.name,), (size,), (size,), "float64", {"units": units})


def group(attributes: dict[str, Any]) -> dict[str, Any]:
    """The content of a group's zarr.json."""
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def root(path: Path, record: dict[str, Any], arrays: list[Array]) -> dict[str, Any]:
    """The map's own zarr.json, which repeats every array's, so that all shapes change at once."""
    members = {array.folder.relative_to(path).as_posix(): array.metadata() for array in arrays}
    inline = {"kind": "inline", "must_understand": False, "metadata": {FRAMES: group({})} | members}
    return group({"ecimg": record}) | {"consolidated_metadata": inline}


def read_root(path: Path) -> dict[str, Any]:
    """The zarr.json of a map of any format version."""
    if not path.exists():
        raise InputError(f"{path} does not exist. `ecimg replay SCAN --out {path}` makes a map.")
    try:
        document: dict[str, Any] = json.loads((path / METADATA).read_bytes())
        int(document["attributes"]["ecimg"]["format"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not an ecimg map, or its {METADATA} is damaged. "
            "`ecimg replay` makes a map from a scan or a recording."
        ) from None
    return document
