"""Lowers the score move by move, the most promising first, until none gains or the budget ends."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import ecimg
from ecimg_sizing import mismatch, moves, starts
from ecimg_sizing.explanation import Candidate, Explanation, History
from ecimg_sizing.free import moves as free
from ecimg_sizing.matched_filter import MatchedFilter, Matches
from ecimg_sizing.moves import Proposals
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import Hole
from ecimg_sizing.structures import Structures
from ecimg_sizing.tuning import (
    BUDGET,
    CLOSE_FIT,
    DEFECT_PRICE,
    MOST_UNEXPLAINED,
    RARE_PRICE,
    UNCLEAR,
    WIDEST_INTERVAL,
)


@dataclass(frozen=True)
class Peak:
    """A place that may hold a void, with its match and any guesses besides holes."""

    centre: starts.Place
    score: float
    guesses: list[ecimg.Void]


class Search:
    """The search of one stretch."""

    def __init__(
        self, problem: ecimg.SizingProblem, matched_filter: MatchedFilter, structures: Structures
    ) -> None:
        self._problem, self._filter, self._structures = problem, matched_filter, structures
        self._whole = History()
        self._failed: list[starts.Place] = []
        self.matches = functools.lru_cache(2)(self._matches)
        self.finished = False
        """Whether it ran until no move gained."""
        self._wiring_is_checked = False
        self.miswired = False
        """Whether it stopped because the probe is not wired as its profile says."""

    def run(self, now: Explanation) -> Explanation:
        """The best explanation that it reaches from one."""
        effort = now.readings.effort
        while effort.spent < BUDGET:
            for proposal in self._proposals(now):
                self._problem.progress(min(effort.spent / BUDGET, 1))
                if proposal.score < now.score - 1:
                    now = proposal
                    break
                if effort.spent >= BUDGET:
                    return now
            else:
                self.finished = True
                break
        return now

    def _proposals(self, now: Explanation) -> Proposals:
        for move in self._moves(now):
            try:
                yield from move
            except NotImplementedError:  # The model declines that shape.
                continue

    def _moves(self, now: Explanation) -> Iterator[Proposals]:
        """What promises more than a new void would, then new voids, and last a thorough search."""
        surface = now.readings.model.surface
        if is_due(self._whole, ("edge", len(now.candidates), len(now.structures)), now):
            yield self._structures.add_edge(now)
        for template in self._structures.likely(now):
            is_there = any(each.template is template for each in now.structures)
            if is_due(self._whole, (template, is_there and len(now.candidates)), now):
                yield self._structures.place(now, template)
        yield moves.drop(now, lambda gone: is_due(self._whole, gone, now))
        if self._is_miswired(now):
            return
        for peak in self._peaks(now):
            # The peak may be the doing of a void near it, or of one far stronger.
            worth = max(peak.score**2 / 3, DEFECT_PRICE / 2)
            blamed = [
                each
                for each in now.candidates
                if each.shape.void.distance(*peak.centre, surface) < 2 * surface.thickness
                or peak.score**2 < 0.02 * now.likelihood.misfit(each.signal)
            ]
            yield from self._repairs(now, blamed, worth)
            yield self._add(now, peak)
            self._failed.append(peak.centre)
        if not now.candidates:
            yield self._structures.add_edge(now, last_resort=True)
        yield from self._repairs(now, now.candidates, 2 * RARE_PRICE)
        if not mismatch.wrong_part(now):
            yield from self._other_shapes(now)
        yield from self._freed(now, free.doubtful(now))

    def _freed(self, now: Explanation, candidates: Sequence[Candidate]) -> Iterator[Proposals]:
        for candidate in _in_view(now, candidates):
            if is_due(candidate.history, "free", now):
                yield free.free_up(now, [candidate], candidate.history)

    def _other_shapes(self, now: Explanation) -> Iterator[Proposals]:
        """Flat shapes merged, opened to a surface or replaced, and a last refit."""
        surface, flat = now.readings.model.surface, _flat(_in_view(now, now.candidates))
        allowed = MOST_UNEXPLAINED if _unclear(now) < UNCLEAR else CLOSE_FIT
        poor = [each for each in flat if now.unexplained(each.signal) > allowed]
        # Another place or outline changes a signal's pattern. Other depths change its phases.
        misplaced = [each for each in poor if mismatch.misfit_of_pattern(now, each) > allowed]
        for candidate in flat:
            # A crack along the current gives a signal at its ends alone, however far apart.
            within = now.readings.view[0] / 2 if candidate in misplaced else 2 * surface.thickness
            near = _flat(moves.neighbours(now, candidate, within))
            for group in ([candidate, near[0]], [candidate, *near[:3]]) if near else ():
                if is_due(self._whole, frozenset(each.history for each in group), now):
                    yield moves.merge(now, group)
        for candidate in flat:
            if is_due(candidate.history, ("open", candidate.shape.price), now):
                yield moves.open_up(now, candidate)
        yield from self._thorough(now, poor, misplaced)
        yield self._refits(now, 2)

    def _is_miswired(self, now: Explanation) -> bool:
        """Asked once, of the first void: no other shape would mend that, at any cost."""
        if self._wiring_is_checked or not now.candidates:
            return False
        first, self._wiring_is_checked = now.candidates[0], True
        if now.unexplained(first.signal) > 2 * MOST_UNEXPLAINED and (
            cause := mismatch.miswiring(now, first, self.matches)
        ):
            ecimg.warn(ecimg.Doubt("profile-mismatch", f"{cause} Check the wiring."))
            self.miswired = True
        return self.miswired

    def _thorough(
        self, now: Explanation, poor: list[Candidate], misplaced: list[Candidate]
    ) -> Iterator[Proposals]:
        """Other shapes, where the right one would fit better, or the readings tell few apart."""
        flat = _flat(_in_view(now, now.candidates))
        vague = [each for each in flat if each.history.stretching[1] < 2 * RARE_PRICE]
        # Where depth hardly changes the signal, a fit cannot feel its way to another.
        loose = [c for c in flat if moves.depth_spread(now, c).max() > WIDEST_INTERVAL / 4]
        for move, tried in (
            (moves.deepen, poor + vague + loose),
            (moves.reshape, misplaced + vague),
        ):
            yield from (move(now, c) for c in tried if is_due(c.history, move.__name__, now))
        # One line of one coil cannot tell on which side of it a void lies, or at which end.
        lone = vague if now.readings.values[0].size == 1 else []
        for candidate in misplaced + lone:
            if is_due(candidate.history, "relocate", now):
                matches = self.matches(now.swapped([candidate], []))
                yield moves.relocate(now, candidate, matches.maxima()[:4])
        yield from (moves.split(now, c) for c in poor if is_due(c.history, "split", now))

    def _repairs(
        self, now: Explanation, blamed: Sequence[Candidate], worth: float
    ) -> Iterator[Proposals]:
        """The moves that promise, to first order, to gain more than `worth`."""
        yield self._refits(now, worth)
        if blamed and now.set_up.terms and is_due(self._whole, "poses", now):
            yield moves.repose(now, self._problem.wobble_poses)
        for group in free.overlapping(now, _in_view(now, blamed)):
            histories = frozenset(each.history for each in group)
            if group == _flat(group) and is_due(self._whole, histories, now):
                yield moves.merge(now, group)
            if is_due(self._whole, ("free", histories), now):
                yield free.free_up(now, group, History({"free": _unclear(now)}))
        loose = [each for each in now.candidates if not isinstance(each.shape, Hole)]
        yield from self._freed(now, [each for each in loose if each in blamed])
        # The set-up may have been making up for a flat shape.
        fitted = "set-up", frozenset(each.history for each in loose)
        if loose and now.set_up.values.any() and is_due(self._whole, fitted, now):
            yield free.without_set_up(now)
        for candidate in _flat(blamed):
            history = candidate.history
            if is_due(history, "stretching", now):
                with suppress(NotImplementedError):
                    history.stretching = moves.stretching(now, candidate)
            if history.stretching[0] > worth and is_due(history, "reshape", now):
                yield moves.reshape(now, candidate)
        key = "set-up", worth <= 2 * RARE_PRICE
        if blamed and now.set_up.terms and is_due(self._whole, key, now):
            yield moves.fit_set_up(now, worth + free.slack(now.candidates))

    def _refits(self, now: Explanation, worth: float) -> Proposals:
        """Each candidate with its neighbours, or alone if that gains most of it."""
        residual = now.likelihood.whiten(now.residual)
        for candidate in now.candidates:
            group = [candidate, *now.coupled(candidate)]
            gain, own = (now.predicted_gain(each, residual) for each in (group, group[:1]))
            group = group[:1] if own > 0.7 * gain else group
            if gain > worth * len(group) + free.slack(group) and is_due(
                self._whole, frozenset(group), now
            ):
                yield now.refitted(group)

    def _add(self, now: Explanation, peak: Peak) -> Proposals:
        """One void more. Among few readings, several may be needed before any earns its price."""
        for _ in range(4):
            proposals = moves.add(now, peak.centre, peak.guesses)
            if not (added := min(proposals, key=lambda each: each.score, default=None)):
                return
            yield added
            if added.likelihood.scales.noise < UNCLEAR or added.deviance > now.deviance - 10:
                return
            now, peak = added, Peak(*self.matches(added).best(), [])

    def _matches(self, now: Explanation) -> Matches:
        """How well what an explanation leaves matches a void, at each place."""
        views = [each.region for each in self._problem.stretch.measurements]
        return self._filter(views, now.likelihood, now.residual)

    def _peaks(self, now: Explanation) -> Iterator[Peak]:
        """The best matches and then, if something is left, the blobs of the user's image."""
        surface, matches = now.readings.model.surface, self.matches(now)
        is_left = now.likelihood.scales.noise > UNCLEAR

        def allowed() -> Array:
            size = 4 * now.readings.penetration
            spots = [starts.holes(at, size, now.readings)[0] for at in self._failed]
            outside = (spot.distance(matches.u, matches.v, surface) > 0 for spot in spots)
            return functools.reduce(np.logical_and, outside, np.ones(matches.score.shape, bool))

        while len(self._failed) < 2 + len(now.candidates):
            centre, score = matches.best(allowed())
            # A template is not the void's own shape, so a fit gains more than its match.
            if score < (0 if is_left else math.sqrt(0.9 * DEFECT_PRICE)):
                break
            # The match of a groove goes on right round.
            round_it = np.median(matches.score[:, np.abs(matches.u - centre[0]).argmin()])
            yield Peak(
                centre, score, starts.grooves(centre, now.readings) * int(round_it > 0.3 * score)
            )
        for blob in self._problem.blobs() if _unclear(now) > UNCLEAR else ():
            score = matches.best(blob.distance(matches.u, matches.v, surface) < surface.u.step)[1]
            if score > math.sqrt(DEFECT_PRICE / 2) and is_due(self._whole, blob, now):
                yield Peak(blob.centre, score, [blob])


def is_due(history: History, move: object, now: Explanation) -> bool:
    """Whether a move is new, or the readings are twice as clear as when it was last tried."""
    if due := _unclear(now) < history.tried.get(move, math.inf) / 2:
        history.tried[move] = _unclear(now)
    return due


def _in_view(now: Explanation, candidates: Sequence[Candidate]) -> list[Candidate]:
    """What lies outside is never reliable, and the next line of a raster will see it better."""
    return [each for each in candidates if now.readings.near(each.shape.outline, views=0.5).size]


def _flat(candidates: Sequence[Candidate]) -> list[Candidate]:
    return [each for each in candidates if isinstance(each.shape, Hole)]


def _unclear(now: Explanation) -> float:
    return max(now.likelihood.scales.noise, now.likelihood.scales.error)
