"""The doubts of one run, as a map or an export keeps them."""

import threading
from collections.abc import Callable, Iterator

from ecimg.contracts.doubts import Doubt

# More than a person would read. Past these, doubts are summed up and not listed.
MOST_OF_A_KIND, MOST_DOUBTS = 12, 100
_UNLISTED = "unlisted"


class DoubtList:
    """Each doubt once, at its full span, in the order first raised. Any thread may add one."""

    def __init__(self, changed: Callable[[list[Doubt]], None] = lambda doubts: None) -> None:
        """`changed` is given the whole list after each change."""
        self._doubts: list[Doubt] = []
        self._changed = changed
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[Doubt]:
        return iter(self._doubts)

    def add(self, doubt: Doubt) -> None:
        """Keep a doubt, in place of any that it extends."""
        with self._lock:
            doubts = self._with(doubt)
            if doubts != self._doubts:
                self._doubts = doubts
                self._changed(doubts)

    def _with(self, doubt: Doubt) -> list[Doubt]:
        doubts = self._doubts
        if any(kept == doubt or _extends(kept, doubt) for kept in doubts):
            return doubts
        replaced = [kept for kept in doubts if _extends(doubt, kept)]
        alike = sum(kept.kind == doubt.kind for kept in doubts)
        if not replaced and (alike >= MOST_OF_A_KIND or len(doubts) >= MOST_DOUBTS):
            kind = doubt.kind if alike else _UNLISTED
            replaced = [kept for kept in doubts if (kept.kind, kept.subject) == (kind, _UNLISTED)]
            which = f"of the kind {kind}" if alike else "of other kinds"
            message = f"There are more warnings {which} than are listed."
            doubt = Doubt(kind, message, _hull([doubt, *replaced]), _UNLISTED)
        at = doubts.index(replaced[0]) if replaced else len(doubts)
        return [*doubts[:at], doubt, *(kept for kept in doubts[at:] if kept not in replaced)]


def _extends(wide: Doubt, narrow: Doubt) -> bool:
    return (
        (wide.kind, wide.subject) == (narrow.kind, narrow.subject)
        and wide.span.keys() == narrow.span.keys()
        and narrow.span != wide.span == _hull([wide, narrow])
    )


def _hull(doubts: list[Doubt]) -> dict[str, tuple[float, float]]:
    return {
        key: (min(each.span[key][0] for each in doubts), max(each.span[key][1] for each in doubts))
        for key in doubts[0].span
        if all(key in each.span for each in doubts)
    }
