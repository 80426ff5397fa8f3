"""The table of indications. Every form of the report takes its names and its rounding from here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.findings.acceptance import is_trusted, judge
from ecimg.findings.calls import reviewed
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import wording
from ecimg.report.picture import Raster
from ecimg.report.wording import figure

_DONE = {"confirm": "confirmed", "dismiss": "dismissed", "add": "added"}


@dataclass(frozen=True)
class Entry:
    """An indication of the program's, or one that the analyst added."""

    number: int | None
    """Its number among the program's, from 1."""
    found: Indication
    call: dict[str, Any] | None = None
    """The last call on it, which may have lapsed."""

    @property
    def label(self) -> str:
        """Such as `3`, `3?` if its size is not reliable, or `A2` if call 2 added it."""
        if self.number is None and self.call:
            return f"A{self.call['number']}"
        return f"{self.number}{'' if is_trusted(self.found) else '?'}"

    @property
    def called(self) -> str:
        """`confirmed`, `dismissed`, `added`, `lapsed`, or nothing."""
        if not self.call:
            return ""
        return _DONE[self.call["action"]] if self.call["state"] == "stands" else "lapsed"

    @property
    def shaped(self) -> bool:
        """False for what the analyst added, who gives its wall loss but not its kind or side."""
        return not (self.call and self.call["action"] == "add")

    @property
    def has_depths(self) -> bool:
        """Whether it is known where in the wall it lies."""
        return self.shaped and bool(wording.depths(self.found))

    def style(self, beneath: Raster | None) -> str:
        """How its outline is drawn."""
        if self.number is None:
            return "added"
        if self.called == "dismissed":
            return "dismissed"
        if beneath and beneath.colouring.sized and not wording.is_sized(self.found):
            return "unsized"
        return "indication" if is_trusted(self.found) else "unreliable"


@dataclass(frozen=True)
class Column:
    """Figures are set to the right, and words to the left."""

    title: str
    unit: str
    cell: Callable[[Entry], str]

    @property
    def numeric(self) -> bool:
        """Whether it holds figures."""
        return bool(self.unit) or self.title == "S/N"


def entries(stored: StoredMap) -> list[Entry]:
    """The program's indications in order of place, and then the analyst's own."""
    calls, standing = reviewed(stored)
    about = {call["indication"]: call for call in calls}
    own = [
        call
        for call in calls
        if call["state"] == "stands" and call["action"] != "withdraw" and not call["indication"]
    ]
    listed = [Entry(k, found, about.get(k)) for k, found in enumerate(stored.indications, 1)]
    added = standing[len(standing) - len(own) :]
    return listed + [Entry(None, found, call) for found, call in zip(added, own, strict=True)]


def columns(surface: Surface, listed: Sequence[Entry], reject_percent: float) -> list[Column]:
    """The columns in which any entry has something to say."""

    def of(title: str, unit: str, cell: Callable[[Indication], str]) -> Column:
        return Column(title, unit, lambda entry: cell(entry.found))

    def shape(title: str, unit: str, cell: Callable[[Indication], str]) -> Column:
        return Column(title, unit, lambda entry: cell(entry.found) if entry.shaped else "")

    def place(key: str) -> Column:
        name, unit = key.rsplit("_", 1)
        return of(name, unit, lambda found: figure(key, found.place[key]))

    every = [
        Column("No.", "", lambda entry: entry.label),
        *(place(axis.key) for axis in surface.axes),
        shape("Kind", "", wording.kind),
        of("Size", "mm", wording.size),
        shape("Depth", "mm", wording.depths),
        of("Wall loss", "%", wording.wall_loss),
        shape("Interval", "%", wording.wall_interval),
        shape("Side", "", lambda found: wording.side(found, surface)),
        of("Verdict", "", lambda found: judge(found, reject_percent).word),
        Column("Call", "", lambda entry: entry.called),
        of("Volume", "mm³", lambda found: figure("volume_mm3", found.volume_mm3)),
        of("From support", "mm", wording.support_distance),
    ]
    if not surface.has_depth:
        every.insert(
            5, of("S/N", "", lambda found: figure("signal_to_noise", found.signal_to_noise))
        )
    return [column for column in every if any(column.cell(entry) for entry in listed)]


def deepest_first(listed: Sequence[Entry]) -> list[Entry]:
    """By wall loss, or by signal where that is not known. Those dismissed come last."""

    def rank(entry: Entry) -> tuple[bool, float]:
        found = entry.found
        size = found.signal_to_noise if math.isnan(found.wall_percent) else found.wall_percent
        return entry.called == "dismissed", -(size or 0)

    return sorted(listed, key=rank)
