"""Puts a live scan's indications into words, once when each is seen and once when it is sized."""

import math
from collections.abc import Iterable, Iterator

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.report import wording

# In metres. The place of an indication that is not yet sized wanders by a few voxels.
PENDING_WITHIN = 5e-3


class Announcer:
    """Remembers what the operator has been told."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._pending: list[Indication] = []
        self._sized: set[tuple[object, ...]] = set()

    def news(self, indications: Iterable[Indication]) -> Iterator[str]:
        """A line for each of these that is new, or whose size has changed."""
        for found in indications:
            if not found.pending:
                # To the millimetre or degree, so that a second pass does not repeat it.
                place = (at if at is None else round(at) for at in found.place.values())
                if (key := (*place, size := _size(found))) not in self._sized:
                    self._sized.add(key)
                    yield f"indication at {wording.place(found)}: {size}"
            elif all(self._distance(found, told) > PENDING_WITHIN for told in self._pending):
                self._pending.append(found)
                yield f"indication at {wording.place(found)}: pending, not yet sized"

    def _distance(self, one: Indication, other: Indication) -> float:
        """In metres, along those axes on which both have a place."""
        offsets = []
        for axis in self._surface.axes:
            here, there = one.place.get(axis.key), other.place.get(axis.key)
            if here is not None and there is not None:
                offsets.append(axis.shortest((here - there) / axis.scale) * axis.metres())
        return math.hypot(*offsets)


def _size(found: Indication) -> str:
    if math.isnan(found.wall_percent):
        return "no depth"
    doubt = "" if found.reliable else ", size not reliable"
    return f"{found.kind}, {found.wall_percent:.0f}% of the wall{doubt}"
