"""The tables of a map being written: its frames, and the signals that were fitted to them."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.frames import Frame
from ecimg.contracts.pose import PosedModel
from ecimg.formats.maps.chunks import Array
from ecimg.formats.maps.layout import FITS, FRAMES
from ecimg.profiles.profile import Profile

# Readings in a chunk: 128 kB, so that rewriting the last one at each flush takes a few ms.
CHUNK_READINGS = 16_384


class Table:
    """Arrays that grow by rows. One thread appends while another calls `flush`."""

    def __init__(self, folder: Path, dimension: str, profile: Profile) -> None:
        self.count = 0
        """Rows on disk."""
        self.folder, self._dimension = folder, dimension
        self._shape = len(profile.frequencies_hz), profile.model.sensors
        self._unit = {"t": "T", "au": "1"}.get(profile.model.unit, profile.model.unit)
        self._rows = max(1, CHUNK_READINGS // (self._shape[0] * self._shape[1]))
        self._waiting: deque[tuple[Any, ...]] = deque()
        self._last_chunk: list[tuple[Any, ...]] = []
        travel = profile.model.surface.travel
        self._scales = [axis.scale for axis in travel]
        self._arrays = [self._column(axis.key, "float64", {"units": axis.unit}) for axis in travel]

    @property
    def arrays(self) -> list[Array]:
        """The arrays, as long as what is on disk."""
        return [replace(array, shape=(self.count, *array.shape[1:])) for array in self._arrays]

    @property
    def crowded(self) -> bool:
        """Whether it is time to flush, whatever the clock says."""
        return len(self._waiting) > 8 * self._rows

    def flush(self) -> None:
        """Write the rows that are waiting."""
        left = len(self._waiting)
        while left:
            room = self._rows - len(self._last_chunk)
            new = [self._waiting.popleft() for _ in range(min(left, room))]
            rows = self._last_chunk + new
            self._write(self.count // self._rows, rows)
            self._last_chunk = rows if len(rows) < self._rows else []
            self._count(new)
            left -= len(new)

    def _count(self, written: list[tuple[Any, ...]]) -> None:
        self.count += len(written)

    def _write(self, chunk: int, rows: list[tuple[Any, ...]]) -> None:
        """A row is a position (u, v), and then a value for each of the other arrays."""
        positions, *others = zip(*rows, strict=True)
        places = np.array(positions).T[: len(self._scales)] * np.c_[self._scales]
        for array, column in zip(self._arrays, [*places, *others], strict=True):
            values = np.array(column, array.dtype)  # None becomes NaN
            array.write((chunk, 0, 0)[: values.ndim], values)

    def _column(self, name: str, dtype: str, attributes: dict[str, Any], **sizes: int) -> Array:
        shape, chunk = ((rows, *sizes.values()) for rows in (0, self._rows))
        dimensions = self._dimension, *sizes
        return Array(self.folder / name, dimensions, shape, chunk, dtype, attributes)

    def _readings(self, name: str) -> Array:
        frequencies, sensors = self._shape
        units = {"units": self._unit}
        return self._column(name, "complex64", units, frequency=frequencies, sensor=sensors)


class FrameTable(Table):
    """A row for each frame: its nulled readings, and the pose that was found."""

    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path / FRAMES, "frame", profile)
        self.lost = 0
        """Frames lost before those on disk."""
        self._arrays += [
            self._column("lost", "int64", {"units": "1"}),
            self._column("time_s", "float64", {"units": "s"}),
            self._readings("readings"),
        ]
        terms = profile.model.pose_terms if isinstance(profile.model, PosedModel) else ()
        self._pose_scales = np.array([term.scale for term in terms])
        self._no_pose = np.full(len(terms), np.nan)
        if terms:
            keys = {"terms": [term.key for term in terms]}
            self._arrays.append(self._column("pose", "float32", keys, term=len(terms)))

    def append(self, frame: Frame, pose: Reals | None) -> None:
        """Add a row. The values are copied."""
        row = [frame.position, frame.lost, frame.time, frame.readings.astype(np.complex64)]
        if self._no_pose.size:
            row.append(self._no_pose if pose is None else pose * self._pose_scales)
        self._waiting.append(tuple(row))

    def _count(self, written: list[tuple[Any, ...]]) -> None:
        super()._count(written)
        self.lost += sum(lost for _, lost, *_ in written)


class FitTable(Table):
    """A row for each position of each fit. A later row stands in place of one at its position."""

    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path / FITS, "row", profile)
        self._arrays += [self._readings("measured"), self._readings("fitted")]

    def append(self, positions: Reals, measured: Phasors, fitted: Phasors) -> None:
        """Add a row for each position. The values are copied."""
        if not measured.shape == fitted.shape == (len(positions), *self._shape):
            raise ValueError(
                f"A fit at {len(positions)} positions has readings of the shapes "
                f"{measured.shape} and {fitted.shape}."
            )
        signals = measured.astype(np.complex64), fitted.astype(np.complex64)
        self._waiting.extend(list(zip(np.array(positions), *signals, strict=True)))
