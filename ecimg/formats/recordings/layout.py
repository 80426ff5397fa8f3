"""The bytes of a recording. docs/recording-format.md specifies them."""

import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from ecimg.contracts.frames import Frame

FORMAT = 1
SUFFIX = ".ecrec"
# As in PNG: a transfer that treats the file as text spoils these bytes.
MAGIC = b"\x89ECREC\r\n"
MARKER = b"\xec\x9a\xf5\x1d"
HEADER, FRAME, NOTE, END = b"H", b"F", b"N", b"E"

# One disk sector, so that no single bad sector holds both copies of the header.
SECTOR = 4096
# Four times a header that holds a calibration and a null for the largest probe allowed.
MOST_PAYLOAD = 1 << 24
CHUNK = 1 << 16

_LEAD = struct.Struct("<4scI")
_CRC = struct.Struct("<I")
_FRAME = struct.Struct("<QQddd")


@dataclass(frozen=True)
class Record:
    """One record whose checksum holds, and the bytes of the file that it spans."""

    kind: bytes
    payload: bytes
    start: int
    stop: int


def pack(kind: bytes, payload: bytes) -> bytes:
    """A whole record."""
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


def pack_frame(number: int, frame: Frame) -> bytes:
    """The record of a frame. `number` counts all that the probe took, recorded or not."""
    flags = sum(1 << int(sensor) for sensor in set(frame.saturated))
    time = math.nan if frame.time is None else frame.time
    return pack(
        FRAME,
        _FRAME.pack(number, frame.lost, time, *frame.position)
        + flags.to_bytes(_flag_bytes(frame.readings.shape[1]), "little")
        + frame.readings.astype("<c16", copy=False).tobytes(),
    )


def unpack_frame(payload: bytes, shape: tuple[int, int]) -> tuple[int, Frame]:
    """Undo `pack_frame`, for readings of shape [frequency, sensor]."""
    number, lost, time, u, v = _FRAME.unpack_from(payload)
    readings_at = _FRAME.size + _flag_bytes(shape[1])
    flags = int.from_bytes(payload[_FRAME.size : readings_at], "little")
    saturated = tuple(sensor for sensor in range(flags.bit_length()) if flags >> sensor & 1)
    readings = np.frombuffer(payload, "<c16", offset=readings_at).reshape(shape).astype(complex)
    return number, Frame((u, v), readings, None if math.isnan(time) else time, lost, saturated)


def frame_size(shape: tuple[int, int]) -> int:
    """The length of a frame's payload."""
    return _FRAME.size + _flag_bytes(shape[1]) + 16 * math.prod(shape)


def records(file: BinaryIO, wait: Callable[[], bool] = lambda: False) -> Iterator[Record]:
    """Every whole record from the file's position on, passing over whatever lies between.

    At the end of the file `wait` is called. It returns true if the file may have grown since.
    """
    buffer = bytearray()
    origin = file.tell()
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
        if marker == MARKER and length <= MOST_PAYLOAD and fill(size) and _holds(buffer[:size]):
            yield Record(kind, bytes(buffer[_LEAD.size : size - _CRC.size]), origin, origin + size)
        else:
            found = buffer.find(MARKER, 1)
            size = found if found > 0 else len(buffer) - len(MARKER) + 1
        del buffer[:size]
        origin += size


def _holds(record: bytearray) -> bool:
    return record[-_CRC.size :] == _CRC.pack(zlib.crc32(record[: -_CRC.size]))


def _flag_bytes(sensors: int) -> int:
    return (sensors + 7) // 8
