"""Explains a stretch's readings with as few voids as will do.

Each round fits a hole to the best match to what is unexplained, and tries other shapes for a void
whose surroundings call for it. Last, every void must earn its place, or it is a ghost.
"""

import itertools
from dataclasses import replace

import numpy as np

from ecimg.contracts.forward import Void
from ecimg.findings.outline import distance
from ecimg.sizing import starts
from ecimg.sizing.evidence import UNFINISHED
from ecimg.sizing.explanation import MISSHAPEN, WORTH_REPORTING, Explanation, Suspect
from ecimg.sizing.fit import fit
from ecimg.sizing.reshaping import (
    POOR_FIT,
    looks_stretched,
    merge,
    open_to_surfaces,
    recast,
    reshape,
    split,
)
from ecimg.sizing.search import BESIDE, Peak, Search
from ecimg.sizing.shapes import is_laminar

# A match of this many standard deviations is worth a fit.
WORTH_FITTING = 5.0
# Gains in χ² that are worth a refit: while voids are still being gathered, and at the end.
WORTH_A_REFIT, WORTH_A_POLISH = 15.0, 1.0
# A shape that leaves under this share of the signal is as good as the model. One that leaves over
# the second share has failed.
CLOSE_FIT, NO_FIT = 0.015, 0.5
# A void is questioned again when what is unexplained has fallen by this factor.
CLEARER = 2.5
# Under this share of its neighbours' signal, a void is within what wrong lift-off or conductivity
# leaves of theirs. It stays only if nothing is then left.
SHADOW = 0.12
# A fit may gain this many times what its first step promises.
BEYOND_PROMISE = 1.3
# The search ends after so many rounds, or so many failures.
MOST_ROUNDS, MOST_FAILURES = 40, 4
# It also ends after this much work, some ten seconds: twice what ten slots in one stretch take.
MOST_WORK = 6000
# With an `excess` above this at the end, the worst fits are made again, up to so many times.
SETTLED, MOST_INSISTING = 1.5, 3
# A step has helped much if it leaves this share of the `excess`.
PROGRESS = 0.85
# A rectangle no longer than this many widths may well be a hole.
SQUARE = 1.3


def pursue(explanation: Explanation, search: Search) -> None:
    """Find, shape and polish the voids."""
    _Pursuit(explanation, search).run()
    for index, suspect in enumerate(explanation.suspects):
        if suspect.fresh:
            open_to_surfaces(explanation, index)


class _Pursuit:
    def __init__(self, explanation: Explanation, search: Search) -> None:
        self._explanation, self._evidence, self._search = explanation, explanation.evidence, search
        self._wall = explanation.surface.thickness
        self._kept_apart: set[tuple[Void, Void]] = set()

    @property
    def _is_spent(self) -> bool:
        return self._evidence.work > MOST_WORK

    def run(self) -> None:
        self._drop_chains()
        self._polish()
        self._gather()
        self._tidy()
        for _ in range(MOST_INSISTING):
            if self._is_spent or not self._insist():
                break
            self._gather()
            self._tidy()

    def _tidy(self) -> None:
        self._polish()
        self._drop_chains()
        self._drop_ghosts()
        changes = list(iter(self._merge, False))
        changes += [self._question(i) for i, s in enumerate(self._explanation.suspects) if s.fresh]
        if any(changes):
            self._polish()
            self._drop_ghosts()
        self._polish()

    def _insist(self) -> bool:
        """Try every shape for the two voids that fit worst. Tells whether that helped much."""
        explanation, evidence, before = self._explanation, self._evidence, self._evidence.excess
        misfits = {
            index: evidence.local_misfit(explanation.residual, suspect.signal)
            for index, suspect in enumerate(explanation.suspects)
            if suspect.fresh and evidence.has_in_view(suspect.void)
            if before > SETTLED or self._is_misshapen(index)
        }
        for index in sorted(misfits, key=misfits.__getitem__)[:-3:-1]:
            reshape(explanation, index, thorough=True)
            recast(explanation, index, self._search, thorough=True)
            self._refit(index, WORTH_A_REFIT)
            if evidence.excess < PROGRESS * before:
                return True
        return False

    def _gather(self) -> None:
        explanation, failures = self._explanation, 0
        barred: list[tuple[float, float]] = []
        for _ in range(MOST_ROUNDS):
            peak = self._search.best(self._evidence, explanation.residual, barred)
            if peak.score < WORTH_FITTING or failures >= MOST_FAILURES or self._is_spent:
                return
            blamed = self._to_blame(peak)
            if any(self._catch_up(index) for index in blamed) or any(map(self._question, blamed)):
                continue
            before = self._evidence.excess
            if not self._add(peak):
                failures += 1
                barred.append(peak.centre)
                continue
            self._merge()
            self._question(len(explanation.suspects) - 1)
            stuck = self._evidence.excess > PROGRESS * before
            failures += stuck and explanation.unexplained(explanation.suspects[-1]) > NO_FIT / 2

    def _to_blame(self, peak: Peak) -> list[int]:
        """The suspects whose wrong shape could have left a peak: near it, or far stronger."""
        explanation, blamed = self._explanation, []
        for index, suspect in enumerate(explanation.suspects):
            near = distance(suspect.void, peak.centre, explanation.surface) < BESIDE * self._wall
            if near or SHADOW**2 * self._evidence.misfit(suspect.signal) > peak.score**2:
                blamed.append(index)
        return blamed

    def _catch_up(self, index: int) -> bool:
        """Refit a void that was fitted among signals since explained. Tells whether it gained."""
        explanation, before = self._explanation, self._explanation.suspects
        if before[index].slopes is None:
            return False
        refitted = explanation.refitted(before, [index], WORTH_FITTING**2)
        if gained := explanation.gain(refitted) > WORTH_A_REFIT:
            explanation.adopt(refitted)
        return gained

    def _add(self, peak: Peak) -> bool:
        """Fit a void at a peak, and keep it, last in the list, if it earns its place."""
        explanation, evidence, before = (
            self._explanation,
            self._evidence,
            self._explanation.suspects,
        )
        guesses = starts.holes(peak.centre, 0.75 * self._wall, self._wall)
        rows = evidence.strongest(evidence.signal(guesses[2], "rough"))
        if peak.all_round:
            guesses += starts.grooves(guesses[0], explanation.surface)
        target = explanation.residual[rows]
        start = starts.ranked(evidence, guesses, target, rows)[0]
        found = explanation.suspect(fit(evidence, [start], target, rows, steps=3, rough=True))
        explanation.adopt([*before, found])
        self._refit(len(before), WORTH_A_REFIT)
        # A void that leaves more than it found is only cancelling the wing of another.
        if (
            -explanation.gain(before) > WORTH_REPORTING**2
            and explanation.unexplained(explanation.suspects[-1]) < 1
        ):
            return True
        explanation.adopt(before)
        return False

    def _question(self, index: int) -> bool:
        """Try other shapes for a void, if there is cause. Tells whether they were tried.

        Shapes that could not be told apart among unexplained signals may be, once those go.
        """
        explanation, suspect = self._explanation, self._explanation.suspects[index]
        share, excess = explanation.unexplained(suspect), self._evidence.excess
        if suspect.fixed or suspect.questioned_at < CLEARER * excess or self._is_spent:
            return False
        void = suspect.void
        is_square = void.kind == "patch" and void.length < SQUARE * void.width
        is_odd = is_square or is_laminar(void, self._wall)
        if share < CLOSE_FIT and not is_odd:
            return False
        if void.kind == "hole" and suspect.slopes is not None and not is_odd:
            # While other voids are still missing, a large unexplained share may be theirs.
            doubted = share > (POOR_FIT if excess < UNFINISHED else NO_FIT)
            if not doubted and not looks_stretched(explanation, suspect):
                noted = replace(suspect, questioned_at=excess)
                explanation.adopt(explanation.replaced(index, noted))
                return False
        reshape(explanation, index, thorough=is_odd)
        if self._is_misshapen(index):
            recast(explanation, index, self._search)
        if self._is_misshapen(index) and explanation.suspects[index].void.kind in ("slot", "patch"):
            split(explanation, index)
        self._refit(index, WORTH_A_REFIT)
        return True

    def _is_misshapen(self, index: int) -> bool:
        return self._explanation.unexplained(self._explanation.suspects[index]) > MISSHAPEN

    def _merge(self) -> bool:
        """Make one void of the first two that lie close, and do as well as one."""
        explanation = self._explanation
        for first, second in itertools.combinations(explanation.suspects, 2):
            pair = first.void, second.void
            if first.fixed or second.fixed or not (first.fresh or second.fresh):
                continue
            apart = max(
                distance(a, b.centre, explanation.surface) - b.length / 2
                for a, b in (pair, pair[::-1])
            )
            if apart > BESIDE * self._wall or pair in self._kept_apart or self._is_spent:
                continue
            self._kept_apart.add(pair)
            if merge(explanation, first, second):
                self._refit(len(explanation.suspects) - 1, WORTH_A_POLISH)
                return True
        return False

    def _refit(self, index: int, worth: float) -> None:
        explanation, suspects = self._explanation, self._explanation.suspects
        refitted = explanation.refitted(suspects, explanation.group(suspects, index), worth)
        if refitted is not suspects:
            explanation.adopt(refitted)

    def _polish(self) -> None:
        before = self._explanation.suspects
        for index, suspect in enumerate(before):
            if suspect.fresh and suspect is self._explanation.suspects[index]:
                self._refit(index, WORTH_A_POLISH)

    def _drop_chains(self) -> None:
        """Drop the weakest voids together, as many as can go.

        A row of small ghosts along the current cancels itself, so that each seems needed alone.
        """
        explanation = self._explanation
        weakest = [suspect for suspect in explanation.suspects if not suspect.fixed]
        weakest.sort(key=lambda suspect: float(np.linalg.norm(suspect.signal)))
        for count in range(len(weakest), 1, -1):
            rest = [each for each in explanation.suspects if each not in weakest[:count]]
            is_fresh = any(each.fresh for each in weakest[:count])
            if is_fresh and explanation.gain(rest) > -(WORTH_REPORTING**2):
                explanation.adopt(rest)
                return

    def _drop_ghosts(self) -> None:
        """Weakest first, drop each void that its neighbours can do without."""
        explanation, evidence = self._explanation, self._evidence
        strengths = [evidence.misfit(suspect.signal) for suspect in explanation.suspects]
        numbers = list(range(len(strengths)))
        for number in np.argsort(strengths).tolist():
            index, suspects = numbers.index(number), explanation.suspects
            if not suspects[index].fresh:
                continue
            misfit = evidence.local_misfit(explanation.residual, suspects[index].signal)
            needed = WORTH_REPORTING**2 * max(misfit, 1)
            shadow = misfit > 1 and self._is_shadow(suspects[index])
            rest = suspects[:index] + suspects[index + 1 :]
            group = [i - (i > index) for i in explanation.group(suspects, index)[1:]]
            loss = -explanation.gain(rest)
            rest = explanation.refitted(
                rest, group, 0 if shadow else (loss - needed) / BEYOND_PROMISE
            )
            if shadow or -explanation.gain(rest) < needed:
                explanation.adopt(rest)
                numbers.remove(number)

    def _is_shadow(self, suspect: Suspect) -> bool:
        own = suspect.signal
        others = self._evidence.readings - self._explanation.residual - own
        focus = np.abs(own / self._evidence.noise)
        return bool(np.linalg.norm(focus * own) < SHADOW * np.linalg.norm(focus * others))
