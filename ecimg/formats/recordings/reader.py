"""Reads a recording: all that is whole in it, also while it is being written."""

import json
import os
import struct
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from ecimg.contracts.doubts import Doubt, amend, warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.limits import MOST_FREQUENCIES, MOST_SENSORS
from ecimg.formats.recordings import layout
from ecimg.formats.recordings.audit import Audit
from ecimg.formats.recordings.layout import FORMAT, MAGIC, MARKER, Record, Taken, Waveform

# Enough to tell the probe's speed through an encoder's jitter.
RECENT_FRAMES = 64


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a recording, by its contents. Its first bytes may be damaged."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        head = file.read(layout.CHUNK)
    return head.startswith(MAGIC) or MARKER + layout.HEADER in head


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


class _Header(BaseModel, strict=True):
    profile: str
    signals: dict[str, Any]
    nulled: bool
    scan: Annotated[int, Field(ge=0, lt=2**32)]
    frequencies: Annotated[int, Field(gt=0, le=MOST_FREQUENCIES)]
    sensors: Annotated[int, Field(gt=0, le=MOST_SENSORS)]
    axes: list[str] = []
    identity: dict[str, str] = {}


class _Note(BaseModel):
    warnings: list[str] = []
    doubts: list[Doubt] | None = None


class _End(BaseModel):
    frames: Annotated[int, Field(ge=0, lt=2**63)]
    bytes: int | None = None


class Recording:
    """A recording as a driver. What is cut off or damaged is left out, and raises a doubt."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._opening = self._first_header()
        header = self._checked(self._opening)
        self.profile_text, self.signals = header.profile, header.signals
        self.nulled, self.scan, self.identity = header.nulled, header.scan, header.identity
        self.shape = (header.frequencies, header.sensors)
        # With a pull speed, the positions in the file are not those in the map.
        self._axes = [] if header.signals.get("pull_speed") else header.axes
        self.count = self._count()
        self._closed = False

    def frames(self) -> Iterator[Frame]:
        """Yield the frames, and raise again the doubts that were raised while they were taken."""
        return self.follow(lambda: False, old_bytes=self.path.stat().st_size)

    def follow(self, wait: Callable[[], bool], old_bytes: int) -> Iterator[Frame]:
        """Yield the frames of a file that is growing, until `wait` returns false at its end.

        Doubts stored past the first `old_bytes` are not logged: they have only just been shown.
        """
        return (taken.frame for taken in self._read(wait, old_bytes, warn, amend))

    def taken(self) -> Iterator[Taken]:
        """As `frames`, with each frame's number and the waveforms that were kept of it."""
        return self._read(lambda: False, 0, warn, warn)

    def tally(self) -> Tally:
        """Read the whole file in silence, to learn where the scan has got to."""
        tally = Tally()
        for taken in self._read(lambda: False, 0, lambda _: None, lambda _: None):
            tally.add(taken.number, taken.frame)
        return tally

    def close(self) -> None:
        """End `frames`."""
        self._closed = True

    def _read(
        self,
        wait: Callable[[], bool],
        old_bytes: int,
        tell: Callable[[Doubt], None],
        tell_fresh: Callable[[Doubt], None],
    ) -> Iterator[Taken]:
        audit = Audit(self.path.name, self._axes, self.signals.get("null_frames") or 0)
        counters: dict[int, int] = {}
        waveforms: list[tuple[int, Waveform]] = []
        with self.path.open("rb", buffering=0) as file:
            for record in layout.records(file, wait):
                if self._closed:
                    return
                taken, stored = None, []
                # A record that makes no sense is passed over, and so shows as damage.
                with suppress(ValueError, RecursionError, struct.error):
                    if record.kind == layout.FRAME:
                        number, sent = layout.unpack_frame(record.payload, self.shape, counters)
                        if frame := audit.frame(record, number, sent):
                            own = tuple(each for owner, each in waveforms if owner == number)
                            taken, waveforms = Taken(number, frame, own), []
                    elif record.kind == layout.END:
                        end = _End.model_validate_json(record.payload)
                        audit.end(record, end.frames, end.bytes)
                    elif record.kind == layout.HEADER and record.payload != self._opening:
                        # Another scan, perhaps by another probe.
                        break
                    else:
                        if record.kind == layout.COUNTER:
                            counters = dict([layout.unpack_counter(record.payload)])
                        elif record.kind == layout.WAVEFORM:
                            waveforms.append(layout.unpack_waveform(record.payload))
                        elif record.kind == layout.NOTE:
                            stored = _doubts_in(record)
                        audit.passed(record)
                for doubt in stored:
                    (tell if record.start < old_bytes else tell_fresh)(doubt)
                while audit.doubts:
                    tell(audit.doubts.pop(0))
                if taken:
                    yield taken
            audit.finish(os.fstat(file.fileno()).st_size)
        for doubt in audit.doubts:
            tell(doubt)

    def _first_header(self) -> bytes:
        if not is_recording(self.path):
            cause = "is not a recording" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} {cause}.")
        with self.path.open("rb") as file:
            kinds = (layout.HEADER, layout.FRAME)
            first = next((each for each in layout.records(file) if each.kind in kinds), None)
        if first is None or first.kind != layout.HEADER:
            raise InputError(
                f"{self.path} has no whole header, so its profile is unknown. "
                "It was cut off or damaged at its very start: use another copy."
            )
        return first.payload

    def _checked(self, payload: bytes) -> _Header:
        try:
            header = dict(json.loads(payload))
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{self.path}: the recording's header is not a JSON object.") from None
        if header.get("format") != FORMAT:
            raise InputError(
                f"{self.path} has recording format {header.get('format')}, and this ecimg reads "
                f"format {FORMAT}. Update ecimg."
            )
        try:
            return _Header.model_validate(header)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{self.path}: in the recording's header, {fault['loc'][0]}: {fault['msg']}."
            ) from None

    def _count(self) -> int | None:
        """How many frames were written, if the recording was closed in good order."""
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - layout.SECTOR, 0))
            tail = list(layout.records(file))
        with suppress(ValidationError):
            if tail and tail[-1].kind == layout.END:
                return _End.model_validate_json(tail[-1].payload).frames
        return None


def _doubts_in(record: Record) -> list[Doubt]:
    note = _Note.model_validate(json.loads(record.payload))
    return note.doubts or [Doubt("recorded", warning) for warning in note.warnings]
