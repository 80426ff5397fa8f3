"""Round pits with a hole's volume. They are only rivals, so that its interval reaches their tips.

One costs a single signal, where the fit of a free shape costs dozens.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import ecimg
from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.free import starts
from ecimg_sizing.free.layout import Side
from ecimg_sizing.free.shapes import DEPTH, Pit
from ecimg_sizing.free.tuning import CONE, EXPONENT, FACES, RIVAL
from ecimg_sizing.readings import Array, Readings
from ecimg_sizing.shapes import END, START, Hole
from ecimg_sizing.tuning import RARE_PRICE


@dataclass(frozen=True, eq=False)
class Taper(Hole):
    """`void` is the flat hole with its volume and moments, and it changes as that hole does."""

    exponent: float

    @cached_property
    def dome(self) -> Pit:
        """Itself, as a free shape. Being smooth, it needs no fine table."""
        side: Side = "far" if self.parameters.free[START] else "near"
        hole = Hole(self.void, self.surface)
        return starts.domes([hole], side, self.surface, self.exponent, FACES / 2)[0]

    @property
    def price(self) -> float:
        """A cone is rare."""
        return super().price + RARE_PRICE * (self.exponent == CONE)

    def signal(self, readings: Readings, fidelity: ecimg.Fidelity) -> Array:
        """[position, frequency, sensor]."""
        return self.dome.signal(readings, fidelity)

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """That of the flat hole."""
        return super().jacobian(readings, super().signal(readings, "rough"))

    def depths(self) -> tuple[Array, Array]:
        """Those of its tip, which may lie past the wall."""
        (start, end), rows = super().depths()
        tip = self.dome.values[DEPTH]
        change = (rows[1] - rows[0]) * self.parameters.free * tip / (end - start)
        if self.dome.layout.side == "near":
            return np.array([0, tip]), np.array([0 * change, change])
        return np.array([1 - tip, 1]), np.array([-change, 0 * change])


def is_plain(candidate: Candidate) -> bool:
    """Whether it is a round hole, open to one surface."""
    shape = candidate.shape
    return type(shape) is Hole and shape.parameters.free[START] != shape.parameters.free[END]


def tapers(now: Explanation, hole: Candidate) -> dict[Candidate, float]:
    """A bowl and, unless that is far off, a cone, each with how much worse it fits."""
    found, rows = dict[Candidate, float](), now.readings.strongest(hole.signal)
    for exponent in (EXPONENT, CONE):
        shape = Taper(hole.shape.void, now.readings.model.surface, exponent)
        signal = hole.signal.copy()
        signal[rows] = shape.signal(now.posed.at(rows), "standard")
        rival = replace(hole, shape=shape, signal=signal)
        found[rival] = now.relaxed(hole, rival)
        if found[rival] > RIVAL:
            break
    return found
