"""Shapes that explain a stretch's readings, and the one score that judges them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import ecimg
from ecimg_sizing.least_squares import Fit, SetUp, fit, step
from ecimg_sizing.likelihood import Likelihood, Scales
from ecimg_sizing.readings import Array, Readings, power
from ecimg_sizing.shapes import Parameters, Shape
from ecimg_sizing.tuning import COUPLED, DEFECT_PRICE, GAIN_ERROR, RARE_PRICE

# The whole probe's gain and phase.
GAIN = Parameters(*np.outer([0, -1, 1, 0, GAIN_ERROR, 1], [1, 1]))


@dataclass(eq=False)
class History:
    """What has been tried for one defect, whatever shape it has had."""

    tried: dict[object, float] = field(default_factory=dict)
    """For each move, how unclear the readings were when it was last tried."""
    rivals: "list[Candidate]" = field(default_factory=list)
    """Every shape that it has been fitted with."""
    stretching: tuple[float, float] = (0.0, math.inf)
    """As `moves.stretching` last found."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A shape with its signal and Jacobian, at every position of the stretch."""

    shape: Shape
    signal: Array
    jacobian: Array
    history: History


@dataclass(frozen=True, eq=False)
class Standing:
    """A structure at its place along u, with its signal."""

    template: ecimg.StructureTemplate
    place: float
    signal: Array


@dataclass(frozen=True, eq=False)
class Explanation:
    """A value: each move gives a new one."""

    readings: Readings
    candidates: tuple[Candidate, ...]
    set_up: SetUp
    settled: Array
    """The signal of the defects that other stretches saw better."""
    scales: Scales = field(default_factory=Scales)
    """Where the search for the likeliest scales starts."""
    structures: tuple[Standing, ...] = ()

    @cached_property
    def fitted(self) -> Array:
        """The signal of all defects."""
        return sum((candidate.signal for candidate in self.candidates), self.settled)

    @cached_property
    def modelled(self) -> Array:
        """That and the structures' signal."""
        return sum((each.signal for each in self.structures), self.fitted)

    @cached_property
    def likelihood(self) -> Likelihood:
        """That of its signal."""
        return Likelihood.likeliest(self.readings, self.modelled, self.scales)

    @cached_property
    def residual(self) -> Array:
        """What is left of the readings. It still holds the wobble."""
        return self.readings.values - self.modelled

    @cached_property
    def white(self) -> dict[Candidate, Array]:
        """Each candidate's whitened Jacobian."""
        return {each: self.likelihood.whiten(each.jacobian) for each in self.candidates}

    @cached_property
    def white_set_up(self) -> Array:
        """The whitened Jacobian of the candidates' signal by the set-up."""
        columns = np.zeros((len(self.set_up.terms), *self.residual.shape), complex)
        for candidate in self.candidates if self.set_up.terms else ():
            near = self.readings.at(rows := self.readings.strongest(candidate.signal))
            columns[:, rows] += self.set_up.jacobian([candidate.shape], near)
        return self.likelihood.whiten(columns)

    @cached_property
    def white_gain(self) -> Array:
        """The whitened Jacobian of the modelled signal by the probe's gain and phase."""
        return self.likelihood.whiten(np.multiply.outer([1, 1j], self.modelled))

    @cached_property
    def penalties(self) -> dict[Candidate, float]:
        """Each candidate's price, prior misfit and Occam factor, log det(1 + Σ JᵀC⁻¹J)."""
        penalties = {}
        for candidate, white in self.white.items():
            own = candidate.shape.parameters
            scaled = (white * own.spread[:, None])[own.free]
            occam = np.linalg.slogdet(np.eye(len(scaled)) + scaled @ scaled.T)[1]
            penalties[candidate] = candidate.shape.price + own.offsets @ own.offsets + occam
        return penalties

    @cached_property
    def deviance(self) -> float:
        """−2 log of the likelihood."""
        return self.likelihood.misfit(self.residual) + self.likelihood.log_determinant

    @cached_property
    def score(self) -> float:
        """−2 log of the Laplace evidence: equation S4 of the theory page. Lower is better."""
        others = self.set_up.penalty + DEFECT_PRICE * len(self.structures)
        return self.deviance + sum(self.penalties.values()) + others

    @cached_property
    def background(self) -> Array:
        """The part of the residual that is wobble."""
        return np.tensordot(self.likelihood.wobble(self.residual), self.readings.wobble, 1)

    @property
    def posed(self) -> Readings:
        """The readings, under this set-up."""
        return self.set_up.applied(self.readings)

    def unexplained(self, signal: Array, left: Array | None = None) -> float:
        """The share of the readings that a signal reaches which is neither modelled nor noise."""
        readings, left = self.readings, self.residual - self.background if left is None else left
        focus = np.sqrt(power(signal / readings.noise).sum(axis=1, keepdims=True)) * readings.known
        rest, whole = (
            (focus * power(each / readings.noise)).sum() for each in (left, left + self.fitted)
        )
        # Noise alone gives 2 for each reading, and up to two standard deviations more.
        noise = 2 * focus.sum() + 4 * math.sqrt((focus**2).sum())
        return math.sqrt(max(rest - noise, 0) / (whole or 1))

    def swapped(self, old: Collection[Candidate], new: Iterable[Candidate]) -> "Explanation":
        """With some candidates in place of others."""
        kept = [candidate for candidate in self.candidates if candidate not in old]
        return replace(self, candidates=(*kept, *new), scales=self.likelihood.scales)

    def reposed(self, **changes: Any) -> "Explanation":
        """With another `set_up`, or other `readings`, and the signals under those."""
        moved = replace(self, **changes)
        posed = (replace(c, signal=standard_signal(c.shape, moved.posed)) for c in self.candidates)
        return replace(moved, candidates=tuple(posed))

    def relaxed(self, old: Candidate, new: Candidate) -> float:
        """To first order, how much χ² would rise, were one candidate fitted in another's place.

        The set-up and the gain move with it, since they may have been making up for the other.
        """
        misfits = []
        for each in (old, new):
            joined = Parameters.joined([each.shape.parameters.held, GAIN, self.set_up.parameters])
            own = self.likelihood.whiten(each.jacobian)
            white = np.concatenate([own, self.white_gain, self.white_set_up])
            left = self.likelihood.whiten(self.residual + old.signal - each.signal)
            misfits.append(left @ left - step(joined, white @ white.T, white @ left)[1])
        return float(misfits[1] - misfits[0])

    def local(self, old: Collection[Candidate], rows: Array | None = None) -> "Local":
        """The problem of replacing some candidates, at the positions that see them best."""
        if rows is None:
            rows = np.unique(np.concatenate([self.readings.strongest(c.signal) for c in old]))
        target = sum((candidate.signal for candidate in old), self.residual)
        return Local(self, rows, target[rows], self.likelihood.at(rows))

    def refitted(self, group: Sequence[Candidate], vary_set_up: bool = False) -> "Explanation":
        """With some candidates fitted anew."""
        local = self.local(group)
        residual = self.likelihood.whiten(self.residual)
        free, held = (self.predicted_gain(group, residual, hold) for hold in (False, True))
        how = {"hold": free - held < 3 * RARE_PRICE, "vary_set_up": vary_set_up}
        found = local.fit([each.shape for each in group], rounds=4, **how)
        new = local.candidates(found, [candidate.history for candidate in group])
        return replace(self.swapped(group, new), set_up=found.set_up)

    def coupled(self, candidate: Candidate) -> list[Candidate]:
        """The others that could mimic much of a candidate's signal: the first three at most.

        Their own signals would not tell: a ghost is what their fit left, so is orthogonal to them.
        """
        own, shares = self.likelihood.whiten(candidate.signal), {}
        for other, white in self.white.items():
            if other is not candidate and (match := white @ own).any():
                curvature = white @ white.T + np.diag(other.shape.parameters.spread**-2.0)
                shares[other] = match @ np.linalg.solve(curvature, match) / (own @ own)
        order = sorted(shares, key=shares.__getitem__, reverse=True)
        return [other for other in order[:3] if shares[other] > COUPLED**2]

    def predicted_gain(
        self, group: Sequence[Candidate], residual: Array, hold: bool = False
    ) -> float:
        """What one step of a group's fit would gain on a whitened residual. It costs no signal."""
        if not group:
            return 0.0
        white = np.concatenate([self.white[candidate] for candidate in group])
        now = Parameters.joined([candidate.shape.parameters for candidate in group])
        return step(now.held if hold else now, white @ white.T, white @ residual)[1]


@dataclass(frozen=True, eq=False)
class Local:
    """What new shapes would have to give, at some positions of an explanation."""

    explanation: Explanation
    rows: Array
    target: Array
    likelihood: Likelihood

    @cached_property
    def posed(self) -> Readings:
        """The readings there, under the explanation's set-up."""
        return self.explanation.posed.at(self.rows)

    def fit(self, shapes: Sequence[Shape], rounds: int = 8, **how: bool) -> Fit:
        """As `least_squares.fit`."""
        set_up = self.explanation.set_up
        return fit(shapes, self.target, self.likelihood, set_up, rounds=rounds, **how)

    def candidates(self, found: Fit, histories: Sequence[History] = ()) -> list[Candidate]:
        """A fit's shapes, with their signals at every position."""
        readings, candidates = found.set_up.applied(self.explanation.readings), []
        histories = histories or [History() for _ in found.shapes]
        for shape, own, history in zip(found.shapes, found.jacobians, histories, strict=True):
            jacobian = np.zeros((len(own), *readings.values.shape), complex)
            jacobian[:, self.rows] = own
            candidates.append(Candidate(shape, standard_signal(shape, readings), jacobian, history))
        return candidates


def standard_signal(shape: Shape, readings: Readings) -> Array:
    """A shape's signal at every position."""
    return readings.everywhere(shape.outline, lambda near: shape.signal(near, "standard"))
