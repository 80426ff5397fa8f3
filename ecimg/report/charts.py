"""Strip charts and the impedance plane: the readings along one line, and the fit over them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.report import geometry, wording
from ecimg.report.picture import Mark, Picture, Scale, Span
from ecimg.report.readings import Frames, Readings

# The built-in probes see a defect from about this far.
NEAR_MM = 14.0
# Readings lie on one line if their v differs by less than this.
SAME_LINE_MM = 0.5
# A long trace is cut into this many runs, about one for each two pixels of the chart.
RUNS = 500
# Up to this many, each reading is also a dot.
MOST_DOTS = 80
# The axes span at least this many times the noise, so that noise does not look like a signal.
LEAST_TO_NOISE = 8
# Raw readings that are more than this many times a fit run off the chart, so that the fit is seen.
RAW_TO_FIT = 1.5


@dataclass(frozen=True, eq=False)
class Trace:
    """Readings along u. Those of one piece are joined by a line."""

    u: Reals
    values: Phasors
    pieces: Indices

    def within(self, span: Span) -> "Trace":
        """The part in a span of u."""
        kept = (self.u >= span[0]) & (self.u <= span[1])
        return Trace(self.u[kept], self.values[kept], self.pieces[kept])


@dataclass(frozen=True, eq=False)
class Track:
    """A line of readings along u: one sensor's as the probe moves, or else a row of sensors."""

    probe: Reals
    sensor: int
    row: Indices | None

    @classmethod
    def at(
        cls, readings: Readings, frames: Frames, place: Reals, reach_mm: float, sensor: int | None
    ) -> Self | None:
        """Through the strongest reading within `reach_mm` of a place, or else the nearest."""
        if not len(frames.places):
            return None
        distances = readings.distances_mm(frames, place)
        if sensor is not None:
            distances[:, np.arange(distances.shape[1]) != sensor] = np.inf
        near = distances <= max(reach_mm, distances.min() + 1e-6)
        strength = np.where(near, np.nan_to_num(abs(frames.values)), -1)
        frame, best = np.unravel_index(strength.argmax(), strength.shape)
        u, v = readings.offsets.T
        row = np.flatnonzero(abs(v - v[best]) < SAME_LINE_MM)
        stops = frames.places[abs(frames.places[:, 1] - frames.places[frame, 1]) < SAME_LINE_MM, 0]
        moving = len(np.unique(stops.round(1))) >= len(np.unique(u[row].round(1)))
        return cls(frames.places[frame], int(best), None if moving else row[np.argsort(u[row])])

    def trace(self, frames: Frames, offsets: Reals) -> Trace:
        """The readings of some frames that lie on this track, thinned if they are many."""
        apart = abs(frames.places - self.probe)
        if self.row is None:
            rows = np.flatnonzero(apart[:, 1] < SAME_LINE_MM)
            u = frames.places[rows, 0] + offsets[self.sensor, 0]
            values = frames.values[rows, self.sensor]
            jumps = abs(np.diff(u, prepend=0)) > 2 * NEAR_MM
            pieces = frames.runs[rows] + np.cumsum(jumps)
        else:
            rows = np.flatnonzero(apart.max(axis=1) < SAME_LINE_MM)[-1:]
            u = (frames.places[rows, :1] + offsets[self.row, 0]).ravel()
            values = frames.values[rows][:, self.row].ravel()
            pieces = np.zeros(len(u), int)
        pieces = pieces + np.cumsum(np.isnan(values))
        kept = extremes(values, np.flatnonzero(np.isfinite(values)))
        return Trace(u[kept], values[kept], pieces[kept])


class Charts:
    """One track's readings in a span of u, and the fit in `fitted_span` if the map holds one."""

    def __init__(
        self,
        readings: Readings,
        track: Track,
        frequency: int,
        span: Span,
        fitted_span: Span | None = None,
    ) -> None:
        stored, offsets = readings.stored, readings.offsets
        self._x = geometry.scale(stored.surface.u, span)
        wider = span[0] - NEAR_MM, span[1] + NEAR_MM
        self.measured = track.trace(readings.frames(wider, frequency), offsets)
        self.fit: dict[str, Trace] = {}
        """`measured`, `fitted` and `residual`, or nothing."""
        if fitted_span:
            given, fitted = (
                track.trace(part, offsets) for part in readings.fit(fitted_span, frequency)
            )
            _, i, j = np.intersect1d(given.u, fitted.u, return_indices=True)
            if len(i):
                residual = Trace(given.u[i], given.values[i] - fitted.values[j], given.pieces[i])
                self.fit = {"measured": given, "fitted": fitted, "residual": residual}
        self._least = LEAST_TO_NOISE * readings.noise(frequency)
        largest = self._largest(span, abs) or 1.0
        # For a map that records no noise, so that no axis has a span of 0.
        self._least = self._least or largest / 100
        self.scale, self.unit = wording.reading_unit(stored.record, largest)
        sensors = f"sensor {track.sensor}"
        if track.row is not None:
            sensors = f"sensors {track.row[0]} to {track.row[-1]}"
        self.channel = (
            f"{sensors}, {wording.hertz(stored.record['profile']['frequencies_hz'][frequency])}"
        )

    def strips(self) -> list[Picture]:
        """The real part and the imaginary part, to one scale."""
        span = self._x.span
        top = 1.1 * self.scale * max(self._largest(span, part) for part in (np.real, np.imag))
        pictures = []
        for name, part in ("real", np.real), ("imag", np.imag):
            marks = [Mark("zero", np.array([(span[0], 0), (span[1], 0)]))]
            for style, trace in self._traces:
                marks += _marks(style, trace, trace.u, part(trace.values) * self.scale)
            pictures.append(
                Picture(self._x, Scale(f"{name} ({self.unit})", (-top, top)), None, marks)
            )
        return pictures

    def plane(self, near: Span, aspect: float) -> Picture:
        """The readings in a span of u, with one scale on both axes so that phase can be read."""
        top = max(self._largest(near, np.real) / aspect, self._largest(near, np.imag))
        top *= 1.1 * self.scale
        right = top * aspect
        marks = [
            Mark("zero", np.array(ends))
            for ends in ([(-right, 0), (right, 0)], [(0, -top), (0, top)])
        ]
        for style, trace in self._traces:
            values = (part := trace.within(near)).values * self.scale
            marks += _marks(style, part, values.real, values.imag)
        x = Scale(f"real ({self.unit})", (-right, right))
        return Picture(x, Scale(f"imag ({self.unit})", (-top, top)), None, marks)

    @property
    def _traces(self) -> list[tuple[str, Trace]]:
        return [("raw" if self.fit else "measured", self.measured), *self.fit.items()]

    def _largest(self, span: Span, part: Callable[[Phasors], Reals]) -> float:
        values = [abs(part(trace.within(span).values)).max(initial=0) for _, trace in self._traces]
        if self.fit:
            values[0] = min(values[0], RAW_TO_FIT * max(*values[1:], self._least))
        return float(max(*values, self._least))


def pose_chart(readings: Readings, key: str, span: Span) -> Picture:
    """One term of the pose that was found, along u."""
    stored, frames = readings.stored, readings.passing(span)
    values = readings.rows("pose", frames, stored.pose_terms.index(key))
    kept = extremes(values, np.flatnonzero(np.isfinite(values)))
    u = readings.path[frames[kept], 0]
    pieces = np.cumsum(np.isnan(values))[kept] + np.cumsum(abs(np.diff(u, prepend=0)) > 2 * NEAR_MM)
    top = 1.1 * float(abs(values[kept]).max(initial=0.01))
    marks = [Mark("zero", np.array([(span[0], 0), (span[1], 0)]))]
    marks += _marks("pose", Trace(u, values[kept], pieces), u, values[kept])
    y = Scale("{} ({})".format(*wording.name_and_unit(key)), (-top, top))
    return Picture(geometry.scale(stored.surface.u, span), y, None, marks)


def extremes(readings: Phasors, frames: Indices) -> Indices:
    """Thin frames, keeping each run's highest and lowest, so that no peak is lost."""
    if len(frames) <= 4 * RUNS:
        return frames
    runs = np.pad(frames, (0, -len(frames) % RUNS), "edge").reshape(RUNS, -1)
    values = readings[runs]
    picks = [
        pick(part, axis=1) for part in (values.real, values.imag) for pick in (np.argmin, np.argmax)
    ]
    return np.unique(runs[np.arange(RUNS), picks])


def _marks(style: str, trace: Trace, x: Reals, y: Reals) -> Iterator[Mark]:
    points = np.stack([x, y], axis=-1)
    dotted = style == "measured" and len(points) <= MOST_DOTS
    for piece in np.split(points, np.flatnonzero(np.diff(trace.pieces)) + 1) if len(x) else ():
        if len(piece) > 1:
            yield Mark(style, piece)
        if dotted or len(piece) == 1:
            yield Mark(style, piece, "dots")
