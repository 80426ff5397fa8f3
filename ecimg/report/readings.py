"""A map's nulled readings, each at the place that its sensor looked at."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Region
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.sensor_places import sensor_places
from ecimg.profiles.profile import parse_profile
from ecimg.report import geometry
from ecimg.report.picture import Span


@dataclass(frozen=True, eq=False)
class Frames:
    """Some frames at one frequency, in order of time."""

    places: Reals
    """[frame, (u, v)]: where the probe was."""
    values: Phasors
    """[frame, sensor], with NaN for a reading that was left out."""
    runs: Indices
    """[frame]: the same for frames with none missing between them."""


class Readings:
    """Reads the probe's path once, and the readings a stretch at a time."""

    def __init__(self, stored: StoredMap) -> None:
        self.stored = stored
        self.offsets = _offsets(stored)
        """[sensor, (u, v)] from the probe's origin. v is NaN for a sensor that looks all round."""

    @cached_property
    def path(self) -> Reals:
        """[frame, (u, v)]: where the probe was."""
        places = np.zeros((self.stored.frame_array("readings").shape[0], 2))
        for k, axis in enumerate(self.stored.surface.travel if len(places) else ()):
            places[:, k] = np.concatenate(list(self.stored.frame_chunks(axis.key)))
        return places

    def rows(self, name: str, frames: Indices, *channel: int) -> NDArray[Any]:
        """Some rows, in rising order, of an array of the table of frames."""
        array = self.stored.frame_array(name)
        chunks, within = np.divmod(frames, array.chunk[0])
        numbers, starts = np.unique(chunks, return_index=True)
        parts = [
            array.read((number, 0, 0)[: len(array.shape)])[rows, *channel]
            for number, rows in zip(numbers, np.split(within, starts[1:]), strict=False)
        ]
        return np.concatenate(parts or [np.zeros((0, *array.shape[1 + len(channel) :]))])

    def passing(self, span: Span) -> Indices:
        """The frames in which any sensor was in a span of u."""
        u, offsets = self.path[:, 0], self.offsets[:, 0]
        return np.flatnonzero((u + offsets.max() >= span[0]) & (u + offsets.min() <= span[1]))

    def frames(self, span: Span, frequency: int) -> Frames:
        """The readings of the frames that pass a span of u."""
        kept = self.passing(span)
        breaks = (np.diff(kept, prepend=0) > 1) | (self.rows("lost", kept) > 0)
        return Frames(self.path[kept], self.rows("readings", kept, frequency), np.cumsum(breaks))

    def fit(self, span: Span, frequency: int) -> tuple[Frames, Frames]:
        """What the sizer was given and what it fitted, for the frames that pass a span of u."""
        surface, extent, offsets = self.stored.surface, self.stored.extent, self.offsets[:, 0]
        wider = span[0] - offsets.max(), span[1] - offsets.min() + 1e-3
        along = geometry.region_of((wider, (0, 1)), surface).u
        fit = self.stored.fit(Region(along, extent.v))
        places = fit.positions * [axis.scale for axis in surface.axes]
        runs = np.zeros(len(places), int)
        measured, fitted = (part[:, frequency] for part in (fit.measured, fit.fitted))
        return Frames(places, measured, runs), Frames(places, fitted, runs)

    def cleanest(self, span: Span, frequency: int) -> Frames:
        """What the sizer was given, which is free of wobble, or else the readings."""
        given, _ = self.fit(span, frequency)
        return given if len(given.places) else self.frames(span, frequency)

    def noise(self, frequency: int) -> float:
        """The standard deviation of one part of one reading, or 0 if it was not recorded."""
        levels = (self.stored.record["notes"].get("signals") or {}).get("noise")
        return float(levels[frequency]) if levels else 0.0

    def distances_mm(self, frames: Frames, place: Reals) -> Reals:
        """[frame, sensor]: how far from a place each reading was taken."""
        surface = self.stored.surface
        apart = frames.places[:, None] + self.offsets - place
        if surface.v.period:
            apart[..., 1] = (apart[..., 1] + 180) % 360 - 180
        return np.linalg.norm(np.nan_to_num(apart) * geometry.unit_mm(surface), axis=-1)


def _offsets(stored: StoredMap) -> Reals:
    profile = stored.record["profile"]
    places = profile.get("sensor_places") or _from_profile(profile["text"])
    across = None if stored.surface.v.period else 0.0
    return np.array(places or [[0.0, across]] * profile["sensors"], float)


@lru_cache(maxsize=4)
def _from_profile(text: str) -> list[list[float | None]] | None:
    """For a map that does not store them. The profile's plugin may not be installed."""
    with suppress(InputError):
        return sensor_places(parse_profile(text, "the map's profile").model)
    return None
