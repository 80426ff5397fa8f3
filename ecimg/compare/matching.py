"""Finds which landmarks of two inspections are the same, though their coordinates differ.

A hypothesis takes one old landmark to be one new one. A Kalman filter then works outwards along
the part, tracking the offset d = u_new − u_old, the stretch s = dd/du and the offset t along v:

    d ← d + s Δu + w_d,    t ← t + w_t,    var(w) = SLIP² |Δu|

Each old landmark takes the new one with the highest likelihood ratio, if that is above 1:

    Λ = SEEN / (1 − SEEN) · N(innovation; S) · likeness / (density of new landmarks)

The hypothesis with the largest product of Λ wins. Matching nothing scores 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ecimg.compare.landmarks import Landmarks
from ecimg.contracts.arrays import Indices, Reals

# These are assumed of usual practice, and not fitted. A start is set to a datum as often as
# by hand, and may be anywhere: these are Cauchy scales.
DATUM_MM, START_MM = 2.0, 50.0
# An encoder's wheel is true to a per cent or two. It slips, and the probe twists, by about 2 mm in
# a metre.
STRETCH, SLIP_MM2_PER_MM = 0.015, 2.0**2 / 1000
# The chance that a landmark is seen again.
SEEN = 0.9
# Likeness: most indications do not grow measurably, and one that shrinks was sized wrongly.
GROWN, SHRUNK = 0.3, 0.02
# The effort is bounded: the deepest landmarks are tried, each against its likeliest partners.
ANCHORS, PARTNERS = 8, 64
# Another pairing is a rival unless the best is this many times as likely.
DECISIVE = 20.0


class Matching(NamedTuple):
    """The new landmark of each old one that has one."""

    pairs: dict[int, int]
    ambiguous: bool
    """Whether a pairing that contradicts this one is nearly as likely."""


def matched(old: Landmarks, new: Landmarks, turn_mm: float | None) -> Matching:
    """The likeliest pairing. `turn_mm` is the circumference, if v wraps round."""
    odds = _log_odds(old, new)
    usable = np.flatnonzero(np.isfinite(odds).any(axis=1))
    anchors = usable[np.argsort(-old.wall_percent[usable].mean(axis=1), kind="stable")][:ANCHORS]
    trials = [_Hypotheses(old, new, odds, turn_mm, anchor).followed() for anchor in anchors]
    scores = np.concatenate([[0.0], *(score for score, _ in trials)])
    partners = np.vstack([np.full(len(old.kind), -1), *(each for _, each in trials)])
    best = partners[scores.argmax()]
    rivals = partners[scores > scores.max() - math.log(DECISIVE)]
    ambiguous = ((rivals != best) & (rivals >= 0)).any()
    return Matching({i: j for i, j in enumerate(best.tolist()) if j >= 0}, bool(ambiguous))


def _log_odds(old: Landmarks, new: Landmarks) -> Reals:
    """[old, new]: ln Λ, but for the innovation's term, and with the density along u alone."""
    length = max(float(np.ptp(new.extent_mm[0])), 1.0)
    density = (new.kind[:, None] == new.kind).sum(axis=1) / length
    (old_low, old_high), (new_low, new_high) = old.wall_percent.T[..., None], new.wall_percent.T
    likeness = np.select([new_low > old_high, new_high < old_low], [GROWN, SHRUNK], 1.0)
    odds = np.log(SEEN / (1 - SEEN) * likeness / density)
    return np.where(old.kind[:, None] == new.kind, odds, -np.inf)


class _Hypotheses:
    """One filter for each new landmark that the old `anchor` may be. Arrays are [hypothesis]."""

    def __init__(
        self, old: Landmarks, new: Landmarks, odds: Reals, turn_mm: float | None, anchor: int
    ) -> None:
        self._old, self._new, self._odds, self._turn, self._anchor = old, new, odds, turn_mm, anchor
        self._width = max(float(np.ptp(new.extent_mm[1])), 1.0)
        score = odds[anchor] + self._log_prior()
        self._first = np.argsort(-score, kind="stable")[: min(PARTNERS, np.isfinite(score).sum())]
        self._score = score[self._first]
        self._rows = np.arange(len(self._first))
        self._partners = np.full((len(self._first), len(old.kind)), -1)
        self._taken = np.zeros((len(self._first), len(new.kind)), bool)
        self._partners[:, anchor], self._taken[self._rows, self._first] = self._first, True
        self._s, self._var_s = np.zeros(len(self._first)), np.full(len(self._first), STRETCH**2)

    def followed(self) -> tuple[Reals, Indices]:
        """Each hypothesis's ln ∏Λ, and its new landmark [hypothesis, old], or −1."""
        old, new, anchor = self._old, self._new, self._anchor
        order = np.argsort(old.place_mm[:, 0], kind="stable").tolist()
        at = order.index(anchor)
        # The second sweep starts from the anchor again, with the stretch that the first has learnt.
        for sweep in (order[at + 1 :], order[:at][::-1]):
            self._d, self._t = (new.place_mm[self._first] - old.place_mm[anchor]).T
            self._var_d = self._var_t = old.variance_mm2[anchor] + new.variance_mm2[self._first]
            self._cov = np.zeros(len(self._first))
            steps = np.diff(old.place_mm[[anchor, *sweep], 0])
            for landmark, step in zip(sweep, steps, strict=True):
                self._predict(step)
                self._update(landmark)
        return self._score, self._partners

    def _log_prior(self) -> Reals:
        """[new]: of the offset at the anchor. Either the coordinates agree, or the starts do."""
        old, new = self._old, self._new
        offset = new.place_mm - old.place_mm[self._anchor]
        travelled = old.place_mm[self._anchor] - old.extent_mm[:, 0]
        scales = np.array([DATUM_MM, START_MM])[:, None, None] + STRETCH * abs(travelled)
        apart = np.minimum(abs(offset), abs(offset - new.extent_mm[:, 0] + old.extent_mm[:, 0]))
        along, across = np.log((scales / math.pi / (scales**2 + apart**2)).mean(axis=0)).T
        # A probe goes into a tube at any angle.
        return along if self._turn else along + np.nan_to_num(across + math.log(self._width))

    def _predict(self, step: float) -> None:
        slip = SLIP_MM2_PER_MM * abs(step)
        self._d = self._d + self._s * step
        self._var_d = self._var_d + 2 * step * self._cov + step**2 * self._var_s + slip
        self._cov = self._cov + step * self._var_s
        self._var_t = self._var_t + slip

    def _update(self, landmark: int) -> None:
        offset = self._new.place_mm - self._old.place_mm[landmark]
        noise = self._old.variance_mm2[landmark] + self._new.variance_mm2
        along, across = offset[:, 0] - self._d[:, None], offset[:, 1] - self._t[:, None]
        if self._turn:
            across = (across + self._turn / 2) % self._turn - self._turn / 2
        ratio = self._odds[landmark] + _log_normal(along, self._var_d[:, None] + noise)
        # An angle that is not known is no evidence either way.
        sideways = _log_normal(across, self._var_t[:, None] + noise) + math.log(self._width)
        ratio = np.where(self._taken, -np.inf, ratio + np.nan_to_num(sideways))
        best = ratio.argmax(axis=1)
        pick = self._rows, best
        hit = ratio[pick] > 0
        self._score = self._score + np.where(hit, ratio[pick], 0)
        self._partners[hit, landmark] = best[hit]
        self._taken[self._rows[hit], best[hit]] = True

        weight = hit / (self._var_d + noise[best])
        self._d = self._d + weight * self._var_d * along[pick]
        self._s = self._s + weight * self._cov * along[pick]
        self._var_s = self._var_s - weight * self._cov**2
        kept = 1 - weight * self._var_d
        self._var_d, self._cov = kept * self._var_d, kept * self._cov

        first = hit & np.isnan(self._t)
        gain = (hit & np.isfinite(across[pick])) * self._var_t / (self._var_t + noise[best])
        self._t = np.where(first, offset[best, 1], self._t + gain * np.nan_to_num(across[pick]))
        self._var_t = np.where(first, noise[best], (1 - gain) * self._var_t)


def _log_normal(innovation: Reals, variance: Reals) -> Reals:
    return -(innovation**2 / variance + np.log(math.tau * variance)) / 2
