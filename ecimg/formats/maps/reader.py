"""Reads a map as it stood at one moment, a region at a time."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.doubts import Doubt
from ecimg.contracts.errors import InputError
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.files import platform
from ecimg.formats.maps import integrity
from ecimg.formats.maps.chunks import METADATA, Array, damaged
from ecimg.formats.maps.detection import Detection
from ecimg.formats.maps.layout import (
    FITS,
    FORMAT_WITHOUT_DEPTH,
    FRAMES,
    INDICATIONS,
    QUANTITIES,
    read_root,
)
from ecimg.formats.maps.voxels import Tile, Voxels

# A writer publishes at least once a second, but a busy machine can hold it up for some seconds.
SILENCE_S = 10
# A writer moves chunks only when the map has doubled at its front, and when it ends.
MOST_READINGS_OF_ROOT = 3
# Of the root's record. An older map has no checksum that would show the loss of one.
REQUIRED_KEYS = {"software", "run", "started", "updated", "ended", "stopped", "profile", "options"}
REQUIRED_KEYS |= {"blind_spots", "frames", "lost_frames", "notes"}


class Fit(NamedTuple):
    """The signal that the sizer was given, and the one that it fitted."""

    positions: Reals
    """[position, (u, v)], in metres."""
    measured: Phasors
    """[position, frequency, sensor]."""
    fitted: Phasors


class StoredMap:
    """The inside of an `Inspection`. It imports nothing heavier than numpy.

    With `verify`, every file is read once, and a map with a missing or damaged part is refused.
    """

    def __init__(self, path: str | os.PathLike[str], *, verify: bool = True) -> None:
        self.path = Path(path).absolute()
        self.name = str(Path(path))
        """The path as it was given, for messages."""
        for attempts_left in reversed(range(MOST_READINGS_OF_ROOT)):
            self._read_root()
            try:
                return self._verify() if verify else None
            except InputError:
                now = read_root(self.path)["attributes"]["ecimg"]
                if not attempts_left or now == self.record:
                    raise
                vars(self).pop("_findings", None)
                vars(self).pop("indications", None)

    def _read_root(self) -> None:
        path, document = self.name, read_root(Path(self.name))
        self.record: dict[str, Any] = document["attributes"]["ecimg"]
        if int(self.record["format"]) > FORMAT_WITHOUT_DEPTH:
            raise InputError(
                f"{path} has map format {self.record['format']}, and this ecimg reads formats "
                f"up to {FORMAT_WITHOUT_DEPTH}. Install a newer ecimg."
            )
        self._is_sealed = "chunks" in self.record or "checksum" in self.record
        """False for a map of the first release, which has checksums of its chunks alone."""
        if self._is_sealed and not integrity.is_sealed(self.record):
            raise damaged(self.path / METADATA, "damaged")
        if REQUIRED_KEYS - self.record.keys():
            raise damaged(self.path / METADATA, "damaged")
        try:
            self._members = document["consolidated_metadata"]["metadata"]
            grid = self.record["surface"]
            u, v = (Axis(**_known(grid[name], Axis)) for name in "uv")
            self.surface = Surface(**_known(grid | {"u": u, "v": v}, Surface))
            self.extent = Region(*(range(*span) for span in self.record["extent"]))
            detection = self.record.get("detection")
            self.detection = Detection.from_dict(detection) if detection else None
            """The key to `detectability`, if the map has one."""
            origin, period = tuple(self.record["origin"]), self.surface.v.period
            self._grids = {
                name: Voxels(self._array(name), origin, period)
                for name in QUANTITIES
                if name in self._members or name in ("logit", "coverage")
            }
        except (KeyError, TypeError, ValueError):
            raise damaged(self.path / METADATA, "damaged") from None
        self.voxels = {name: each for name, each in self._grids.items() if QUANTITIES[name].layered}
        self.planes = {name: each for name, each in self._grids.items() if name not in self.voxels}
        """The arrays that have no depth. Each reads as one layer."""
        if not self.detection:
            self.planes.pop("detectability", None)

    @property
    def state(self) -> str:
        """`ended`, `running`, or `stopped` if the writer failed or has fallen silent."""
        if self.record["ended"]:
            return "ended"
        silence = datetime.now(UTC) - datetime.fromisoformat(self.record["updated"])
        alive = not self.record["stopped"] and silence.total_seconds() < SILENCE_S
        return "running" if alive else "stopped"

    @cached_property
    def indications(self) -> list[Indication]:
        """In order of place. Tables and pictures number them from 1."""
        try:
            return [
                Indication.from_dict(
                    {axis.key: record[axis.key] for axis in self.surface.axes}
                    | _known(record, Indication)
                )
                for record in self._findings["indications"]
            ]
        except (KeyError, TypeError, ValueError):
            raise damaged(self.path / INDICATIONS / METADATA) from None

    @property
    def structures(self) -> list[Structure]:
        """Supports, ends and edges, in order of place."""
        return [
            Structure(kind=each["kind"], span={key: (a, b) for key, (a, b) in each["span"].items()})
            for each in self._findings.get("structures", [])
        ]

    @property
    def doubts(self) -> list[Doubt]:
        """What the run had cause to doubt. A warning that is only text is of the kind `logged`."""
        notes = self.record["notes"]
        doubts = [Doubt.from_dict(doubt) for doubt in notes.get("doubts", [])]
        typed = {doubt.message for doubt in doubts}
        plain = [message for message in notes.get("warnings", []) if message not in typed]
        return doubts + [Doubt("logged", message) for message in plain]

    @property
    def pose_terms(self) -> list[str]:
        """The names, with units, of the columns of the frames' `pose`. Empty if there is none."""
        known = f"{FRAMES}/pose" in self._members
        return list(self.frame_array("pose").attributes["terms"]) if known else []

    def fit(self, region: Region) -> Fit:
        """The last fit at each node of a region where the probe stood, in order of place."""
        if f"{FITS}/fitted" not in self._members:
            nothing = np.zeros((0, *self.frame_array("readings").shape[1:]), np.complex64)
            return Fit(np.zeros((0, 2)), nothing, nothing)
        positions = self._fitted_positions
        nodes = np.rint(positions / [axis.step for axis in self.surface.axes])
        inside = np.ones(len(nodes), bool)
        for k, span in enumerate((region.u, region.v)[: len(self.surface.travel)]):
            inside &= (nodes[:, k] >= span.start) & (nodes[:, k] < span.stop)
        rows = np.flatnonzero(inside)[::-1]
        rows = rows[np.unique(nodes[rows], axis=0, return_index=True)[1]]
        measured, fitted = (self._array(f"{FITS}/{name}") for name in ("measured", "fitted"))
        return Fit(positions[rows], _rows(measured, rows), _rows(fitted, rows))

    def frame_chunks(self, name: str) -> Iterator[NDArray[Any]]:
        """One array of the table of frames, in consecutive parts."""
        return _chunks(self.frame_array(name))

    def frame_array(self, name: str) -> Array:
        """One array of the table of frames."""
        return self._array(f"{FRAMES}/{name}")

    def _array(self, name: str) -> Array:
        return Array.from_metadata(self.path / name, self._members[name])

    @cached_property
    def _fitted_positions(self) -> Reals:
        positions = np.zeros((self._array(f"{FITS}/fitted").shape[0], 2))
        for k, axis in enumerate(self.surface.travel):
            parts = _chunks(self._array(f"{FITS}/{axis.key}"))
            positions[:, k] = np.concatenate([np.zeros(0), *parts]) / axis.scale
        return positions

    @cached_property
    def _findings(self) -> dict[str, Any]:
        file = self.path / INDICATIONS / METADATA
        with suppress(FileNotFoundError, KeyError, TypeError, ValueError):
            stored: dict[str, Any] = json.loads(platform.read_bytes(file))["attributes"]
            last = self.record.get("checksums", {}).get(INDICATIONS, stored.get("checksum"))
            whole = not self._is_sealed or (
                integrity.is_sealed(stored) and last == stored["checksum"]
            )
            if stored["run"] == self.record["run"] and whole:
                return stored
        # Only a run that is taking the place of another is without its list, and has no frames.
        if self.record["frames"] or self.record["ended"]:
            raise damaged(file)
        return {"indications": []}

    def _verify(self) -> None:
        checksums = self.record.get("checksums", {})
        tiles = self._required_tiles()
        if checksums.keys() - self._members.keys():
            raise damaged(self.path / METADATA, "damaged")
        for name, member in self._members.items():
            try:
                array = self._array(name) if member["node_type"] == "array" else None
            except (KeyError, TypeError, ValueError):
                raise damaged(self.path / METADATA, "damaged") from None
            if self.record["ended"]:
                integrity.check_metadata(self.path / name, array)
            if array is None:
                continue
            grid = self._grids.get(name)
            required = map(grid.index, tiles.get(name, ())) if grid else integrity.grid(array)
            found = integrity.checksum(array, required)
            if checksums.get(name, found) != found:
                raise damaged(array.folder, "mixed with chunks that are not its own")

    def _required_tiles(self) -> dict[str, set[Tile]]:
        """The chunks over the surface that must exist."""
        indications = self.indications
        if self._is_sealed:
            return {name: set(integrity.from_runs(r)) for name, r in self.record["chunks"].items()}
        if not self.record["ended"]:
            return {}
        # With no list of them, go by the others: each place inspected has a logit, and so on.
        image = self.voxels["logit"], self.voxels["coverage"]
        seen = {
            (index[1], index[2])
            for index in integrity.grid(image[0].array)
            if any(voxels.array.file(index).exists() for voxels in image)
        }
        sized = set()
        for found in indications:
            u, v = (found.place[axis.key] / axis.scale // axis.step for axis in self.surface.axes)
            if found.kind != "unsized" and int(u) in self.extent.u and int(v) in self.extent.v:
                _, height, width = image[0].tile
                v, u = v - self.extent.v.start, u - self.extent.u.start
                sized.add((int(v // height), int(u // width)))
        return {"logit": seen, "coverage": seen, "void": sized}


def _chunks(array: Array) -> Iterator[NDArray[Any]]:
    for chunk, start in enumerate(range(0, array.shape[0], array.chunk[0])):
        yield array.read((chunk, 0, 0)[: len(array.shape)])[: array.shape[0] - start]


def _rows(array: Array, rows: Indices) -> NDArray[Any]:
    """Some rows of an array [row, frequency, sensor], reading only the chunks that hold them."""
    values = np.empty((len(rows), *array.shape[1:]), array.dtype)
    chunks, places = np.divmod(rows, array.chunk[0])
    for chunk in np.unique(chunks):
        values[chunks == chunk] = array.read((chunk, 0, 0))[places[chunks == chunk]]
    return values


def _known(record: dict[str, Any], kind: type) -> dict[str, Any]:
    """Without the keys that a later release has added."""
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}
