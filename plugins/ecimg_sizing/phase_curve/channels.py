"""The set-up: the prime channel, the mix, their phase curves, and the channel that finds supports.

Angles are in degrees and grow with lag. Each channel is turned so that the through hole is at 40°,
which puts ID flaws below that and OD flaws above.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

import ecimg
from ecimg_sizing.phase_curve.standard import Flaw, Standard
from ecimg_sizing.phase_curve.trace import Phasors, Reals, Trace, differential, peak_to_peak, runs

THROUGH_DEG = 40.0
# ASME Section V, Article 8, Appendix II wants the shallowest OD hole no farther than this from the
# through hole, at the prime frequency.
WIDEST_SPREAD_DEG = 120.0
# The trade mixes the prime frequency with about a quarter of it.
MIX_RATIO = 0.25
# A support reaches as far as its differential signal is over this share of its peak.
FADED = 0.03


@dataclass(frozen=True, eq=False)
class Channel:
    """d[prime] − a·d[low] − b·conj(d[low]), of the differential channel d. Unmixed, a = b = 0."""

    name: str
    prime: int
    low: int = 0
    weights: tuple[complex, complex] = 0j, 0j

    @classmethod
    def mix(cls, name: str, prime: int, low: int, support: Trace) -> Self:
        """The one that leaves least of a support: it turns the low one, and scales each axis."""
        signal = differential(support.readings)
        columns = np.column_stack([signal[:, low], signal[:, low].conj()])
        a, b = np.linalg.lstsq(columns, signal[:, prime], rcond=None)[0]
        return cls(name, prime, low, (complex(a), complex(b)))

    def __call__(self, readings: Phasors) -> Phasors:
        """Of `readings[…, frequency, coil]`."""
        signal, (a, b) = differential(readings), self.weights
        low = signal[..., self.low]
        return signal[..., self.prime] - a * low - b * low.conj()


@dataclass(frozen=True, eq=False)
class Curve:
    """Depth against a channel's angle: straight between the flaws, and on to 0% at either end."""

    channel: Channel
    through: complex
    """The through hole's peak-to-peak signal."""
    angles: Reals
    percents: Reals

    @classmethod
    def of(cls, channel: Channel, standard: Standard) -> Self:
        """Flaws of one side and depth count as one point."""
        points: dict[tuple[bool, int], list[float]] = {}
        through = through_signal(channel, standard.flaws)
        for flaw in standard.flaws:
            if not flaw.is_through:
                angle = angle_of(peak_to_peak(channel(flaw.trace.readings)), through)
                points.setdefault((flaw.is_outer, round(flaw.percent)), []).append(angle)
        sides = [
            [(THROUGH_DEG, 100.0)]
            + [(np.mean(points[key]), key[1]) for key in sorted(points)[::-1] if key[0] == outer]
            for outer in (False, True)
        ]
        if len(sides[0]) == 1:
            sides[0].append((0.0, 0.0))  # The trade's convention, where there is no ID flaw.
        for side in sides:
            (a, deeper), (b, shallower) = side[-2:]
            side += [(b + (b - a) * shallower / (deeper - shallower), 0.0)] * (shallower > 0)
        angles, percents = np.array(sides[0][:0:-1] + sides[1]).T
        if (np.diff(angles) <= 0).any():
            found = ", ".join(
                f"{percent}% {'OD' if outer else 'ID'} at {np.mean(each):.0f}°"
                for (outer, percent), each in points.items()
            )
            raise ecimg.InputError(
                f"{standard.name} gives no phase curve on {channel.name}: angles must rise from ID "
                f"flaws, by the through hole at {THROUGH_DEG:g}°, to shallow OD flaws. It has "
                f"{found}. Check its list of flaws, or choose other frequencies."
            )
        return cls(channel, through, angles, percents)

    def percent(self, angle: ArrayLike) -> Reals:
        """The share of the wall that is gone."""
        return np.asarray(np.interp(np.asarray(angle, float), self.angles, self.percents))


def angle_of(signal: complex, through: complex) -> float:
    """From −90 to 270°, so that the cut lies far from any flaw."""
    return float(THROUGH_DEG - np.angle(signal * through.conjugate(), deg=True) + 90) % 360 - 90


def through_signal(channel: Channel, flaws: Sequence[Flaw]) -> complex:
    """Peak to peak."""
    holes = [peak_to_peak(channel(flaw.trace.readings)) for flaw in flaws if flaw.is_through]
    return complex(np.mean(holes))


def usual_prime(standard: Standard, frequencies_hz: Sequence[float]) -> int:
    """The highest frequency that does not spread the OD flaws too far, or else the lowest."""
    outer = [flaw for flaw in standard.flaws if flaw.is_outer]
    shallowest = min(outer, key=lambda flaw: flaw.percent).trace.readings
    prime, *higher = np.argsort(frequencies_hz).tolist()
    for index in higher:
        channel = Channel("", index)
        angle = angle_of(peak_to_peak(channel(shallowest)), through_signal(channel, standard.flaws))
        if not 0 < angle - THROUGH_DEG <= WIDEST_SPREAD_DEG:
            break
        prime = index
    return int(prime)


def usual_low(prime: int, frequencies_hz: Sequence[float]) -> int | None:
    """The frequency to mix with, if there is one below the prime."""
    ratios = np.divide(frequencies_hz, frequencies_hz[prime])
    gaps = np.where(ratios < 1, np.abs(np.log(ratios / MIX_RATIO)), np.inf)
    return int(gaps.argmin()) if (ratios < 1).any() else None


class Locator:
    """Finds supports by the absolute channel at a low frequency.

    A support adds metal and a flaw takes it away, so they swing that channel opposite ways.
    """

    def __init__(self, support: Trace, low: int, prime: Channel, gap: float) -> None:
        self._low, self._gap = low, gap
        absolute = support.readings[:, low].sum(axis=1)
        self._level = complex(absolute[np.abs(absolute).argmax()])
        start, stop = max(self.spans(support), key=np.ptp)
        signal = np.abs(prime(support.readings))
        felt = support.along[signal > FADED * signal.max()]
        self.reach = float(np.clip(max(start - felt[0], felt[-1] - stop), 0, 2 * gap))
        """How far past a support's faces it shows in the prime channel."""

    def spans(self, trace: Trace) -> list[tuple[float, float]]:
        """Where the channel is over half of what the standard's support gives."""
        share = (trace.readings[:, self._low].sum(axis=1) / self._level).real
        return runs(trace.along, share > 0.5, self._gap)
