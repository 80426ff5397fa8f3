"""A two-coil bobbin's readings along a tube, and the measurements that an analyst takes of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Trace:
    """In order of place, whichever way the probe was pulled."""

    along: Reals
    readings: Phasors
    """[position, frequency, coil]."""

    @classmethod
    def of(cls, along: Reals, readings: Phasors) -> Self:
        """Sorted, and without the frames that lack a reading."""
        order = np.argsort(along, kind="stable")
        order = order[np.isfinite(readings[order]).all(axis=(1, 2))]
        return cls(along[order], readings[order])

    def near(self, place: float, reach: float) -> "Trace":
        """The part within `reach` of a place."""
        kept = np.abs(self.along - place) <= reach
        return Trace(self.along[kept], self.readings[kept])


def differential(readings: Phasors) -> Phasors:
    """[…, frequency]: coil 0 less coil 1."""
    return readings[..., 0] - readings[..., 1]


def peaks(signal: Phasors) -> tuple[int, int]:
    """The two points of a figure in the impedance plane that lie farthest apart, in order."""
    # They are the ends of its shadow on some line, and lines a degree apart are close enough.
    shadows = (signal[:, None] * np.exp(-1j * np.radians(np.arange(180)))).real
    widest = shadows[:, np.ptp(shadows, axis=0).argmax()]
    first, last = sorted([int(widest.argmin()), int(widest.argmax())])
    return first, last


def peak_to_peak(signal: Phasors) -> complex:
    """From the first of those points to the second."""
    first, last = peaks(signal)
    return complex(signal[last] - signal[first])


def runs(along: Reals, marked: Mask, gap: float) -> list[tuple[float, float]]:
    """From where to where the marked positions lie, in groups more than `gap` apart."""
    places = along[marked]
    groups = np.split(places, np.flatnonzero(np.diff(places) > gap) + 1)
    return [(float(group[0]), float(group[-1])) for group in groups if group.size]
