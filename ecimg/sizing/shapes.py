"""A void as the numbers that a fit varies."""

import math
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.forward import Void
from ecimg.sizing.evidence import Evidence

U, V, START, END, LENGTH, WIDTH, DIRECTION = range(7)
FREE = {
    "hole": [U, V, START, END, LENGTH],
    "slot": [U, V, START, END, LENGTH, WIDTH, DIRECTION],
    "patch": [U, V, START, END, LENGTH, WIDTH, DIRECTION],
    "groove": [U, START, END, LENGTH],
}
# As shares of the wall: the shallowest void, the smallest outline, and the tightest slot.
THINNEST, SMALLEST, TIGHTEST = 0.03, 0.05, 0.01
# The longest outline, in views. Longer damage is fitted in pieces.
LONGEST = 2.0
# A rectangle this many times as long as it is wide is a slot.
SLENDER = 3.0
# A fit that starts from the wrong shape often ends at a buried void thinner than this share.
LAMINAR = 0.12


class Shapes:
    """Places and depths count in walls, sizes by their logarithm, and direction in radians."""

    def __init__(self, evidence: Evidence) -> None:
        surface, window = evidence.model.surface, evidence.model.window
        self.wall = surface.thickness
        self._scale = np.array([axis.metres() for axis in surface.axes]) / self.wall
        longest = math.log(LONGEST * len(window.u) * surface.u.step / self.wall)
        if surface.v.period:
            longest = min(longest, math.log(0.95 * math.tau * surface.v.metres() / self.wall))
        low, high = (corner * self._scale for corner in evidence.bounds())
        self._low = np.array([*low, 0, THINNEST, math.log(SMALLEST), math.log(TIGHTEST), -np.inf])
        self._high = np.array([*high, 1 - THINNEST, 1, longest, longest, np.inf])

    def numbers(self, void: Void) -> Reals:
        """All seven numbers of a void, within their bounds."""
        depths = void.start / self.wall, void.end / self.wall
        sizes = math.log(void.length / self.wall), math.log(void.width / self.wall)
        return self.allowed(
            np.array([*(void.centre * self._scale), *depths, *sizes, void.direction])
        )

    def void(self, like: Void, numbers: Reals) -> Void:
        """A void of the same kind, from its numbers."""
        u, v = (numbers[[U, V]] / self._scale).tolist()
        start, end = (numbers[[START, END]] * self.wall).tolist()
        length, width = (np.exp(numbers[[LENGTH, WIDTH]]) * self.wall).tolist()
        width = {"hole": length, "groove": like.width}.get(like.kind, width)
        return Void(like.kind, (u, v), length, width, start, end, float(numbers[DIRECTION]))

    def allowed(self, numbers: Reals) -> Reals:
        """The nearest numbers within the bounds."""
        numbers = np.clip(numbers, self._low, self._high)
        if numbers[END] - numbers[START] < THINNEST:
            start = np.clip((numbers[START] + numbers[END] - THINNEST) / 2, 0, 1 - THINNEST)
            numbers[[START, END]] = start, start + THINNEST
        return numbers

    def blocked(self, numbers: Reals, downhill: Reals) -> Mask:
        """Which numbers lie on a bound that the way downhill would cross."""
        return np.where(downhill < 0, numbers <= self._low + 1e-9, numbers >= self._high - 1e-9)

    def is_too_long(self, void: Void) -> bool:
        """Whether a void has grown to the longest that a fit allows."""
        return bool(self.numbers(void)[LENGTH] >= self._high[LENGTH] - 1e-3)


def is_laminar(void: Void, wall: float) -> bool:
    """Whether a void is a thin buried layer."""
    return void.start > 0 and void.end < wall and void.end - void.start < LAMINAR * wall


def named(void: Void, slopes: Phasors) -> tuple[Void, Phasors]:
    """A rectangle with its longer side as its length, called a slot or a patch by its shape.

    The slopes of its signal, one for each free number, are put in order to match.
    """
    if void.kind not in ("slot", "patch"):
        return void, slopes
    if void.width > void.length:
        turned = void.direction + math.pi / 2
        void = replace(void, length=void.width, width=void.length, direction=turned)
        slopes = slopes[[U, V, START, END, WIDTH, LENGTH, DIRECTION]]
    void = replace(void, kind="slot" if void.length >= SLENDER * void.width else "patch")
    return replace(void, direction=void.direction % math.pi), slopes
