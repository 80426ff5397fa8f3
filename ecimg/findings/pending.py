"""Lists what the probe has seen at once, before its stretch is passed and sized."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ecimg.contracts.arrays import Phasors
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.indication import Indication
from ecimg.contracts.shapes import Void
from ecimg.contracts.sizing import Finding
from ecimg.imaging.footprint import Footprint, Match

# One frame's match is beyond noise at this many standard deviations, as a fitted defect's is.
CERTAIN = 6.5
# One voxel explains this share of a frame that is over a lone defect, but not of one beside it.
LOCAL = 0.8
# A frame's further matches count down to this share of its best. One voxel leaves less of a defect.
LEAST_SHARE, MOST_IN_A_FRAME = 0.35, 8
# Matches within this many walls are of one defect.
SAME_PLACE = 4.0


@dataclass
class Pending:
    """The best match of each defect that single frames have shown."""

    footprint: Footprint
    matches: tuple[Match, ...] = ()
    note: str = "Seen, and not yet sized."

    @classmethod
    def of(cls, footprint: Footprint, taken: Sequence[Measurement], readings: Phasors) -> Self:
        """What some measurements would show, with other readings in place of their own."""
        pending = cls(footprint)
        for measurement, own in zip(taken, readings, strict=True):
            pending.add(replace(measurement, readings=own))
        return pending

    def add(self, measurement: Measurement) -> bool:
        """Take in a measurement, and tell whether that changed the list."""
        if measurement.quiet:
            return False
        matches = list(itertools.islice(self.footprint.matches(measurement), MOST_IN_A_FRAME))
        clear = [m for m in matches if m.score > max(CERTAIN, matches[0].score * LEAST_SHARE)]
        # Together, the defects of one frame explain it as one would alone.
        share = math.hypot(*(each.share for each in clear))
        placed = [replace(each, share=share) for each in clear] if share > LOCAL else clear[:1]
        return sum(map(self._take, placed)) > 0

    def _take(self, new: Match) -> bool:
        same = [old for old in self.matches if self._are_one(old, new)]
        if any(_rank(old) >= _rank(new) for old in same):
            return False
        self.matches = (*(old for old in self.matches if old not in same), new)
        return True

    def indications(self) -> list[Indication]:
        """Until it is sized, each is taken to go through the wall."""
        return [replace(unsized(m, self.footprint, self.note), pending=True) for m in self.matches]

    def _are_one(self, first: Match, second: Match) -> bool:
        surface = self.footprint.surface
        du, dv = (a - b for a, b in zip(first.place, second.place, strict=True))
        across = float(surface.v.shortest(dv)) * surface.v.metres() * self.footprint.tells_v
        is_placed = min(first.share, second.share) > LOCAL
        reach = SAME_PLACE * surface.thickness if is_placed else self.footprint.view_length * 0.75
        return math.hypot(du, across) < reach


def unsized(match: Match, footprint: Footprint, note: str) -> Indication:
    """The worst case for a match: through the wall."""
    wall = footprint.surface.thickness
    void = Void("patch", match.place, wall, wall, 0, wall)
    figures = {"note": note, "signal_to_noise": round(match.score, 1)}
    return Finding.of(void, footprint.surface, kind="unsized", reliable=False, **figures).indication


def _rank(match: Match) -> tuple[bool, float]:
    return match.share > LOCAL, match.score
