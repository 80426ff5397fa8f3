"""Ways to change an explanation. Each only proposes: the score alone decides."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_sizing import starts
from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.least_squares import step
from ecimg_sizing.readings import Array
from ecimg_sizing.shapes import Hole, Parameters, flat, gap
from ecimg_sizing.tuning import DEFECT_PRICE

Proposals = Iterator[Explanation]


def add(now: Explanation, centre: starts.Place, more: Sequence[ecimg.Void]) -> Proposals:
    """A new void: the best hole at a place, and the best of some more guesses."""
    holes = starts.holes(centre, 0.75 * now.readings.penetration, now.readings)
    # The errors that a void of this strength would bring are not known yet, so all count alike.
    rows = now.readings.near(np.array([centre]), views=0.5)
    left = (now.residual - now.background) * np.isin(range(len(now.residual)), rows)[:, None, None]
    local = now.local([], now.readings.strongest(left))
    small = starts.ranked([[hole] for hole in holes + starts.beyond(centre, now.readings)], local)
    small = small or starts.ranked([[patch] for patch in starts.patches(holes[2])], local)
    for shapes in small[:1] + starts.ranked([[guess] for guess in more], local)[:1]:
        yield now.swapped([], local.candidates(local.fit(shapes, rounds=3, rough=True)))


def drop(now: Explanation, is_due: Callable[[object], bool]) -> Proposals:
    """Without one candidate, or the weakest few, if their neighbours could make up for them.

    A row of ghosts along the current cancels itself, so that each seems needed alone.
    """
    white = {each: now.likelihood.whiten(each.signal) for each in now.candidates}
    order = sorted(white, key=lambda each: white[each] @ white[each])
    residual = now.likelihood.whiten(now.residual)
    for gone in [[each] for each in order] + [order[:n] for n in range(2, len(order) + 1)]:
        left = residual + sum(white[each] for each in gone)
        loss = left @ left - residual @ residual - sum(now.penalties[each] for each in gone)
        group = [each for each in now.coupled(gone[-1]) if each not in gone]
        # A fit gains somewhat more than its first step foretells.
        if loss < 1.2 * now.predicted_gain(group, left) and is_due(tuple(c.history for c in gone)):
            without = now.swapped(gone, [])
            yield without
            if group:
                yield without.refitted(group)


def replace_by(
    now: Explanation, old: Sequence[Candidate], guesses: list[list[ecimg.Void]], tries: int = 2
) -> Proposals:
    """Other voids in place of some candidates, from the few guesses that match best."""
    local = now.local(old)
    fits = [local.fit(each, rounds=2, rough=True) for each in starts.ranked(guesses, local)[:tries]]
    if not fits:
        return
    best = local.fit(min(fits, key=lambda each: each.misfit).shapes, rounds=4, rough=True)
    before = local.target - sum(each.shape.signal(local.posed, "rough") for each in old)
    saved = sum(now.penalties[each] for each in old) - sum(shape.price for shape in best.shapes)
    # A close fit is costly, and is not for what can be neither better nor a rival.
    if best.misfit < local.likelihood.misfit(before) + saved + DEFECT_PRICE / 2:
        for proposal in refine(now, old, local.candidates(local.fit(best.shapes, rounds=3))):
            yield proposal
            # A fit may stop just under a surface, and be refused at the price of a buried void.
            if len(best.shapes) == 1 and proposal.score < now.score + 2 * DEFECT_PRICE:
                yield from open_up(proposal, proposal.candidates[-1])


def refine(now: Explanation, old: Sequence[Candidate], new: list[Candidate]) -> Proposals:
    """New candidates in place of old ones. One for one, the two are rivals, and share a history."""
    if len(old) == len(new) == 1:
        history = old[0].history
        new = [replace(new[0], history=history)]
        history.rivals += [each for each in (*old, *new) if each not in history.rivals]
    yield now.swapped(old, new)


def reshape(now: Explanation, candidate: Candidate) -> Proposals:
    """A rectangle in place of a void."""
    void, wall = candidate.shape.void, now.readings.model.surface.thickness
    # Rounded, so that the model can reuse its work from one void to the next.
    length = wall * 1.5 ** round(math.log(max(void.length, void.width) / wall, 1.5))
    lengths = [1.7 * length, 3.4 * length] if void.kind == "hole" else [0.6 * length, 1.2 * length]
    guesses = starts.slots(void, lengths) + starts.patches(void)
    yield from replace_by(now, [candidate], [[guess] for guess in guesses])


def deepen(now: Explanation, candidate: Candidate) -> Proposals:
    """A hole or a groove in place of a void, from starts at every depth."""
    void, readings = candidate.shape.void, now.readings
    size = math.sqrt(void.length * min(void.width, 3 * void.length))
    for family in (
        starts.holes(void.centre, size, readings),
        starts.grooves(void.centre, readings),
    ):
        yield from replace_by(now, [candidate], [[guess] for guess in family])


def relocate(now: Explanation, candidate: Candidate, places: list[starts.Place]) -> Proposals:
    """A crack in place of a void, at or round it or at other places. Its signal is strongest at its
    ends, which is where a hole was fitted."""
    void, surface = candidate.shape.void, now.readings.model.surface
    wall = now.readings.penetration
    around = [starts.shifted(void.centre, wall * 1j**k, surface) for k in range(4)]
    likes = [
        replace(void, centre=at, start=0, end=wall / 2) for at in (void.centre, *around, *places)
    ]
    length = max(void.length, void.width, min(3.4 * wall, now.readings.view[0] / 4))
    guesses = [[slot] for like in likes for slot in starts.slots(like, [length])]
    yield from replace_by(now, [candidate], guesses, tries=4)


def split(now: Explanation, candidate: Candidate) -> Proposals:
    """Two holes in place of a void."""
    pairs = starts.pairs(candidate.shape.void, now.readings)
    yield from replace_by(now, [candidate], pairs)


def merge(now: Explanation, group: Sequence[Candidate]) -> Proposals:
    """One void in place of several, or one that joins them, as a crack joins pits."""
    spanning = starts.spanning([each.shape for each in group], now.readings.model.surface)
    own = [each.shape.void for each in group]
    for merged in replace_by(now, group, [[void] for void in spanning + own]):
        yield merged
        local = now.local(group)
        found = local.fit([merged.candidates[-1].shape, *(each.shape for each in group)], rounds=4)
        yield now.swapped(group, local.candidates(found))


def depth_spread(now: Explanation, candidate: Candidate) -> Array:
    """To first order, the standard deviations of a void's start and end, in walls."""
    white, rows = now.white[candidate], candidate.shape.depths()[1]
    curvature = white @ white.T + np.diag(candidate.shape.parameters.spread**-2.0)
    return np.sqrt(np.diag(rows @ np.linalg.solve(curvature, rows.T)))


def open_up(now: Explanation, candidate: Candidate) -> Proposals:
    """A void held open to a surface, where the readings may not tell that it is not."""
    shape, surface = candidate.shape, now.readings.model.surface
    if not isinstance(shape, Hole):
        return
    costs = ((shape.depths()[0] - (0, 1)) / depth_spread(now, candidate)) ** 2
    for side in np.argsort(costs):
        if 1e-9 < costs[side] < DEFECT_PRICE:
            void = (
                replace(shape.void, end=surface.thickness) if side else replace(shape.void, start=0)
            )
            local, opened = now.local([candidate]), flat(void, surface)
            found = local.fit([opened], rounds=4, hold=True)
            yield from refine(now, [candidate], local.candidates(found))


def stretching(now: Explanation, candidate: Candidate) -> tuple[float, float]:
    """To first order, what stretching a void would gain, and the least that it would change χ².

    This costs four signals, where `reshape` costs a hundred.
    """
    local = now.local([candidate])
    turned = [local.posed.response(v, "rough") for v in starts.patches(candidate.shape.void)]
    columns = [*candidate.jacobian[:, local.rows], turned[0] - turned[2], turned[1] - turned[3]]
    basis, triangle = np.linalg.qr(local.likelihood.whiten(np.array(columns)).T)
    gain = (local.likelihood.whiten(now.residual[local.rows]) @ basis[:, -2:]) ** 2
    return float(gain.sum()), float(np.abs(np.diag(triangle)[-2:]).min() ** 2)


def fit_set_up(now: Explanation, worth: float) -> Proposals:
    """All shapes fitted with the probe's set-up, if to first order that gains more than `worth`."""
    white = np.concatenate([*now.white.values(), now.white_set_up])
    parts = [each.shape.parameters for each in now.candidates] + [now.set_up.parameters]
    residual = now.likelihood.whiten(now.residual)
    gain = step(Parameters.joined(parts), white @ white.T, white @ residual)[1]
    if gain - now.predicted_gain(now.candidates, residual) > worth:
        yield now.refitted(now.candidates, vary_set_up=True)


def repose(now: Explanation, wobble_poses: Array) -> Proposals:
    """With the poses that the wobble in the residual points to, smoothed along the scan."""
    readings = now.readings
    kernel = readings.correlation * readings.known.any(axis=(1, 2))
    poses = kernel @ now.likelihood.wobble(now.residual) @ wobble_poses
    poses /= kernel.sum(axis=1, keepdims=True) + 1e-9
    if (np.abs(poses - readings.poses) > 0.05 * now.set_up.units).any():
        moved = now.swapped([], []).reposed(readings=replace(readings, poses=poses))
        yield moved.refitted(moved.candidates)


def neighbours(now: Explanation, candidate: Candidate, within: float) -> list[Candidate]:
    """The others whose outlines lie within a distance of a candidate's, the nearest first."""
    surface, others = now.readings.model.surface, (c for c in now.candidates if c is not candidate)
    gaps = {other: gap(candidate.shape, other.shape, surface) for other in others}
    return sorted((other for other in gaps if gaps[other] < within), key=gaps.__getitem__)
