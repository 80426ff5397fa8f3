"""Packets on a serial line: a zero, then COBS of the message and its CRC-32, then a zero.

COBS is from Cheshire and Baker, "Consistent Overhead Byte Stuffing" (1999). It leaves no zero
inside a packet, so a reader finds the next packet whatever came before it.
"""

import zlib

LONGEST_RUN = 254
CRC_BYTES = 4


def stuff(data: bytes) -> bytes:
    """COBS: replace each zero by the distance to the next."""
    blocks = []
    for run in data.split(b"\0"):
        for start in range(0, len(run) + 1, LONGEST_RUN):
            block = run[start : start + LONGEST_RUN]
            blocks += [bytes([len(block) + 1]), block]
    return b"".join(blocks)


def unstuff(stuffed: bytes) -> bytes | None:
    """Undo `stuff`, or return None if these bytes, which hold no zero, cannot be its work."""
    data = bytearray()
    at = 0
    while at < len(stuffed):
        code = stuffed[at]
        data += stuffed[at + 1 : at + code]
        at += code
        if code <= LONGEST_RUN and at < len(stuffed):
            data.append(0)
    return bytes(data) if at == len(stuffed) else None


def packet(message: bytes) -> bytes:
    """What goes on the line. The first zero keeps earlier junk from spoiling this packet."""
    return b"\0" + stuff(message + _crc(message)) + b"\0"


def packet_size(message_size: int) -> int:
    """The most bytes that `packet` makes of a message."""
    size = message_size + CRC_BYTES
    return size + size // LONGEST_RUN + 3


class Splitter:
    """Cuts a stream at a delimiter. A piece longer than `longest` is dropped as it arrives."""

    def __init__(self, delimiter: bytes, longest: int) -> None:
        self._delimiter = delimiter
        self._longest = longest
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The pieces that these bytes complete."""
        *pieces, rest = (self.pending + data).split(self._delimiter)
        # One byte over the limit is enough to remember that this piece is too long.
        self.pending = rest[: self._longest + 1]
        return [piece for piece in pieces if 0 < len(piece) <= self._longest]


class Decoder(Splitter):
    """Finds the messages in a stream that may hold noise, and may be cut anywhere."""

    def __init__(self, longest_message: int) -> None:
        super().__init__(b"\0", packet_size(longest_message))

    def feed(self, data: bytes) -> list[bytes]:
        """The messages that these bytes complete, and whose checksums hold."""
        candidates = map(unstuff, super().feed(data))
        return [
            found[:-CRC_BYTES]
            for found in candidates
            if found and len(found) > CRC_BYTES and found[-CRC_BYTES:] == _crc(found[:-CRC_BYTES])
        ]


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(CRC_BYTES, "little")
