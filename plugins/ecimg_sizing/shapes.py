"""What a fit varies. A shape knows its parameters, their bounds and prior, outline and depth."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

import ecimg
from ecimg_sizing.readings import Array, Readings
from ecimg_sizing.tuning import DEFECT_PRICE, RARE_PRICE, SIZE_SPREAD

# For derivatives: far above single precision, and well within linearity.
STEP = 2e-3
# The model's range, as shares of the wall: the shallowest void, the smallest, the tightest slot.
THINNEST, SMALLEST, TIGHTEST, LONGEST = 0.03, 0.05, 0.01, 32.0
U, V, START, END, LENGTH, WIDTH, DIRECTION = range(7)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Numbers of order 1, with a Gaussian prior. Where its mean is the value itself, it is flat."""

    values: Array
    low: Array
    high: Array
    mean: Array
    spread: Array
    reach: Array
    """How far each may move in one step of a fit."""

    @classmethod
    def joined(cls, parts: "list[Parameters]") -> Self:
        """Those of several shapes, end to end."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def free(self) -> Array:
        """Which of them lie on no bound."""
        return (self.values > self.low + 1e-9) & (self.values < self.high - 1e-9)

    @property
    def held(self) -> Self:
        """With those that lie on a bound held there."""
        low, high = (np.where(self.free, bound, self.values) for bound in (self.low, self.high))
        return replace(self, low=low, high=high)

    @property
    def offsets(self) -> Array:
        """From the prior's mean, in standard deviations."""
        return (self.values - self.mean) / self.spread


class Shape(Protocol):
    """One piece of an explanation. Shapes are values: none is ever changed."""

    @property
    def parameters(self) -> Parameters:
        """Its numbers."""

    @property
    def price(self) -> float:
        """−2 log of the prior odds that there is such a thing."""

    @property
    def outline(self) -> Array:
        """[corner, (u, v)]."""

    @property
    def void(self) -> ecimg.Void:
        """The flat-bottomed void that is most like it, between the depths of its deepest point."""

    @property
    def stand_in(self) -> "Shape":
        """A shape whose signal costs little, and changes with the probe's pose as its own does."""

    def moved(self, values: Array) -> Self:
        """With other parameters, or the nearest that are allowed."""

    def signal(self, readings: Readings, fidelity: ecimg.Fidelity) -> Array:
        """[position, frequency, sensor]."""

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """[parameter, position, frequency, sensor], given its rough signal there."""

    def depths(self) -> tuple[Array, Array]:
        """The start and end of its deepest point in walls, and their [2, parameter] derivatives."""

    def finding(self, covariance: Array, **fields: Any) -> ecimg.Finding:
        """What is reported, given its parameters' posterior covariance and the verdict on it."""


@dataclass(frozen=True, eq=False)
class Hole:
    """A round void with a flat bottom. Places and depths count in walls, sizes by logarithm."""

    void: ecimg.Void
    surface: ecimg.Surface
    varied: ClassVar[list[int]] = [U, V, START, END, LENGTH]
    rarity: ClassVar[int] = 0

    @cached_property
    def _scale(self) -> Array:
        return np.array([self.surface.u.metres(), self.surface.v.metres(), 1, 1]) / self._wall

    @property
    def _wall(self) -> float:
        return self.surface.thickness

    @cached_property
    def _all(self) -> Parameters:
        void, around = self.void, self.surface.v
        sizes = np.log(np.array([void.length, void.width]) / self._wall)
        values = np.r_[self._scale * (*void.centre, void.start, void.end), sizes, void.direction]
        turn = 0.95 * math.tau * around.metres() / self._wall if around.period else math.inf
        longest = math.log(min(LONGEST, turn))
        low = np.r_[-np.inf, -np.inf, 0, THINNEST, np.log([SMALLEST, TIGHTEST]), -np.inf]
        high = np.r_[np.inf, np.inf, 1 - THINNEST, 1, longest, longest, np.inf]
        # A depth is even over the wall, and a direction over half a turn.
        spread = np.array([1, 1, 0.4, 0.4, SIZE_SPREAD, 2 * SIZE_SPREAD, 1.25])
        mean = np.where(np.isin(range(7), [LENGTH, WIDTH]), 0, values)
        return Parameters(values, low, high, mean, spread, np.full(7, 0.5))

    @cached_property
    def parameters(self) -> Parameters:
        """Its numbers."""
        return Parameters(*(each[self.varied] for each in vars(self._all).values()))

    @property
    def price(self) -> float:
        """−2 log of the prior odds that there is such a thing."""
        buried = self._all.free[[START, END]].all()
        return DEFECT_PRICE + RARE_PRICE * (self.rarity + buried)

    @cached_property
    def outline(self) -> Array:
        """[corner, (u, v)]."""
        return self.void.outline(self.surface)

    @property
    def stand_in(self) -> Self:
        """Itself."""
        return self

    def moved(self, values: Array) -> Self:
        """With other parameters, or the nearest that are allowed."""
        values = np.clip(values, self.parameters.low, self.parameters.high)
        start, end = self.varied.index(START), self.varied.index(END)
        if (short := THINNEST - values[end] + values[start]) > 0:
            values[start] -= min(short, values[start])
            values[end] = values[start] + THINNEST
        return replace(self, void=self._with(values))

    def signal(self, readings: Readings, fidelity: ecimg.Fidelity) -> Array:
        """[position, frequency, sensor]."""
        return readings.response(self.void, fidelity)

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """By differences. Depths step into the void, where the model has room."""
        steps = np.where(np.equal(self.varied, END), -STEP, STEP)
        voids = [self._with(self.parameters.values + step) for step in np.diag(steps)]
        changes = np.array([readings.response(void, "rough") for void in voids]) - rough
        return changes / steps[:, None, None, None]

    def depths(self) -> tuple[Array, Array]:
        """Its start and end in walls, and their [2, parameter] derivatives."""
        return self._all.values[[START, END]], np.equal.outer([START, END], self.varied) * 1.0

    def finding(self, covariance: Array, **fields: Any) -> ecimg.Finding:
        """What is reported, with the longer side as the length."""
        void = self.void
        if WIDTH in self.varied and void.width > void.length:
            turned = void.direction + math.pi / 2
            void = replace(void, length=void.width, width=void.length, direction=turned)
        return ecimg.Finding.of(void, self.surface, **fields)

    def _with(self, values: Array) -> ecimg.Void:
        numbers = self._all.values.copy()
        numbers[self.varied] = values
        u, v = (numbers[:2] / self._scale[:2]).tolist()
        start, end = (numbers[[START, END]] * self._wall).tolist()
        length, width = (np.exp(numbers[[LENGTH, WIDTH]]) * self._wall).tolist()
        return self._named(
            ecimg.Void(self.void.kind, (u, v), length, width, start, end, float(numbers[-1]))
        )

    def _named(self, void: ecimg.Void) -> ecimg.Void:
        return replace(void, width=void.length)


class Rectangle(Hole):
    """A slot if one side is three times the other or more, and else a patch."""

    varied: ClassVar[list[int]] = [U, V, START, END, LENGTH, WIDTH, DIRECTION]
    rarity = 1

    def _named(self, void: ecimg.Void) -> ecimg.Void:
        short, long = sorted([void.length, void.width])
        return replace(void, kind="slot" if long >= 3 * short else "patch")


class Groove(Hole):
    """A band right round a pipe."""

    varied: ClassVar[list[int]] = [U, START, END, LENGTH]
    rarity = 1

    def _named(self, void: ecimg.Void) -> ecimg.Void:
        return replace(void, width=self.void.width)


def flat(void: ecimg.Void, surface: ecimg.Surface) -> Hole:
    """The shape of a void, within the bounds."""
    shape = {"hole": Hole, "groove": Groove}.get(void.kind, Rectangle)(void, surface)
    return shape.moved(shape.parameters.values)


def gap(first: Shape, second: Shape, surface: ecimg.Surface) -> float:
    """Between two outlines, in metres. Negative if they overlap."""
    gaps = []
    for one, other in ((first, second), (second, first)):
        corners = one.outline
        edges = np.linspace(corners, np.roll(corners, 1, axis=0), 1 + 48 // len(corners))
        gaps.append(other.void.distance(edges[..., 0], edges[..., 1], surface).min())
    return float(min(gaps))


def ligament(first: Shape, second: Shape, surface: ecimg.Surface) -> float:
    """The thickness of the metal between two voids."""
    one, other = first.void, second.void
    between = max(one.start - other.end, other.start - one.end, 0)
    return math.hypot(max(gap(first, second, surface), 0), between)
