"""Proposes a free shape in place of others. The score alone decides."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_sizing import damage
from ecimg_sizing.explanation import Candidate, Explanation, History, Local
from ecimg_sizing.free import starts, taper, valley
from ecimg_sizing.free.fitting import Trial, descend, settle
from ecimg_sizing.free.layout import Side
from ecimg_sizing.free.shapes import Pit
from ecimg_sizing.free.tuning import MEET, MOST_DOMES, RIVAL, SLACK
from ecimg_sizing.least_squares import Fit
from ecimg_sizing.moves import Proposals
from ecimg_sizing.shapes import THINNEST, Groove, Shape, gap
from ecimg_sizing.tuning import CLOSE_FIT, RARE_PRICE, UNCLEAR


def overlapping(now: Explanation, blamed: Sequence[Candidate]) -> list[list[Candidate]]:
    """The groups whose outlines meet, at whatever depths, and that hold a blamed candidate."""
    surface = now.readings.model.surface
    groups = damage.linked(
        _open_to(now), lambda a, b: gap(a, b, surface) < MEET * surface.thickness
    )
    return [group for group in groups if group[1:] and any(each in blamed for each in group)]


def doubtful(now: Explanation) -> list[Candidate]:
    """Those that could hide a deeper point, or another shape."""
    grooves = [each for each in now.candidates if isinstance(each.shape, Groove)]
    return grooves + [
        each
        for each in _open_to(now)
        if np.ptp(each.shape.depths()[0]) < 1 or now.unexplained(each.signal) > CLOSE_FIT
    ]


def _open_to(now: Explanation) -> list[Candidate]:
    if not isinstance(now.readings.model, ecimg.WallLossModel):
        return []
    return [each for each in now.candidates if not isinstance(each.shape, Groove)]


def free_up(now: Explanation, old: Sequence[Candidate], history: History) -> Proposals:
    """A pit or a crack in place of some candidates. All that fit are rivals in its history."""
    if isinstance(old[0].shape, Groove):
        history.rivals.append(valley.fitted(now, old[0], history))
        return
    if len(old) == 1 and taper.is_plain(old[0]):
        tapers = taper.tapers(now, old[0])
        history.rivals += tapers
        if _is_settled(now, old[0], min(tapers.values())):
            return
    local = now.local(old)
    own = local.likelihood.misfit(now.residual[local.rows]) + sum(now.penalties[c] for c in old)
    fits = [_first_fit(local, [each.shape for each in old], own + RIVAL)]
    if fits[0].score > own + RIVAL:
        return
    if fits[0].score < own:
        # The errors of the model were judged by the shapes that it replaces.
        first = now.swapped(old, [_candidate(fits[0], history)])
        fits = [
            settle(_corrected(fits[0].shape, first.local(first.candidates[-1:], local.rows)), 8)
        ]
        fits += _clusters(fits[0])
    new = [_candidate(each, history) for each in fits]
    history.rivals += [each for each in (*old[: len(old) == 1], *new) if each not in history.rivals]
    yield min((now.swapped(old, [each]) for each in new), key=lambda each: each.score)


def _is_settled(now: Explanation, hole: Candidate, worse: float) -> bool:
    """Whether no free shape would better a hole, given how much worse its best taper fits."""
    is_flat = worse > RIVAL or now.unexplained(hole.signal) < CLOSE_FIT
    promised = max(-worse, 0) + hole.history.stretching[0]
    return is_flat and promised < 2 * RARE_PRICE and now.likelihood.scales.error < UNCLEAR


def _first_fit(local: Local, shapes: Sequence[Shape], limit: float) -> Trial:
    """From the most promising start, and again on a wider table if it outgrows its own."""
    surface, shape = local.posed.model.surface, shapes[0]
    sides = _sides(shapes, surface.thickness)
    domes = [dome for side in sides for dome in starts.domes(shapes, side, surface)]
    if len(shapes) == 1 and isinstance(shape, Pit):
        domes = [shape, *(dome for dome in domes if dome.kind != shape.kind)]
    if len(domes) > 1:
        raced = [descend(Trial(dome, local, local.target), 3) for dome in domes]
        domes = [min(raced, key=lambda each: each.best_promise).shape]
    # Several shapes, or a buried one, are how flat shapes mimic a pit within a patch. A dome is too
    # far from that for its first steps to foretell what it will gain.
    start, end = shape.depths()[0]
    is_plain = len(shapes) == 1 and min(start, 1 - end) < THINNEST
    found = settle(_corrected(domes[0], local), 10, limit if is_plain else math.inf)
    if not _is_cramped(found.shape) or (is_plain and found.score > limit):
        return found
    wider = starts.domes([found.shape], found.shape.layout.side, surface)
    again = [settle(_corrected(d, local), 10) for d in wider if d.kind == found.shape.kind]
    return min([found, *again], key=lambda each: each.score)


def without_set_up(now: Explanation) -> Proposals:
    """All shapes fitted anew, with the probe set up as its profile says."""
    bare = now.swapped([], []).reposed(set_up=now.set_up.moved(0 * now.set_up.values))
    yield bare.refitted(bare.candidates)


def slack(group: Sequence[Candidate]) -> float:
    """What a step of their fit would promise and not gain, because a rim is not linear."""
    return SLACK * sum(isinstance(each.shape, Pit) for each in group)


def _clusters(rough: Trial) -> list[Trial]:
    """Pits that overlap in place of a dome with relief: one more for as long as that gains."""
    fits, shape = list[Trial](), rough.shape
    while rough.shape.is_rough and shape.opening is None and len(shape.domes) < MOST_DOMES:
        shape = starts.one_dome_more(shape, rough.shape)
        found = descend(replace(rough, shape=shape), 10)
        if fits and found.score > fits[-1].score:
            break
        fits, shape = [found], found.shape
        if found.promise(found.roughened) > found.score:
            break
    return [each for each in fits if each.score < rough.score + RIVAL]


def _sides(shapes: Sequence[Shape], wall: float) -> list[Side]:
    """The side that is nearer to the middle of their volume, or both if it is near mid-wall."""
    voids = [shape.stand_in.void for shape in shapes]
    volumes = [void.length * void.width * (void.end - void.start) for void in voids]
    depth = np.average([void.start + void.end for void in voids], weights=volumes) / 2
    sides: dict[Side, bool] = {"near": depth < 0.55 * wall, "far": depth > 0.45 * wall}
    return [side for side, is_likely in sides.items() if is_likely]


def _corrected(shape: Pit, local: Local) -> Trial:
    """A start, which allows for how far its rough signal is from the standard one."""
    error = shape.signal(local.posed, "rough") - shape.signal(local.posed, "standard")
    return Trial(shape, local, local.target + error)


def _is_cramped(shape: Pit) -> bool:
    """Whether the loss reaches the edge of its table."""
    table = shape.table
    edges = [table[:, [0, -1]]] + [table[[0, -1]]] * (len(table) > 1)
    return max(edge.max() for edge in edges) > 0.1 * table.max()


def _candidate(found: Trial, history: History) -> Candidate:
    fit = Fit([found.shape], found.local.explanation.set_up, found.score, [found.jacobian])
    return found.local.candidates(fit, [history])[0]
