"""Holds the positions of one scan to the limits on its extent."""

import math

from ecimg.contracts.limits import FARTHEST_POSITION, LARGEST_AREA, LONGEST_SCAN


class Extent:
    """The rectangle round the positions admitted so far, in metres."""

    def __init__(self) -> None:
        self._box = (math.inf, -math.inf, math.inf, -math.inf)

    def refusal(self, u: float, v: float) -> str | None:
        """Why a position is past a limit. If it is not, it joins the rectangle."""
        if not (abs(u) <= FARTHEST_POSITION and abs(v) <= FARTHEST_POSITION):
            return f"is more than {FARTHEST_POSITION / 1e3:g} km from the origin, the limit"
        left, right, bottom, top = self._box
        box = min(left, u), max(right, u), min(bottom, v), max(top, v)
        length, width = box[1] - box[0], box[3] - box[2]
        if (span := max(length, width)) > LONGEST_SCAN:
            return f"makes the scan {span:,.0f} m long, and the limit is {LONGEST_SCAN:,.0f} m"
        if (area := length * width) > LARGEST_AREA:
            return f"makes the scan cover {area:,.0f} m², and the limit is {LARGEST_AREA:g} m²"
        self._box = box
        return None
