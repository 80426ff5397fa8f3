"""Reads a recording: all that is whole in it, also while it is being written."""

import json
import logging
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.formats.recordings import layout
from ecimg.formats.recordings.layout import END, FORMAT, FRAME, HEADER, MAGIC, MARKER, NOTE, Record

log = logging.getLogger("ecimg")

# A failing disk can spoil thousands of places. The rest are counted in one warning.
MOST_DAMAGE_WARNINGS = 10
# Enough to tell the probe's speed through an encoder's jitter.
RECENT_FRAMES = 64


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a recording, by its contents. Its first bytes may be damaged."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        head = file.read(layout.CHUNK)
    return head.startswith(MAGIC) or MARKER + HEADER in head


@dataclass
class Tally:
    """Where a scan has got to."""

    count: int = 0
    lost: int = 0
    next_number: int = 0
    recent: deque[Frame] = field(default_factory=lambda: deque(maxlen=RECENT_FRAMES))

    def add(self, number: int, frame: Frame) -> None:
        """Count a recorded frame."""
        self.count += 1
        self.lost += frame.lost
        self.next_number = number + 1
        self.recent.append(frame)


class Recording:
    """A recording as a driver. What is cut off or damaged is left out, with a warning."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        header = self._header()
        try:
            self.profile_text: str = header["profile"]
            self.signals: dict[str, Any] = header["signals"]
            self.nulled: bool = header["nulled"]
            self.scan: int = header["scan"]
            self.shape: tuple[int, int] = (header["frequencies"], header["sensors"])
        except KeyError as error:
            raise InputError(f"{self.path}: the recording's header lacks {error}.") from None
        self.count = self._count()
        self._closed = False

    def frames(self) -> Iterator[Frame]:
        """Yield the frames, and repeat the warnings that were given while they were taken."""
        return self.follow(lambda: False, old_bytes=self.path.stat().st_size)

    def follow(self, wait: Callable[[], bool], old_bytes: int) -> Iterator[Frame]:
        """Yield the frames of a file that is growing, until `wait` returns false at its end.

        Warnings past the first `old_bytes` are not repeated: they have only just been given.
        """
        count, ended = 0, False
        for record, numbered in self._read(wait, log.warning):
            ended = record.kind == END
            if numbered:
                count += 1
                yield numbered[1]
            elif record.kind == NOTE and record.start < old_bytes:
                for warning in json.loads(record.payload).get("warnings", []):
                    log.warning(warning)
        if not ended and not self._closed:
            log.warning(
                f"{self.path.name} is cut off after {count:,} frames. "
                "Whatever the probe passed after the last of them was not inspected."
            )

    def tally(self) -> Tally:
        """Read the whole file in silence, to learn where the scan has got to."""
        tally = Tally()
        for _, numbered in self._read(lambda: False, lambda _: None):
            if numbered:
                tally.add(*numbered)
        return tally

    def close(self) -> None:
        """End `frames`."""
        self._closed = True

    def _read(
        self, wait: Callable[[], bool], warn: Callable[[str], None]
    ) -> Iterator[tuple[Record, tuple[int, Frame] | None]]:
        """Each whole record, with its frame if it holds one. Frames in damage count as lost."""
        size = layout.frame_size(self.shape)
        expected, whole_to, damaged_from, places = 0, len(MAGIC), None, 0
        with self.path.open("rb", buffering=0) as file:
            for record in layout.records(file, wait):
                if self._closed:
                    return
                if record.start > whole_to and damaged_from is None:
                    damaged_from = whole_to
                whole_to = record.stop
                numbered = None
                if record.kind == FRAME and len(record.payload) == size:
                    number, frame = layout.unpack_frame(record.payload, self.shape)
                    if damaged_from is not None:
                        missing = max(number - frame.lost - expected, 0)
                        frame = replace(frame, lost=frame.lost + missing)
                        places += 1
                        if places <= MOST_DAMAGE_WARNINGS:
                            warn(self._damage(damaged_from, expected, missing))
                    numbered, expected, damaged_from = (number, frame), number + 1, None
                yield record, numbered
        if damaged_from is not None:
            warn(
                f"{self.path.name} is damaged at byte {damaged_from:,}, after its last whole "
                "frame. Whatever was recorded there is missing from the map."
            )
        if places > MOST_DAMAGE_WARNINGS:
            warn(f"{self.path.name} is damaged in {places:,} places in all.")

    def _damage(self, start: int, first: int, missing: int) -> str:
        loss = {0: "no frame is", 1: f"frame {first:,} is"}.get(
            missing, f"frames {first:,} to {first + missing - 1:,} are"
        )
        return f"{self.path.name} is damaged at byte {start:,}: {loss} missing."

    def _header(self) -> dict[str, Any]:
        if not is_recording(self.path):
            cause = "is not a recording" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} {cause}.")
        with self.path.open("rb") as file:
            first = next((r for r in layout.records(file) if r.kind in (HEADER, FRAME)), None)
        if first is None or first.kind != HEADER:
            raise InputError(
                f"{self.path} has no whole header, so its profile is unknown. "
                "It was cut off or damaged at its very start: use another copy."
            )
        header = json.loads(first.payload)
        if header.get("format") != FORMAT:
            raise InputError(
                f"{self.path} has recording format {header.get('format')}, and this ecimg reads "
                f"format {FORMAT}. Update ecimg."
            )
        return header

    def _count(self) -> int | None:
        """How many frames were written, if the recording was closed in good order."""
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - layout.SECTOR, 0))
            tail = list(layout.records(file))
        return json.loads(tail[-1].payload)["frames"] if tail and tail[-1].kind == END else None
