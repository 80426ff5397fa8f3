"""Choices that a fit cannot slide to: another shape or number of voids, or open to a surface."""

import math
from dataclasses import replace

import numpy as np

from ecimg.contracts.forward import Void
from ecimg.sizing import starts
from ecimg.sizing.explanation import WORTH_REPORTING, Explanation, Suspect
from ecimg.sizing.fit import fit
from ecimg.sizing.search import Search
from ecimg.sizing.shapes import END, START, THINNEST

# A rectangle must lower χ² by this more than a hole, for its two further numbers.
WORTH_RESHAPING = 20.0
# A void within this χ² of being open to a surface is taken to be so. One that is as near to the
# best fit, with other depths, widens the interval.
AS_GOOD = 6.0
# Where more than this share of a void's signal is unexplained, more shapes are tried.
POOR_FIT = 0.06
# Two holes in place of a rectangle must leave no more than this share of what it left.
CURED = 0.6


def looks_stretched(explanation: Explanation, suspect: Suspect) -> bool:
    """Whether stretching a hole one way or another would gain much, to first order.

    This costs four signals, where `reshape` costs a hundred.
    """
    evidence, (_, rows) = explanation.evidence, explanation.target(suspect.signal)
    assert suspect.slopes is not None
    turned = [evidence.response(void, rows, "rough") for void in starts.patches(suspect.void)]
    columns = np.array([*suspect.slopes[:, rows], turned[0] - turned[2], turned[1] - turned[3]])
    basis = np.linalg.qr(evidence.flat(columns, rows).T).Q
    gain = (evidence.flat(explanation.residual[rows], rows) @ basis[:, -2:]) ** 2
    return bool(gain.sum() > WORTH_RESHAPING / 2)


def reshape(explanation: Explanation, index: int, *, thorough: bool = False) -> None:
    """Try other depths and shapes for one void, and keep the best."""
    evidence, suspect = explanation.evidence, explanation.suspects[index]
    void, surface, wall = suspect.void, explanation.surface, explanation.surface.thickness
    target, rows = explanation.target(suspect.signal)

    def best(guesses: list[Void]) -> list[Void]:
        return starts.ranked(evidence, guesses, target, rows)

    size = math.sqrt(void.length * void.width) if void.kind != "groove" else wall
    holes = best(starts.holes(void.centre, size, wall))
    like = replace(holes[0], length=size, width=size)
    guesses = [void, *best(starts.slots(like, wall))[:1]]
    if thorough or void.kind != "hole" or explanation.unexplained(suspect) > POOR_FIT:
        guesses += [hole for hole in holes if not _is_alike(hole, void, wall)][:1]
        guesses += best(starts.patches(like) + starts.grooves(void, surface))[:1]

    # A few steps from each start, and the rest from the best hole and the best other shape.
    fits = [fit(evidence, [guess], target, rows, steps=2, rough=True) for guess in guesses]
    fits.sort(key=lambda each: -each.misfit)
    leaders = {each.voids[0].kind == "hole": each.voids for each in fits}
    finals = [fit(evidence, voids, target, rows, steps=5) for voids in leaders.values()]
    scale = max(min(each.misfit for each in finals) / (2 * target.size), 1)
    costs = {each: each.misfit + scale * _price(each.voids[0]) for each in finals}
    winner, *losers = sorted(costs, key=costs.__getitem__)
    rivals = tuple(each.voids[0] for each in losers if costs[each] < costs[winner] + AS_GOOD)
    suspect = replace(explanation.suspect(winner), questioned_at=evidence.excess, rivals=rivals)
    explanation.adopt(explanation.replaced(index, suspect))


def recast(explanation: Explanation, index: int, search: Search, *, thorough: bool = False) -> None:
    """Seek a slot anywhere near a void that fits badly, and take it if it does better."""
    suspect, surface = explanation.suspects[index], explanation.surface
    wall, left = surface.thickness, explanation.residual + suspect.signal
    evidence = explanation.evidence.tempered(left)
    target, rows = explanation.target(suspect.signal)
    centre = search.best(evidence, left, near=suspect.void).centre
    places = [centre, *starts.around(centre, surface) * thorough]
    guesses = [crack for place in places for crack in starts.cracks(place, wall)]
    guesses = starts.ranked(evidence, guesses, target, rows)[: 6 if thorough else 2]
    fits = [fit(evidence, [guess], target, rows, steps=2, rough=True) for guess in guesses]
    best = min(fits, key=lambda each: each.misfit)
    best = fit(evidence, best.voids, target, rows, steps=4, rough=True)
    found = explanation.suspect(fit(explanation.evidence, best.voids, target, rows))
    suspects = explanation.replaced(index, replace(found, questioned_at=suspect.questioned_at))
    if explanation.gain(suspects) > WORTH_RESHAPING:
        explanation.adopt(suspects)


def split(explanation: Explanation, index: int) -> None:
    """Replace a rectangle by two holes, one in its place and one last, if they do much better."""
    evidence, suspect = explanation.evidence, explanation.suspects[index]
    target, rows = explanation.target(suspect.signal)
    wanted = evidence.flat(target, rows)

    def match(pair: list[Void]) -> float:
        signals = [evidence.response(hole, rows, "rough") for hole in pair]
        both = evidence.flat(signals[0] + signals[1], rows)
        return float(both @ wanted / np.linalg.norm(both))

    guesses = max(starts.pairs(suspect.void, explanation.surface), key=match)
    found = fit(evidence, guesses, target, rows, steps=4, rough=True)
    first, second = (explanation.suspect(found, number) for number in (0, 1))
    suspects = [*explanation.replaced(index, first), second]
    # Two holes also soak up the signals of voids not yet found, so they must do far better.
    left = explanation.residual + suspect.signal - first.signal - second.signal
    is_cured = evidence.unexplained(left, suspect.signal) < CURED * explanation.unexplained(suspect)
    if is_cured and explanation.gain(suspects) > WORTH_REPORTING**2:
        explanation.adopt(suspects)


def merge(explanation: Explanation, first: Suspect, second: Suspect) -> bool:
    """Replace two voids by one, last in the list, if that does nearly as well."""
    evidence = explanation.evidence
    target, rows = explanation.target(first.signal + second.signal)
    spanning = starts.spanning(first.void, second.void, explanation.surface)
    stronger = max(first, second, key=lambda each: evidence.misfit(each.signal))
    guesses = [stronger.void, starts.ranked(evidence, spanning, target, rows)[0]]
    fits = [fit(evidence, [guess], target, rows, steps=3, rough=True) for guess in guesses]
    one = explanation.suspect(min(fits, key=lambda each: each.misfit))
    merged = [*(each for each in explanation.suspects if each not in (first, second)), one]
    short = -explanation.gain(merged) - WORTH_REPORTING**2
    merged = explanation.refitted(merged, explanation.group(merged, len(merged) - 1), short / 3)
    if explanation.gain(merged) < -(WORTH_REPORTING**2):
        return False
    explanation.adopt(merged)
    return True


def open_to_surfaces(explanation: Explanation, index: int) -> None:
    """Take a void to reach a surface where the readings cannot tell that it does not."""
    suspect, wall = explanation.suspects[index], explanation.surface.thickness
    void, reach = suspect.void, np.sqrt(AS_GOOD * np.diag(explanation.depth_covariance(index)))
    reach += THINNEST * wall
    start = 0.0 if void.start < reach[0] else void.start
    end = wall if wall - void.end < reach[1] else void.end
    for depths in dict.fromkeys([(start, end), (start, void.end), (void.start, end)]):
        if depths == (void.start, void.end):
            continue
        opened = replace(void, start=depths[0], end=depths[1])
        held = [START] * (opened.start == 0) + [END] * (opened.end == wall)
        found = fit(explanation.evidence, [opened], *explanation.target(suspect.signal), held=held)
        new = replace(explanation.suspect(found), rivals=(*suspect.rivals, void))
        if explanation.gain(suspects := explanation.replaced(index, new)) > -AS_GOOD:
            explanation.adopt(suspects)
            return


def _is_alike(first: Void, second: Void, wall: float) -> bool:
    gap = max(abs(first.start - second.start), abs(first.end - second.end))
    return first.kind == second.kind and gap < 0.2 * wall


def _price(void: Void) -> float:
    return WORTH_RESHAPING if void.kind in ("slot", "patch") else 0.0
