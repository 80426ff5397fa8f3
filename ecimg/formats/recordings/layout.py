"""The bytes of a recording. docs/recording-format.md specifies them."""

import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame

FORMAT = 1
SUFFIX = ".ecrec"
# As in PNG: a transfer that treats the file as text spoils these bytes.
MAGIC = b"\x89ECREC\r\n"
MARKER = b"\xec\x9a\xf5\x1d"
HEADER, FRAME, COUNTER, WAVEFORM, NOTE, END = b"H", b"F", b"C", b"W", b"N", b"E"

# One disk sector, so that no single bad sector holds both copies of the header.
SECTOR = 4096
# Four times a header that holds a calibration and a null for the largest probe allowed.
MOST_PAYLOAD = 1 << 24
CHUNK = 1 << 16
# False markers could each cost a checksum of 16 MB. So the bytes that are checked in vain are held
# to this many times those passed, with one record's length to start with.
MOST_RECHECKS = 4

_LEAD = struct.Struct("<4scI")
_CRC = struct.Struct("<I")
_FRAME = struct.Struct("<QQddd")
_COUNTER = struct.Struct("<Qq")
_WAVEFORM = struct.Struct("<QdH")


@dataclass(frozen=True)
class Record:
    """One record whose checksum holds, and the bytes of the file that it spans."""

    kind: bytes
    payload: bytes
    start: int
    stop: int


class Waveform(NamedTuple):
    """One record by a digitiser."""

    volts: NDArray[np.float32]
    """[channel, sample], after the gains."""
    rate_hz: float
    gains: tuple[float, ...]


class Taken(NamedTuple):
    """A frame, with what a recording keeps beside it."""

    number: int
    """Counts all frames that the probe took, recorded or not."""
    frame: Frame
    waveforms: tuple[Waveform, ...] = ()


def pack(kind: bytes, payload: bytes) -> bytes:
    """A whole record."""
    if len(payload) > MOST_PAYLOAD:
        raise InputError(
            f"A recording cannot keep {len(payload):,} bytes in one record, only {MOST_PAYLOAD:,}."
        )
    body = _LEAD.pack(MARKER, kind, len(payload)) + payload
    return body + _CRC.pack(zlib.crc32(body))


def pack_json(kind: bytes, values: dict[str, Any]) -> bytes:
    """A header, a note or an end record."""
    return pack(kind, json.dumps(values).encode())


def pack_opening(header: dict[str, Any]) -> bytes:
    """All that comes before the first frame."""
    copy = pack_json(HEADER, header)
    # Bytes that belong to no record would read as damage, so a note keeps the copies apart.
    return MAGIC + copy + pack(NOTE, b"{}".ljust(SECTOR)) + copy


def pack_frame(number: int, frame: Frame, waveforms: tuple[Waveform, ...] = ()) -> bytes:
    """The records of a frame: its waveforms and its counter, if it has them, and itself."""
    ahead = [_pack_waveform(number, waveform) for waveform in waveforms]
    if frame.counter is not None:
        ahead.append(pack(COUNTER, _COUNTER.pack(number, frame.counter)))
    flags = sum(1 << int(sensor) for sensor in set(frame.saturated))
    time = math.nan if frame.time is None else frame.time
    return b"".join(ahead) + pack(
        FRAME,
        _FRAME.pack(number, frame.lost, time, *frame.position)
        + flags.to_bytes(_flag_bytes(frame.readings.shape[1]), "little")
        + frame.readings.astype("<c16", copy=False).tobytes(),
    )


def unpack_frame(
    payload: bytes, shape: tuple[int, int], counters: Mapping[int, int]
) -> tuple[int, Frame]:
    """A frame's number and the frame, for readings[frequency, sensor] and counters by number."""
    number, lost, time, u, v = _FRAME.unpack_from(payload)
    readings_at = _FRAME.size + _flag_bytes(shape[1])
    flags = int.from_bytes(payload[_FRAME.size : readings_at], "little")
    saturated = tuple(sensor for sensor in range(shape[1] if flags else 0) if flags >> sensor & 1)
    readings = np.frombuffer(payload, "<c16", offset=readings_at).reshape(shape).astype(complex)
    time = None if math.isnan(time) else time
    return number, Frame((u, v), readings, time, lost, saturated, counters.get(number))


def unpack_counter(payload: bytes) -> tuple[int, int]:
    """A frame's number, and the board's own count of it."""
    return _COUNTER.unpack(payload)


def _pack_waveform(number: int, waveform: Waveform) -> bytes:
    head = _WAVEFORM.pack(number, waveform.rate_hz, len(waveform.gains))
    values = np.concatenate([waveform.gains, waveform.volts.ravel()])
    return pack(WAVEFORM, head + values.astype("<f4").tobytes())


def unpack_waveform(payload: bytes) -> tuple[int, Waveform]:
    """A frame's number, and one of its waveforms."""
    number, rate_hz, channels = _WAVEFORM.unpack_from(payload)
    values = np.frombuffer(payload, "<f4", offset=_WAVEFORM.size)
    gains, volts = values[:channels], values[channels:].reshape(channels, -1)
    return number, Waveform(volts, rate_hz, tuple(gains.tolist()))


def records(file: BinaryIO, wait: Callable[[], bool] = lambda: False) -> Iterator[Record]:
    """Every whole record from the file's position on, passing over whatever lies between.

    At the end of the file `wait` is called. It returns true if the file may have grown since.
    """
    buffer = bytearray()
    origin = start = file.tell()
    in_vain = 0
    complete = False

    def fill(size: int) -> bool:
        nonlocal complete
        while len(buffer) < size and not complete:
            chunk = file.read(CHUNK)
            if not chunk and not wait():
                # The writer's last bytes may have landed between that read and its exit.
                chunk = file.read(CHUNK)
                complete = not chunk
            buffer.extend(chunk)
        return len(buffer) >= size

    while fill(_LEAD.size):
        marker, kind, length = _LEAD.unpack_from(buffer)
        size = _LEAD.size + length + _CRC.size
        affordable = in_vain <= MOST_RECHECKS * (MOST_PAYLOAD + origin - start)
        candidate = marker == MARKER and length <= MOST_PAYLOAD and affordable and fill(size)
        if candidate and _holds(buffer[:size]):
            yield Record(kind, bytes(buffer[_LEAD.size : size - _CRC.size]), origin, origin + size)
        else:
            in_vain += size if candidate else 0
            found = buffer.find(MARKER, 1)
            size = found if found > 0 else len(buffer) - len(MARKER) + 1
        del buffer[:size]
        origin += size


def _holds(record: bytearray) -> bool:
    return record[-_CRC.size :] == _CRC.pack(zlib.crc32(record[: -_CRC.size]))


def _flag_bytes(sensors: int) -> int:
    return (sensors + 7) // 8
