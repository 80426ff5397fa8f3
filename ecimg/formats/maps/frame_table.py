"""The nulled readings of a map being written: one row for each frame."""

from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecimg.contracts.frames import Frame
from ecimg.contracts.surface import Surface
from ecimg.formats.maps.chunks import Array

# Readings in a chunk: 128 kB, so that rewriting the last one at each flush takes a few ms.
CHUNK_READINGS = 16_384


class FrameTable:
    """One thread appends while another calls `flush`."""

    def __init__(self, folder: Path, surface: Surface, shape: tuple[int, int], unit: str) -> None:
        self.count = 0
        """Frames on disk."""
        self.lost = 0
        """Frames lost before those."""
        self._surface = surface
        self._rows = max(1, CHUNK_READINGS // (shape[0] * shape[1]))
        self._waiting: deque[Frame] = deque()
        self._last_chunk: list[Frame] = []

        def column(name: str, dtype: str, units: str) -> Array:
            return Array(folder / name, ("frame",), (0,), (self._rows,), dtype, {"units": units})

        readings = replace(
            column("readings", "complex64", "T" if unit == "t" else unit),
            dimensions=("frame", "frequency", "sensor"),
            shape=(0, *shape),
            chunk=(self._rows, *shape),
        )
        places = [column(axis.key, "float64", axis.unit) for axis in surface.travel]
        self._arrays = [readings, column("time_s", "float64", "s"), column("lost", "int64", "1")]
        self._arrays += places

    @property
    def arrays(self) -> list[Array]:
        """The arrays, as long as what is on disk."""
        return [replace(array, shape=(self.count, *array.shape[1:])) for array in self._arrays]

    @property
    def crowded(self) -> bool:
        """Whether it is time to flush, whatever the clock says."""
        return len(self._waiting) > 8 * self._rows

    def append(self, frame: Frame) -> None:
        """Add a row. The readings are copied."""
        self._waiting.append(replace(frame, readings=frame.readings.astype(np.complex64)))

    def flush(self) -> None:
        """Write the rows that are waiting."""
        left = len(self._waiting)
        while left:
            room = self._rows - len(self._last_chunk)
            new = [self._waiting.popleft() for _ in range(min(left, room))]
            frames = self._last_chunk + new
            self._write(self.count // self._rows, frames)
            self._last_chunk = frames if len(frames) < self._rows else []
            self.count += len(new)
            self.lost += sum(frame.lost for frame in new)
            left -= len(new)

    def _write(self, chunk: int, frames: list[Frame]) -> None:
        columns = [
            np.array([frame.readings for frame in frames]),
            np.array([frame.time for frame in frames], float),  # None becomes NaN
            np.array([frame.lost for frame in frames]),
        ]
        places = np.array([frame.position for frame in frames])
        columns += [places[:, k] * axis.scale for k, axis in enumerate(self._surface.travel)]
        for array, values in zip(self._arrays, columns, strict=True):
            array.write((chunk, 0, 0)[: values.ndim], values)
