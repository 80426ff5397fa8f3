"""A groove whose section is a V. It is only a rival, so that an interval reaches its tip."""

from dataclasses import replace

import numpy as np

import ecimg
from ecimg_sizing.explanation import Candidate, Explanation, History
from ecimg_sizing.readings import Array, Effort, Readings
from ecimg_sizing.shapes import END, STEP, Groove

# The middles of the steps that make up its flanks, as shares of its depth.
STEPS = np.array([1, 3, 5]) / 6
# The flat groove with its volume at the same mean depth, as shares of its depth and length.
DEPTH, LENGTH = 2 / 3, 3 / 4


class Valley(Groove):
    """`void` has its length at the surface, and the depths of its tip."""

    def signal(self, readings: Readings, fidelity: ecimg.Fidelity) -> Array:
        """That of the flat groove like it, and the change from that one's steps to its own.

        Thin grooves add but roughly, and the difference takes out most of the error.
        """
        signal = readings.response(self._part(0, DEPTH, LENGTH), fidelity)
        # The steps take no longer together than the budget allows for one groove.
        readings = replace(readings, effort=Effort())
        for middle in STEPS:
            low, high = middle - STEPS[0], middle + STEPS[0]
            signal = signal + readings.response(self._part(low, high, 1 - middle), "rough")
            signal -= readings.response(self._part(DEPTH * low, DEPTH * high, LENGTH), "rough")
        return signal

    def jacobian(self, readings: Readings, rough: Array) -> Array:
        """By differences."""
        steps = np.where(np.equal(self.varied, END), -STEP, STEP)
        voids = [self._with(self.parameters.values + step) for step in np.diag(steps)]
        changes = [replace(self, void=void).signal(readings, "rough") - rough for void in voids]
        return np.array(changes) / steps[:, None, None, None]

    def _part(self, low: float, high: float, length: float) -> ecimg.Void:
        """A flat groove, in shares of its own depth from the opening, and of its length."""
        void = self.void
        is_near = void.start + void.end < self.surface.thickness
        opening, tip = (void.start, void.end) if is_near else (void.end, void.start)
        start, end = sorted(opening + share * (tip - opening) for share in (low, high))
        return replace(void, start=start, end=end, length=length * void.length)


def fitted(now: Explanation, groove: Candidate, history: History) -> Candidate:
    """The valley that best takes a flat groove's place."""
    void, surface = groove.shape.void, now.readings.model.surface
    deeper = (void.end - void.start) * (1 / DEPTH - 1)
    is_near = void.start + void.end < surface.thickness
    start, end = (void.start, void.end + deeper) if is_near else (void.start - deeper, void.end)
    guess = Valley(replace(void, length=void.length / LENGTH, start=start, end=end), surface)
    local = now.local([groove])
    found = local.fit([guess.moved(guess.parameters.values)], rounds=2, hold=True)
    return local.candidates(found, [history])[0]
