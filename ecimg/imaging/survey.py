"""The mean readings at each place that the probe has visited."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.surface import Region
from ecimg.imaging.footprint import Footprint

Node = tuple[int, int]

# A probe that stands still reports after 1, 4, 16, … frames, and again when it moves on.
REPORT_GROWTH = 4


@dataclass
class _Visit:
    """The frames taken at one node, this visit and earlier ones together."""

    node: Node
    frames: int
    positions: Reals
    """Their sum."""
    readings: Phasors
    """The sum of those that are known."""
    counts: Reals
    noise: Reals
    dwell: int = 0
    reported: int = 0


class Survey:
    """Averages frames by node of the voxel grid, so that standing still piles up no certainty.

    Any place may be visited again, so all are kept: in a temporary database, which lives on disk
    once it outgrows a small cache.
    """

    def __init__(self, footprint: Footprint) -> None:
        self.surface, self._footprint = footprint.surface, footprint
        self._visit: _Visit | None = None
        self._table = sqlite3.connect("")
        self._table.execute(
            "CREATE TABLE nodes (u, v, frames, quiet, positions, readings, counts, noise,"
            " PRIMARY KEY (u, v))"
        )

    @property
    def dwell(self) -> int:
        """How many frames in a row the probe has now taken at one place."""
        return self._visit.dwell if self._visit else 0

    def add(self, frame: Frame, noise: Reals) -> Iterator[Measurement]:
        """Take in a frame, and yield the measurements that are then new or changed."""
        u, v = self.surface.axes
        node = round(frame.position[0] / u.step), round(frame.position[1] / v.step)
        if self._visit is None or self._visit.node != node:
            yield from self.finish()
            row = next(iter(self._execute("SELECT * FROM nodes WHERE u = ? AND v = ?", node)), None)
            self._visit = _stored(row) if row else _first(node, frame)
        visit, known = self._visit, np.isfinite(frame.readings)
        visit.frames, visit.dwell, visit.noise = visit.frames + 1, visit.dwell + 1, noise
        visit.positions = visit.positions + frame.position
        visit.readings = visit.readings + np.where(known, frame.readings, 0)
        visit.counts = visit.counts + known
        if visit.dwell >= REPORT_GROWTH * visit.reported:
            yield self._report(visit)

    def finish(self) -> Iterator[Measurement]:
        """Yield what the current visit has not yet reported."""
        if self._visit and self._visit.dwell > self._visit.reported:
            yield self._report(self._visit)

    def seeing(self, region: Region) -> list[Measurement]:
        """Every measurement whose own region overlaps this one, in order of place."""
        window = self._footprint.window
        bounds = (
            *(region.u.start - window.u.stop, region.u.stop - window.u.start),
            *(region.v.start - window.v.stop, region.v.stop - window.v.start),
        )
        query = "SELECT * FROM nodes WHERE u > ? AND u < ? AND v > ? AND v < ? ORDER BY u, v"
        rows = self._execute(query, bounds) if region else []
        return [self._measurement(_stored(row), bool(row[3])) for row in rows]

    def close(self) -> None:
        """Delete the database."""
        self._table.close()

    def _execute(self, statement: str, values: Sequence[object]) -> list[Any]:
        try:
            return self._table.execute(statement, values).fetchall()
        except sqlite3.OperationalError as error:
            raise InputError(
                f"Cannot keep the scan's readings in the temporary folder: {error}. Free some room "
                "there, or set TMPDIR to another folder."
            ) from error

    def _report(self, visit: _Visit) -> Measurement:
        visit.reported = visit.dwell
        measurement = self._measurement(visit)
        arrays = visit.positions, visit.readings, visit.counts, visit.noise
        self._execute(
            "REPLACE INTO nodes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*visit.node, visit.frames, measurement.quiet, *(a.tobytes() for a in arrays)),
        )
        return measurement

    def _measurement(self, visit: _Visit, quiet: bool | None = None) -> Measurement:
        mean = visit.readings * (1 / np.where(visit.counts > 0, visit.counts, np.nan))
        u, v = (visit.positions / visit.frames).tolist()
        return self._footprint.measurement((u, v), mean, visit.noise, visit.node, quiet)


def _first(node: Node, frame: Frame) -> _Visit:
    shape = frame.readings.shape
    return _Visit(node, 0, np.zeros(2), np.zeros(shape, complex), np.zeros(shape), np.zeros(0))


def _stored(row: tuple[int, int, int, int, bytes, bytes, bytes, bytes]) -> _Visit:
    u, v, frames, _, positions, readings, counts, noise = row
    levels = np.frombuffer(noise)
    return _Visit(
        (u, v),
        frames,
        np.frombuffer(positions),
        np.frombuffer(readings, complex).reshape(len(levels), -1),
        np.frombuffer(counts).reshape(len(levels), -1),
        levels,
    )
