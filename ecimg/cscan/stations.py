"""Collects frames by place, so that a probe that stands still counts only once."""

import math

import numpy as np

from ecimg.conditioning.median import median_of
from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame

# The whole scan is analysed at once, at about 150 bytes a reading.
MOST_READINGS = 10_000_000


class Stations:
    """A station is a run of frames within `reach` metres of its first."""

    def __init__(self, reach: float) -> None:
        self.frames: list[Frame] = []
        self._reach = reach
        self._starts: list[int] = []

    def add(self, frame: Frame) -> None:
        """Keep a frame."""
        if (len(self.frames) + 1) * frame.readings.size > MOST_READINGS:
            raise InputError(
                f"A scan by a probe with no model may hold {MOST_READINGS:,} readings, the limit. "
                "Take it in parts."
            )
        first = self.frames[self._starts[-1]] if self._starts else None
        if first is None or math.dist(frame.position, first.position) >= self._reach:
            self._starts.append(len(self.frames))
        self.frames.append(frame)

    @property
    def of_frames(self) -> Indices:
        """[frame]: the station of each."""
        return np.searchsorted(self._starts, np.arange(len(self.frames)), "right") - 1

    def medians(self) -> tuple[Reals, Phasors]:
        """Positions [station, (u, v)], and the median readings [station, frequency, sensor]."""
        positions = np.array([frame.position for frame in self.frames])
        readings = np.array([frame.readings for frame in self.frames], complex)
        starts = np.array(self._starts)
        counts = np.diff(starts, append=len(readings))
        medians = readings[starts]
        for count in np.unique(counts[counts > 1]):
            alike = counts == count
            medians[alike] = median_of(readings[starts[alike] + np.arange(count)[:, None]])
        return np.add.reduceat(positions, starts) / counts[:, None], medians
