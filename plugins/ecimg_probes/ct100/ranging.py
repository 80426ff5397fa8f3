"""Finds each sensor's gain, and changes it as seldom as possible.

No two gains of a real amplifier are in exact ratio, so a change shifts the total field a little.
"""

import numpy as np
from numpy.typing import NDArray

from ecimg_probes.ct100.board import GAINS, OUTPUTS, STEPS

# A gain is raised only if the peak would then stay under this share of the rail. So the signal must
# double before it is lowered again.
HEADROOM = 0.5
# No amplifier's rail is under this share of the input range that was chosen for it.
LOWEST_RAIL = 0.1


class Ranging:
    """`levels[step, output]` index `GAINS`. All start at the lowest."""

    def __init__(self, full_scale_v: float) -> None:
        self.levels = np.zeros((STEPS, OUTPUTS), int)
        self._lowest_rail = LOWEST_RAIL * full_scale_v
        self._rails = np.full(OUTPUTS, float(full_scale_v))

    def adjust(
        self, step: int, peak_v: NDArray[np.floating], clipped: NDArray[np.bool_], may_raise: bool
    ) -> bool:
        """Choose the gains for a step from a record of it, and say whether any has changed."""
        levels = self.levels[step]
        # The board's amplifiers may clip before the digitiser does.
        seen = np.clip(peak_v, self._lowest_rail, self._rails)
        self._rails = np.where(clipped, seen, self._rails)
        expected = peak_v[:, None] * GAINS / np.take(GAINS, levels)[:, None]
        highest = (expected < HEADROOM * self._rails[:, None]).sum(axis=1) - 1
        chosen = np.where(
            clipped, np.maximum(levels - 1, 0), np.maximum(levels, highest * may_raise)
        )
        changed = bool((chosen != levels).any())
        self.levels[step] = chosen
        return changed
