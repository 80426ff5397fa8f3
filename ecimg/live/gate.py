"""Chooses which of a running probe's frames belong in the recording."""

from dataclasses import replace

from ecimg.formats.recordings.layout import Taken
from ecimg.live.orders import Place, Record, TakeNull


class Gate:
    """Keeps the null's frames, and then lets through all frames, or one for each place.

    The frame that is being taken when the operator says that the probe is ready is passed over:
    on a slow probe it may have begun while the probe was still moving.
    """

    def __init__(self, next_number: int) -> None:
        self.record: Record | None = None
        self.null: list[Taken] = []
        self.places = 0
        """How many places have had their frame."""
        self._next_number = next_number
        self._null_frames = 0
        self._place: Place | None = None
        self._skip = False

    def obey(self, order: TakeNull | Record | Place) -> None:
        """Act on an order, from the next whole frame on."""
        if isinstance(order, TakeNull):
            self._null_frames, self._skip = order.frames, order.frames > 0
        elif isinstance(order, Record):
            self.record, self._skip = order, bool(self.null)
        else:
            self._place, self._skip = order, True

    def passed(self, arrivals: list[Taken]) -> list[Taken]:
        """Those of these frames that are part of the scan."""
        if self._skip and arrivals:
            self._skip, arrivals = False, arrivals[1:]
        if not self.record:
            # With no counter, which would skip between the null and the scan.
            for taken in arrivals[: self._null_frames - len(self.null)]:
                self.null.append(taken._replace(frame=replace(taken.frame, counter=None)))
                self._next_number = taken.number + 1
            return []
        if not self.record.stepped:
            return arrivals
        if not (self._place and arrivals):
            return []
        frame = replace(arrivals[0].frame, position=self._place.position, lost=0, counter=None)
        taken = Taken(self._next_number, frame, arrivals[0].waveforms)
        self._place, self.places, self._next_number = None, self.places + 1, taken.number + 1
        return [taken]
