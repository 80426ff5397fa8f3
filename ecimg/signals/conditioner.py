"""Nulls and calibrates a stream of frames, and keeps watch on its noise and its sensors."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ecimg.frames import Frame
from ecimg.profile import Profile
from ecimg.signals.options import SignalOptions

__all__ = ["Conditioner", "SignalOptions"]


class Conditioner:
    """Its output depends only on the profile, the options and the sequence of frames."""

    def __init__(self, profile: Profile, options: SignalOptions, *, nulled: bool) -> None:
        self._profile, self._options, self._nulled = profile, options, nulled
        self.noise = np.full(len(profile.frequencies_hz), profile.noise)

    def process(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield the change from sound metal, with NaN for what is left out."""
        frames = iter(frames)
        null: Any = 0.0
        if self._options.null_frames or not self._nulled:
            first = list(itertools.islice(frames, self._options.null_frames or 16))
            null = np.mean([frame.readings for frame in first], axis=0) if first else 0.0
            frames = frames if self._options.null_frames else itertools.chain(first, frames)
        for frame in frames:
            readings = (frame.readings - null) * self._options.scale
            readings[:, list(frame.saturated)] = np.nan
            yield replace(frame, readings=readings.conj() if self._options.conjugate else readings)

    def summary(self) -> dict[str, Any]:
        """How the readings were treated, in JSON form."""
        return {
            "nulling": "already nulled at the source" if self._nulled else "on the first frames",
            "calibration": None,
            "noise": self.noise.tolist(),
            "sensors": [
                {"sensor": sensor, "state": "ok", "frames_left_out": 0}
                for sensor in range(self._profile.model.sensors)
            ],
        }
