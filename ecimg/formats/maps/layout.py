"""What a map's folder holds. docs/map-format.md describes the same for other programs."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.files import platform
from ecimg.formats.maps.chunks import METADATA, Array, Keys
from ecimg.formats.maps.voxels import NOWHERE, Voxels

# A map with no depth is of format 2, since a reader of format 1 would judge its wall.
FORMAT, FORMAT_WITHOUT_DEPTH = 1, 2
FRAMES = "frames"
FITS = "fits"
INDICATIONS = "indications"

# Half a megabyte of logits at four layers: cheap to rewrite, and 20 m of pipe is 157 files.
TILE_U, TILE_V = 256, 128
COORDINATE_CHUNK = 4096

LOGIT_MEANING = (
    "The image's logit is that of a fill share (how much of a voxel is void), "
    "not a calibrated probability."
)
LOSS, LOSS_DEVIATION = "wall_loss_mm", "wall_loss_deviation_mm"


class Quantity(NamedTuple):
    """What one array over the surface holds."""

    dtype: str
    description: str
    layered: bool = True
    """Whether it has a depth."""
    only: Literal["sized", "with depth", "without depth"] | None = None
    """The kind of map that has it, if not all do."""


QUANTITIES = {
    "logit": Quantity("float32", f"Above 0 means void, and 0 not inspected. {LOGIT_MEANING}"),
    "void": Quantity(
        "float32", "The share of each voxel that the sized defects fill.", only="sized"
    ),
    LOSS: Quantity("float32", "The wall that the sized defects take.", False, "sized"),
    LOSS_DEVIATION: Quantity("float32", "The standard deviation of the wall loss.", False, "sized"),
    "signal_to_noise": Quantity(
        "float32", "The C-scan: the signal over the noise of sound metal.", only="without depth"
    ),
    # These are written last, so that no voxel reads as inspected before it has a value.
    "detectability": Quantity(
        "uint8",
        "In dB. The root's `detection` says which pits would have shown.",
        False,
        "with depth",
    ),
    "coverage": Quantity("uint8", "1 where the voxel was inspected, and 0 where it was not."),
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
    def tile(self) -> tuple[int, ...]:
        """The shape of a chunk of voxels."""
        return self.surface.layers, self.surface.v.period or TILE_V, TILE_U

    @cached_property
    def voxels(self) -> dict[str, Voxels]:
        """The arrays [depth, v, u] and [v, u], by name."""
        dimensions: tuple[str, ...] = "depth", self.surface.v.name, self.surface.u.name
        shape: tuple[int, ...] = self.surface.layers, *self.region.shape
        origin = self.region.u.start, self.region.v.start
        kinds = {"with depth" if self.surface.has_depth else "without depth", None}
        kinds |= {"sized"} if self.sized else set()
        voxels = {}
        for name, quantity in QUANTITIES.items():
            if quantity.only in kinds:
                first = 0 if quantity.layered else 1
                grid = dimensions[first:], shape[first:], self.tile[first:]
                attributes = {"description": quantity.description}
                array = Array(self.path / name, *grid, quantity.dtype, attributes, self.keys)
                voxels[name] = Voxels(array, origin, self.surface.v.period)
        return voxels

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


def root(
    path: Path, record: dict[str, Any], arrays: list[Array], findings: dict[str, Any]
) -> dict[str, Any]:
    """The map's own zarr.json, which repeats every member's, so that all shapes change at once."""
    members = {array.folder.relative_to(path).as_posix(): array.metadata() for array in arrays}
    groups = {name.partition("/")[0]: group({}) for name in members if "/" in name}
    # The zarr library loses members unless those of one group stand together.
    members = dict(sorted((groups | {INDICATIONS: group(findings)} | members).items()))
    inline = {"kind": "inline", "must_understand": False, "metadata": members}
    return group({"ecimg": record}) | {"consolidated_metadata": inline}


def read_root(path: Path) -> dict[str, Any]:
    """The zarr.json of a map of any format version."""
    if not path.exists():
        raise InputError(f"{path} does not exist. `ecimg replay SCAN --out {path}` makes a map.")
    try:
        document: dict[str, Any] = json.loads(platform.read_bytes(path / METADATA))
        int(document["attributes"]["ecimg"]["format"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not an ecimg map, or its {METADATA} is damaged. "
            "`ecimg replay` makes a map from a scan or a recording."
        ) from None
    return document
