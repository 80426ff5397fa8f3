"""The voids that explain a stretch's readings so far, and what they leave unexplained."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.forward import Void
from ecimg.sizing.evidence import Evidence
from ecimg.sizing.fit import Fit, fit, promise
from ecimg.sizing.shapes import END, FREE, START, named

# A void must lower χ² by the square of this. Noise alone does so less than once in a kilometre.
WORTH_REPORTING = 6.5
# Errors of 3% in gain, 0.1 mm in lift-off and 5% in conductivity together leave less than this
# share of a void's signal unexplained. More is a sign of the wrong shape.
MISSHAPEN = 0.11
# A void is fitted with those that could mimic this share of its signal, up to so many in all.
COUPLED, MOST_TOGETHER = 0.25, 4
# No number is less sure than this, in the units of `Shapes`: a few walls, or a factor of 20.
WIDEST_SPREAD = 3.0


@dataclass(frozen=True, eq=False)
class Suspect:
    """A void, with what is known of it in this stretch."""

    void: Void
    signal: Phasors
    slopes: Phasors | None = None
    """Of its signal, from its last fit. None if it has not been fitted in this stretch."""
    fixed: bool = False
    """Whether it was seen better in another stretch, and is to be left as it is."""
    fresh: bool = True
    """Whether it is new, or has been fitted anew, in this stretch."""
    questioned_at: float = math.inf
    """The evidence's `excess` when other shapes were last tried for it."""
    rivals: tuple[Void, ...] = ()
    """Other voids that fit as well."""


class Explanation:
    """Holds the suspects while they change. The evidence is always weighed for their sum."""

    def __init__(self, evidence: Evidence, suspects: Sequence[Suspect]) -> None:
        self.evidence = evidence
        self.surface = evidence.model.surface
        self.adopt(list(suspects))

    def adopt(self, suspects: list[Suspect]) -> None:
        """Take these as the suspects."""
        self.suspects, self.residual = suspects, self._left(suspects)
        self.evidence.weigh(self.evidence.readings - self.residual)

    def gain(self, suspects: list[Suspect]) -> float:
        """By how much these suspects, in place of the present ones, would lower χ²."""
        return self.evidence.misfit(self.residual) - self.evidence.misfit(self._left(suspects))

    def unexplained(self, suspect: Suspect) -> float:
        """The share of the signal round a suspect that is neither modelled nor noise."""
        return self.evidence.unexplained(self.residual, suspect.signal)

    def target(self, signal: Phasors) -> tuple[Phasors, Indices]:
        """What a void in place of this signal would have to give, and at which positions."""
        rows = self.evidence.strongest(signal)
        return (self.residual + signal)[rows], rows

    def suspect(self, found: Fit, index: int = 0) -> Suspect:
        """A fitted void as a suspect."""
        void, slopes = named(found.voids[index], found.slopes[index])
        return Suspect(void, self.evidence.signal(void), slopes)

    def replaced(self, index: int, suspect: Suspect) -> list[Suspect]:
        """The suspects, with one exchanged."""
        return [suspect if i == index else each for i, each in enumerate(self.suspects)]

    def group(self, suspects: list[Suspect], index: int) -> list[int]:
        """A suspect, and then those that it must be fitted with."""
        own = self.evidence.flat(suspects[index].signal)
        overlaps = {
            other: self._mimicked(own, suspect)
            for other, suspect in enumerate(suspects)
            if other != index and not suspect.fixed
        }
        order = sorted(overlaps, key=overlaps.__getitem__, reverse=True)
        return [index, *(other for other in order if overlaps[other] > COUPLED)][:MOST_TOGETHER]

    def promise(self, suspects: list[Suspect], group: list[int]) -> float:
        """By how much refitting a group is likely to lower χ². This costs no signal."""
        slopes = [each for index in group if (each := suspects[index].slopes) is not None]
        if len(slopes) < len(group):
            return math.inf
        voids = [suspects[index].void for index in group]
        return promise(self.evidence, voids, np.concatenate(slopes), self._left(suspects))

    def refitted(self, suspects: list[Suspect], group: list[int], worth: float) -> list[Suspect]:
        """The suspects, with a group fitted anew if that promises to gain `worth` in χ²."""
        if not group or self.promise(suspects, group) < worth:
            return suspects
        evidence, members = self.evidence, [suspects[index] for index in group]
        rows = np.unique(np.concatenate([evidence.strongest(each.signal) for each in members]))
        target = self._left([each for each in suspects if each not in members])
        found = fit(evidence, [member.void for member in members], target[rows], rows)
        moved = list(suspects)
        for number, (index, old) in enumerate(zip(group, members, strict=True)):
            new = self.suspect(found, number)
            moved[index] = replace(new, questioned_at=old.questioned_at, rivals=old.rivals)
        # The fit moves on rough signals, and may be misled by them.
        is_worse = self.gain(moved) < self.gain(suspects)
        return suspects if is_worse and all(m.slopes is not None for m in members) else moved

    def depth_covariance(self, index: int) -> Reals:
        """Of a fitted suspect's start and end, in metres, with its neighbours' numbers free."""
        members = [self.suspects[each] for each in self.group(self.suspects, index)]
        slopes = np.concatenate([each.slopes for each in members if each.slopes is not None])
        jacobian = self.evidence.flat(slopes)
        covariance = np.linalg.inv(jacobian @ jacobian.T + np.eye(len(slopes)) / WIDEST_SPREAD**2)
        depths = [FREE[members[0].void.kind].index(number) for number in (START, END)]
        return covariance[np.ix_(depths, depths)] * self.surface.thickness**2

    def _mimicked(self, white: Reals, by: Suspect) -> float:
        """The share of a whitened signal that a change in a suspect could give.

        Its own signal alone would not tell: a ghost is what its fit left, so is orthogonal to that.
        """
        columns = self.evidence.flat(
            np.array([by.signal, *(() if by.slopes is None else by.slopes)])
        )
        gram, match = columns @ columns.T, columns @ white
        power = match @ np.linalg.solve(gram + np.eye(len(gram)), match)
        return math.sqrt(max(float(power), 0) / (white @ white or 1))

    def _left(self, suspects: list[Suspect]) -> Phasors:
        return self.evidence.readings - sum(suspect.signal for suspect in suspects)
