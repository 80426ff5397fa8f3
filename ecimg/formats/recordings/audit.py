"""Proves that a recording is whole, or says what is missing from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ecimg.contracts.doubts import Doubt
from ecimg.contracts.frames import Frame
from ecimg.formats.recordings.layout import END, MAGIC, Record

# A failing disk can spoil thousands of places. The rest are counted in one warning.
MOST_DAMAGE_WARNINGS = 10
CUT_OFF, DAMAGED = "cut-off-recording", "damaged-recording"


class Audit:
    """Follows the sound records of one file. What it finds waits in `doubts`.

    Bytes between them, a skip in the frames' numbers and a wrong total in an end record all show
    damage. `axes` are the keys of a position, and the first `null_frames` frames are a null.
    """

    def __init__(self, name: str, axes: Sequence[str], null_frames: int) -> None:
        self.doubts: list[Doubt] = []
        self._name, self._axes, self._null_frames = name, axes, null_frames
        self._count = self._expected = self._places = 0
        self._whole_to = len(MAGIC)
        self._damaged_from: int | None = None
        self._ended = False
        self._last: list[Frame] = []

    def passed(self, record: Record) -> None:
        """Note a sound record that holds no frame."""
        if record.start > self._whole_to:
            self._suspect(self._whole_to)
        self._whole_to, self._ended = record.stop, record.kind == END

    def frame(self, record: Record, number: int, frame: Frame) -> Frame | None:
        """The frame, with those missing before it counted as lost. None if it is out of order."""
        missing = number - frame.lost - self._expected
        if missing < 0:
            return None
        self.passed(record)
        # The frames before and after a null step were taken, but are no part of the scan.
        skipped = self._null_frames and self._count in (0, self._null_frames)
        if missing and not skipped:
            self._suspect(record.start)
        if self._damaged_from is not None:
            frame = replace(frame, lost=frame.lost + missing)
            loss = {0: "no frame is", 1: f"frame {self._expected:,} is"}.get(
                missing, f"frames {self._expected:,} to {self._expected + missing - 1:,} are"
            )
            self._tell(f": {loss} missing.", frame)
        self._count, self._expected, self._last = self._count + 1, number + 1, [frame]
        return frame

    def end(self, record: Record, frames: int, size: int | None) -> None:
        """Note an end record, with the frames and the bytes that it says came before it."""
        self.passed(record)
        told = self._places or self._damaged_from is not None
        if not told and (frames != self._count or size not in (None, record.start)):
            self._places += 1
            message = (
                f"{self._name} is not as it was written: records were taken out or put in. "
                f"It was closed after {frames:,} frames, and holds {self._count:,}."
            )
            self.doubts.append(Doubt(DAMAGED, message))

    def finish(self, size: int) -> None:
        """Note the end of the file."""
        # What follows an end record is a resumed scan, of which nothing can be read.
        if self._ended and size > self._whole_to:
            self._suspect(self._whole_to)
        if self._damaged_from is not None:
            self._tell(", after its last whole frame. What was recorded there is not in the map.")
        if self._places > MOST_DAMAGE_WARNINGS:
            message = f"{self._name} is damaged in {self._places:,} places in all."
            self.doubts.append(Doubt(DAMAGED, message))
        if not self._ended:
            message = (
                f"{self._name} is cut off after {self._count:,} frames. "
                "Whatever the probe passed after the last of them was not inspected."
            )
            self.doubts.append(Doubt(CUT_OFF, message, self._span(self._last)))

    def _suspect(self, byte: int) -> None:
        if self._damaged_from is None:
            self._damaged_from = byte

    def _tell(self, loss: str, *after: Frame) -> None:
        self._places += 1
        if self._places <= MOST_DAMAGE_WARNINGS:
            message = f"{self._name} is damaged at byte {self._damaged_from:,}{loss}"
            self.doubts.append(Doubt(DAMAGED, message, self._span([*self._last, *after])))
        self._damaged_from = None

    def _span(self, frames: list[Frame]) -> dict[str, tuple[float, float]]:
        places = zip(*(frame.position for frame in frames), strict=True)
        return {
            key: (min(metres) * 1e3, max(metres) * 1e3)
            for key, metres in zip(self._axes, places, strict=False)
            if all(map(math.isfinite, metres))
        }
