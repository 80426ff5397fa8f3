"""Reads a map as it stood at one moment, a region at a time."""

import json
from collections.abc import Iterator
from dataclasses import fields
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecimg.contracts.errors import InputError
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.formats.maps.chunks import METADATA, Array
from ecimg.formats.maps.layout import FORMAT, FRAMES, INDICATIONS, VOXEL_ARRAYS, read_root
from ecimg.formats.maps.voxels import Voxels

# A writer publishes at least once a second, but a busy machine can hold it up for some seconds.
SILENCE_S = 10


class StoredMap:
    """The inside of an `Inspection`. It imports nothing heavier than numpy."""

    def __init__(self, path: Path) -> None:
        self.path = path
        document = read_root(path)
        self.record: dict[str, Any] = document["attributes"]["ecimg"]
        if int(self.record["format"]) > FORMAT:
            raise InputError(
                f"{path} has map format {self.record['format']}, and this ecimg reads format "
                f"{FORMAT}. Install a newer ecimg."
            )
        try:
            self._members = document["consolidated_metadata"]["metadata"]
            grid = self.record["surface"]
            u, v = (Axis(**_known(grid[name], Axis)) for name in "uv")
            self.surface = Surface(**_known(grid | {"u": u, "v": v}, Surface))
            self.extent = Region(*(range(*span) for span in self.record["extent"]))
            self.voxels = {
                name: Voxels(self._array(name), tuple(self.record["origin"]), self.surface.v.period)
                for name in VOXEL_ARRAYS
                if name != "void" or name in self._members
            }
        except (KeyError, TypeError, ValueError):
            raise self._damaged(path / METADATA) from None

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
        file = self.path / INDICATIONS / METADATA
        try:
            stored = json.loads(file.read_bytes())["attributes"]
            if stored["run"] == self.record["run"]:
                return [
                    Indication.from_dict(
                        {axis.key: record[axis.key] for axis in self.surface.axes}
                        | _known(record, Indication)
                    )
                    for record in stored["indications"]
                ]
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            pass
        # Only a run that is taking the place of another is without its list, and has no frames.
        if self.record["frames"] or self.record["ended"]:
            raise self._damaged(file)
        return []

    def frame_chunks(self, name: str) -> Iterator[NDArray[Any]]:
        """One array of the table of frames, in consecutive parts."""
        array = self.frame_array(name)
        for chunk, start in enumerate(range(0, array.shape[0], array.chunk[0])):
            yield array.read((chunk, 0, 0)[: len(array.shape)])[: array.shape[0] - start]

    def frame_array(self, name: str) -> Array:
        """One array of the table of frames."""
        return self._array(f"{FRAMES}/{name}")

    def _array(self, name: str) -> Array:
        return Array.from_metadata(self.path / name, self._members[name])

    @staticmethod
    def _damaged(file: Path) -> InputError:
        return InputError(f"{file} is missing or damaged. Replay the scan to rebuild the map.")


def _known(record: dict[str, Any], kind: type) -> dict[str, Any]:
    """Without the keys that a later release has added."""
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}
