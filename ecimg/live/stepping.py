"""A scan in steps: a hand or a gantry puts the probe at one place after another, and says where."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import FARTHEST_POSITION
from ecimg.contracts.surface import Axis
from ecimg.live.feed import Feed
from ecimg.live.orders import Place, Stop
from ecimg.live.status import say


class Stepper:
    """Has one frame taken at each of `places_mm`. The next is not asked for until then."""

    def __init__(self, feed: Feed, places_mm: Iterable[ArrayLike], axes: Sequence[Axis]) -> None:
        self.asking = False
        """Whether the next place is being waited for."""
        self._feed, self._places, self._axes = feed, iter(places_mm), axes
        self._ordered = 0

    def advance(self) -> None:
        """Go on to the next place, if the last has been recorded and mapped."""
        feed = self._feed
        behind = feed.progress.places < self._ordered or feed.mapping_behind
        if behind or feed.stopping or feed.finished.is_set():
            return
        place, self.asking = None, True
        with suppress(KeyboardInterrupt):
            place = next(self._places, None)
        self.asking = False
        self._ordered += 1
        feed.order(Stop("end of scan") if place is None else Place(_position(place, self._axes)))


def typed_places(axes: Sequence[Axis]) -> Iterator[list[float]]:
    """The places that the operator types, up to an empty line."""
    names = " and ".join(axis.name for axis in axes)
    while True:
        say(f"Move the probe, and type its {names} in mm. An empty line ends the scan.")
        try:
            line = input().strip()
        except EOFError:
            return
        if not line:
            return
        try:
            # Not at commas: "12,5" may be one number or two.
            place = [float(word.rstrip(",")) for word in line.split()]
            _position(place, axes)
        except ValueError:
            say(f"Cannot read {line!r}. Write decimals with a point, and a space between numbers.")
        else:
            yield place


def _position(place_mm: ArrayLike, axes: Sequence[Axis]) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        metres = np.ravel(np.asarray(place_mm, float)) * 1e-3
        if len(metres) == len(axes) and (abs(metres) <= FARTHEST_POSITION).all():
            return float(metres[0]), float(metres[1]) if len(axes) > 1 else 0.0
    raise InputError(f"The place {place_mm!r} is not {', '.join(axis.key for axis in axes)}.")
