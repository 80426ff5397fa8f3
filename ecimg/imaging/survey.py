"""The mean readings at each place that the probe has visited."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.surface import Region
from ecimg.imaging.footprint import Footprint, Node, Place

# A probe that stands still reports after 1, 4, 16, … frames, and again when it moves on.
REPORT_GROWTH = 4
# Visits go into the database this many at a time.
MOST_UNSAVED = 512

Row = tuple[int, int, int, float, float, bytes, bytes, bytes]


@dataclass(frozen=True, eq=False)
class _Visit:
    """The frames taken at one node, this visit and earlier ones together."""

    node: Node
    frames: int
    positions: Place
    """Their sum."""
    readings: Phasors
    """The sum of those that are known."""
    counts: Reals
    noise: Reals

    def __add__(self, later: "_Visit") -> "_Visit":
        (u, v), (du, dv) = self.positions, later.positions
        return replace(
            later,
            frames=self.frames + later.frames,
            positions=(u + du, v + dv),
            readings=self.readings + later.readings,
            counts=self.counts + later.counts,
        )


class Survey:
    """Averages frames by node of the voxel grid, so that standing still piles up no certainty.

    Any place may be visited again, so all are kept: in a temporary database, which lives on disk
    once it outgrows a small cache.
    """

    def __init__(self, footprint: Footprint) -> None:
        self.surface, self._footprint = footprint.surface, footprint
        self.dwell = 0
        """How many frames in a row the probe has now taken at one place."""
        self._reported = 0
        self._visit: _Visit | None = None
        self._unsaved: dict[Node, _Visit] = {}
        self._saved = range(0)
        """The span along u of the nodes in the database."""
        self._table = sqlite3.connect("")
        self._table.execute(
            "CREATE TABLE nodes (u, v, frames, sum_u, sum_v, readings, counts, noise,"
            " PRIMARY KEY (u, v))"
        )

    def add(self, frames: Sequence[Frame], noises: Sequence[Reals]) -> Iterator[Measurement]:
        """Take in frames, and yield the measurements that are new or changed. `keep` each."""
        readings, places = np.array([f.readings for f in frames]), [f.position for f in frames]
        nodes, known = list(map(self._footprint.node, places)), np.isfinite(readings)
        singles = self._footprint.measurements(places, nodes, readings, np.array(noises))
        sums = zip(nodes, singles, np.where(known, readings, 0), 1.0 * known, strict=True)
        for node, single, values, counts in sums:
            if self._visit is None or self._visit.node != node:
                yield from self.finish()
                self._visit, self.dwell, self._reported = self._earlier(node), 0, 0
            new = _Visit(node, 1, single.position, values, counts, single.noise)
            self._visit, self.dwell = self._visit + new if self._visit else new, self.dwell + 1
            if self.dwell >= REPORT_GROWTH * self._reported:
                self._reported = self.dwell
                yield from [single] if self._visit is new else self._measurements([self._visit])

    def finish(self) -> Iterator[Measurement]:
        """Yield what the current visit has not yet reported."""
        if self._visit and self.dwell > self._reported:
            self._reported = self.dwell
            yield from self._measurements([self._visit])

    def keep(self) -> None:
        """Count the measurement that was last yielded among those that `seeing` gives."""
        if self._visit:
            self._unsaved[self._visit.node] = self._visit
        if len(self._unsaved) >= MOST_UNSAVED:
            self._save()

    def seeing(self, region: Region) -> list[Measurement]:
        """Every measurement whose own region overlaps this one, in order of place."""
        window = self._footprint.window
        bounds = (
            *(region.u.start - window.u.stop, region.u.stop - window.u.start),
            *(region.v.start - window.v.stop, region.v.stop - window.v.start),
        )
        self._save()
        where = "u > ? AND u < ? AND v > ? AND v < ? ORDER BY u, v"
        visits = self._stored(where, bounds) if region else []
        return list(self._measurements(visits)) if visits else []

    def close(self) -> None:
        """Delete the database."""
        self._table.close()

    def _earlier(self, node: Node) -> _Visit | None:
        if node in self._unsaved or node[0] not in self._saved:
            return self._unsaved.get(node)
        return next(iter(self._stored("u = ? AND v = ?", node)), None)

    def _stored(self, where: str, values: Sequence[int]) -> list[_Visit]:
        with _explained():
            return list(
                map(_visit, self._table.execute(f"SELECT * FROM nodes WHERE {where}", values))
            )

    def _save(self) -> None:
        if along := [u for u, _ in self._unsaved]:
            along += [*self._saved[:1], *self._saved[-1:]]
            with _explained():
                rows = map(_row, self._unsaved.values())
                self._table.executemany("REPLACE INTO nodes VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._unsaved, self._saved = {}, range(min(along), max(along) + 1)

    def _measurements(self, visits: Sequence[_Visit]) -> Iterator[Measurement]:
        sums, counts = np.array([v.readings for v in visits]), np.array([v.counts for v in visits])
        return self._footprint.measurements(
            [(v.positions[0] / v.frames, v.positions[1] / v.frames) for v in visits],
            [visit.node for visit in visits],
            sums * (1 / np.where(counts > 0, counts, np.nan)),
            np.array([visit.noise for visit in visits]),
        )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"Cannot keep the scan's readings in the temporary folder: {error}. Free some room "
            "there, or set TMPDIR to another folder."
        ) from error


def _row(visit: _Visit) -> Row:
    readings, counts, noise = (a.tobytes() for a in (visit.readings, visit.counts, visit.noise))
    return *visit.node, visit.frames, *visit.positions, readings, counts, noise


def _visit(row: Row) -> _Visit:
    u, v, frames, sum_u, sum_v, readings, counts, noise = row
    levels = np.frombuffer(noise)
    return _Visit(
        (u, v),
        frames,
        (sum_u, sum_v),
        np.frombuffer(readings, complex).reshape(len(levels), -1),
        np.frombuffer(counts).reshape(len(levels), -1),
        levels,
    )
