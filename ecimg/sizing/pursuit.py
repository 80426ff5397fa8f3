"""Explains a stretch's readings with as few voids as will do.

Each round looks for the best match to what is unexplained. Beside a void whose shape has not been
questioned, it tries other shapes for that void. Anywhere else it fits a new hole, and then that
hole and its neighbours together. Last, every void must earn its place, or it is a ghost.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecimg.arrays import Phasors, Reals
from ecimg.finding.outline import distance
from ecimg.forward import Void
from ecimg.sizing import starts
from ecimg.sizing.evidence import Evidence
from ecimg.sizing.fit import fit
from ecimg.sizing.search import Peak, Search
from ecimg.sizing.shapes import END, START, named

# A match of this many standard deviations is worth a fit, and a void must lower χ² by the square
# of the next. Noise alone reaches that less than once in a kilometre of pipe.
WORTH_FITTING, WORTH_REPORTING = 5.0, 6.5
# A rectangle must lower χ² by this more than a hole, for its two further numbers.
WORTH_RESHAPING = 20.0
# A void within this χ² of being open to a surface is taken to be so. One that is as near to the
# best fit, with other depths, widens the interval.
AS_GOOD = 6.0
# A shape that leaves under this share of the signal is as good as the model, and is not questioned.
# Above the second share, more shapes are tried.
CLOSE_FIT, POOR_FIT = 0.015, 0.06
# A void is questioned again when what is unexplained has fallen by this factor.
CLEARER = 2.5
# Voids whose signals overlap by this cosine are fitted together, up to so many.
COUPLED, MOST_TOGETHER = 0.15, 4
# A match within this many walls of a void's outline may be that void's doing.
BESIDE = 2.0
# Under this share of its neighbours' signal, a void is within what wrong lift-off or conductivity
# leaves of theirs. It stays only if nothing is then left.
SHADOW = 0.12
# The search ends after so many rounds, or so many that found nothing or fitted under half.
MOST_ROUNDS, MOST_FAILURES = 40, 4


@dataclass(frozen=True, eq=False)
class Suspect:
    """A void, with what is known of it in this stretch."""

    void: Void
    signal: Phasors
    fixed: bool = False
    """Whether it was seen better in another stretch, and is to be left as it is."""
    fresh: bool = True
    """Whether it is new, or has been fitted anew, in this stretch."""
    questioned_at: float = math.inf
    """The evidence's `excess` when other shapes were last tried for it."""
    spread: Reals = field(default_factory=lambda: np.zeros(3))
    rivals: tuple[Void, ...] = ()


class Pursuit:
    """Holds the suspects while they change. The evidence is always weighed for their sum."""

    def __init__(self, evidence: Evidence, search: Search, known: Sequence[Suspect]) -> None:
        self._evidence, self._search = evidence, search
        self._surface = evidence.model.surface
        self._wall = self._surface.thickness
        self._kept_apart: set[tuple[Void, Void]] = set()
        self._adopt(list(known))

    @property
    def residual(self) -> Phasors:
        """What the suspects leave unexplained."""
        return self._left(self.suspects)

    def run(self) -> None:
        """Find, shape and polish the voids."""
        self._polish()
        self._gather()
        self._polish()
        self._drop_ghosts()
        while self._merge():
            pass
        for index in range(len(self.suspects)):
            suspect = self.suspects[index]
            if suspect.fresh and self._may_question(suspect) and self._share(suspect) > CLOSE_FIT:
                self._question(index)
        self._drop_ghosts()
        for index, suspect in enumerate(self.suspects):
            if suspect.fresh:
                self._open_to_surfaces(index)

    def _gather(self) -> None:
        barred: list[Void] = []
        failures = 0
        for _ in range(MOST_ROUNDS):
            peak = self._search.best(self._evidence, self.residual, barred)
            if peak.score < WORTH_FITTING or failures >= MOST_FAILURES:
                return
            gaps = {
                index: distance(suspect.void, peak.centre, self._surface)
                for index, suspect in enumerate(self.suspects)
                if self._may_question(suspect)
            }
            if gaps and min(gaps.values()) < BESIDE * self._wall:
                self._question(min(gaps, key=gaps.__getitem__))
            elif not self._add(peak):
                failures += 1
                barred += starts.holes(peak.centre, 2 * BESIDE * self._wall, self._wall)[:1]
            elif not self._merge() and self._share(self.suspects[-1]) > 0.5:
                self._question(len(self.suspects) - 1)
                failures += self._share(self.suspects[-1]) > 0.5

    def _share(self, suspect: Suspect) -> float:
        return self._evidence.unexplained(self.residual, suspect.signal)

    def _may_question(self, suspect: Suspect) -> bool:
        """Shapes that could not be told apart among unexplained signals may be, once those go."""
        return not suspect.fixed and suspect.questioned_at > CLEARER * self._evidence.excess

    def _merge(self) -> bool:
        """Replace two voids that lie close by one rectangle, if that does nearly as well."""
        evidence = self._evidence
        for first, second in itertools.combinations(self.suspects, 2):
            if first.fixed or second.fixed or not (first.fresh or second.fresh):
                continue
            pair = first.void, second.void
            apart = max(
                distance(a, b.centre, self._surface) - b.length / 2 for a, b in (pair, pair[::-1])
            )
            if apart > BESIDE * self._wall or pair in self._kept_apart:
                continue
            self._kept_apart.add(pair)
            both = first.signal + second.signal
            rows = evidence.strongest(both)
            target = (self.residual + both)[rows]
            guess = starts.ranked(evidence, starts.spanning(*pair, self._surface), target, rows)[0][
                1
            ]
            void = named(fit(evidence, [guess], target, rows, steps=4, rough=True).voids[0])
            merged = [each for each in self.suspects if each not in (first, second)]
            merged.append(Suspect(void, evidence.signal(void)))
            if self._misfit(merged) < self._misfit(self.suspects) + WORTH_REPORTING**2:
                self._adopt(self._refitted(merged, self._group(merged, len(merged) - 1)))
                return True
        return False

    def _add(self, peak: Peak) -> bool:
        """Fit a hole at a peak, and keep it if it earns its place."""
        evidence, before = self._evidence, self.suspects
        guesses = starts.holes(peak.centre, 0.75 * self._wall, self._wall)
        rows = evidence.strongest(evidence.signal(guesses[2], "rough"))
        target = self.residual[rows]
        start = starts.ranked(evidence, guesses, target, rows)[0][1]
        hole = fit(evidence, [start], target, rows, steps=3, rough=True).voids[0]
        after = [*before, Suspect(hole, evidence.signal(hole))]
        if len(group := self._group(after, len(before))) > 1:
            after = self._refitted(after, group)
        self._adopt(after)
        if self._misfit(before) - self._misfit(after) > WORTH_REPORTING**2:
            return True
        self._adopt(before)
        return False

    def _question(self, index: int) -> None:
        """Try other depths and other shapes for one void, and keep the best."""
        evidence, suspect = self._evidence, self.suspects[index]
        void, rows = suspect.void, evidence.strongest(suspect.signal)
        target = (self.residual + suspect.signal)[rows]
        size = math.sqrt(void.length * void.width) if void.kind != "groove" else self._wall
        holes = starts.ranked(evidence, starts.holes(void.centre, size, self._wall), target, rows)
        like = replace(holes[0][1], length=size, width=size)
        slots = starts.ranked(evidence, starts.slots(like, self._wall), target, rows)
        guesses = [void, slots[0][1]]
        if void.kind != "hole" or self._share(suspect) > POOR_FIT:
            others = starts.patches(like) + starts.grooves(void, self._surface)
            guesses += [hole for _, hole in holes if not self._is_alike(hole, void)][:1]
            guesses += [starts.ranked(evidence, others, target, rows)[0][1]]

        # A few steps from each start, and the rest from the best hole and the best other shape.
        fits = [fit(evidence, [guess], target, rows, steps=2, rough=True) for guess in guesses]
        leaders = {
            each.voids[0].kind == "hole": each
            for each in sorted(fits, key=lambda each: -each.misfit)
        }
        finals = [fit(evidence, each.voids, target, rows, steps=5) for each in leaders.values()]
        scale = max(min(each.misfit for each in finals) / (2 * target.size), 1)
        best = min(finals, key=lambda each: each.misfit + scale * _price(each.voids[0]))
        winner = named(best.voids[0])
        rivals = tuple(
            each.voids[0]
            for each in finals
            if each.misfit + _price(each.voids[0]) < best.misfit + _price(winner) + AS_GOOD
        )
        suspects = list(self.suspects)
        suspects[index] = Suspect(
            winner, evidence.signal(winner), questioned_at=evidence.excess, rivals=rivals
        )
        self._adopt(self._refitted(suspects, self._group(suspects, index)))

    def _is_alike(self, first: Void, second: Void) -> bool:
        gap = max(abs(first.start - second.start), abs(first.end - second.end))
        return first.kind == second.kind and gap < 0.2 * self._wall

    def _polish(self) -> None:
        waiting = {index for index, suspect in enumerate(self.suspects) if suspect.fresh}
        while waiting:
            group = self._group(self.suspects, min(waiting))
            self._adopt(self._refitted(self.suspects, group))
            waiting -= set(group)

    def _drop_ghosts(self) -> None:
        """Weakest first, drop each void that its neighbours can do without."""
        evidence = self._evidence
        strengths = [evidence.misfit(suspect.signal) for suspect in self.suspects]
        index_of = list(range(len(strengths)))
        for number in np.argsort(strengths).tolist():
            index = index_of.index(number)
            suspect, rest = self.suspects[index], self.suspects[:index] + self.suspects[index + 1 :]
            if not suspect.fresh:
                continue
            group = [i - (i > index) for i in self._group(self.suspects, index)[1:]]
            rest = self._refitted(rest, group) if group else rest
            misfit = evidence.local_misfit(self.residual, suspect.signal)
            loss = self._misfit(rest) - self._misfit(self.suspects)
            if loss < WORTH_REPORTING**2 * max(misfit, 1) or (
                self._is_shadow(index) and misfit > 1
            ):
                self._adopt(rest)
                index_of.remove(number)

    def _is_shadow(self, index: int) -> bool:
        own = self.suspects[index].signal
        others = self._evidence.readings - self.residual - own
        focus = np.abs(own / self._evidence.noise)
        return bool(np.linalg.norm(focus * own) < SHADOW * np.linalg.norm(focus * others))

    def _open_to_surfaces(self, index: int) -> None:
        """Take a void to reach a surface where the readings cannot tell that it does not."""
        suspect = self.suspects[index]
        void, (start_spread, end_spread, _) = suspect.void, suspect.spread
        reach = math.sqrt(AS_GOOD)
        start = 0.0 if void.start < reach * start_spread else void.start
        end = self._wall if self._wall - void.end < reach * end_spread else void.end
        for depths in dict.fromkeys([(start, end), (start, void.end), (void.start, end)]):
            if depths == (void.start, void.end):
                continue
            opened = replace(void, start=depths[0], end=depths[1])
            held = [START] * (opened.start == 0) + [END] * (opened.end == self._wall)
            rows = self._evidence.strongest(suspect.signal)
            opened = fit(
                self._evidence, [opened], (self.residual + suspect.signal)[rows], rows, held=[held]
            )
            suspects = list(self.suspects)
            found = named(opened.voids[0])
            suspects[index] = replace(
                suspect,
                void=found,
                signal=self._evidence.signal(found),
                rivals=(*suspect.rivals, void),
            )
            if self._misfit(suspects) < self._misfit(self.suspects) + AS_GOOD:
                self._adopt(suspects)
                return

    def _group(self, suspects: list[Suspect], index: int) -> list[int]:
        """A suspect, and then those that it must be fitted with."""
        white = self._evidence.whiten(np.array([suspect.signal for suspect in suspects]))
        white = white.reshape(len(suspects), -1)
        norms = np.linalg.norm(white, axis=1)
        overlap = np.abs(white @ white[index].conj()) / (norms * norms[index] + 1e-30)
        order = [i for i in np.argsort(-overlap).tolist() if i != index and not suspects[i].fixed]
        return [index, *(i for i in order if overlap[i] > COUPLED)][:MOST_TOGETHER]

    def _refitted(self, suspects: list[Suspect], group: list[int]) -> list[Suspect]:
        evidence, members = self._evidence, [suspects[index] for index in group]
        rows = np.unique(np.concatenate([evidence.strongest(each.signal) for each in members]))
        voids = [member.void for member in members]
        target = self._left([each for each in suspects if each not in members])
        found = fit(evidence, voids, target[rows], rows)
        suspects = list(suspects)
        for index, void, spread in zip(group, map(named, found.voids), found.spreads, strict=True):
            signal = evidence.signal(void)
            suspects[index] = replace(
                suspects[index], void=void, signal=signal, spread=spread, fresh=True
            )
        return suspects

    def _left(self, suspects: list[Suspect]) -> Phasors:
        return self._evidence.readings - sum(suspect.signal for suspect in suspects)

    def _misfit(self, suspects: list[Suspect]) -> float:
        return self._evidence.misfit(self._left(suspects))

    def _adopt(self, suspects: list[Suspect]) -> None:
        self.suspects = suspects
        self._evidence.weigh(self._evidence.readings - self.residual)


def _price(void: Void) -> float:
    return WORTH_RESHAPING if void.kind in ("slot", "patch") else 0.0
