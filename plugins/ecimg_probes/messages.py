"""The messages of the binary protocol. docs/protocol.md specifies them."""

import struct
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

import ecimg

VERSION = 1
HELLO, START, STOP = 0x01, 0x02, 0x03
IDENTITY, FRAME, END = 0x81, 0x82, 0x83

NULLED, OHM, ABSOLUTE = 1, 2, 4
SAMPLES = {1: "<i2", 2: "<i4", 3: "<f4"}
FLOAT32 = 3
SEQUENCE_PERIOD = 1 << 32
MOST_COUNTS = 2**31 - 1
LONGEST_NAME = 64

_IDENTITY = struct.Struct("<BBIBBBBHfI")
_STAMP = struct.Struct("<BIIQii")
_END = struct.Struct("<BII")

# With as many frequencies as its one byte can state.
LONGEST_IDENTITY = _IDENTITY.size + 4 * 255 + LONGEST_NAME
STAMP_SIZE = _STAMP.size


@dataclass(frozen=True)
class Stamp:
    """The counters of a scan. START sets them, and every FRAME begins with them."""

    scan: int
    sequence: int
    time_us: int
    counts: tuple[int, int]

    def pack(self, kind: int) -> bytes:
        """A START message, or the head of a FRAME."""
        sequence = self.sequence % SEQUENCE_PERIOD
        return _STAMP.pack(kind, self.scan, sequence, self.time_us, *self.counts)

    @classmethod
    def unpack(cls, message: bytes) -> Self:
        """Undo `pack`."""
        _, scan, sequence, time_us, u, v = _STAMP.unpack_from(message)
        return cls(scan, sequence, time_us, (u, v))


@dataclass(frozen=True)
class Identity:
    """What a probe says of itself, which is all that is needed to read its frames."""

    name: str
    sensors: int
    frequencies_hz: tuple[float, ...]
    flags: int
    axes: int
    sample: int
    scale: float
    step_nm: int
    scan: int = field(default=0, compare=False)
    """The scan whose counters the probe holds, or 0 after power-up."""

    @property
    def unit(self) -> str:
        """As a forward model names it."""
        return "ohm" if self.flags & OHM else "t"

    @cached_property
    def frame_size(self) -> int:
        """The length of this probe's FRAME messages."""
        values = 2 * len(self.frequencies_hz) * self.sensors
        return self._samples_at + values * np.dtype(SAMPLES[self.sample]).itemsize

    @property
    def _samples_at(self) -> int:
        return _STAMP.size + (self.sensors + 7) // 8

    def pack(self) -> bytes:
        """The IDENTITY message."""
        count = len(self.frequencies_hz)
        layout = (self.flags, self.axes, self.sample, count, self.sensors, self.scale, self.step_nm)
        return (
            _IDENTITY.pack(IDENTITY, VERSION, self.scan, *layout)
            + struct.pack(f"<{count}f", *self.frequencies_hz)
            + self.name.encode()[:LONGEST_NAME]
        )

    @classmethod
    def unpack(cls, message: bytes) -> Self:
        """Undo `pack`. Raises `ValueError` with what is wrong."""
        if len(message) > 1 and message[1] != VERSION:
            raise ValueError(f"it speaks protocol {message[1]}, and this ecimg speaks {VERSION}")
        try:
            scan, flags, axes, sample, count, sensors, scale, step_nm = _IDENTITY.unpack_from(
                message
            )[2:]
            frequencies = struct.unpack_from(f"<{count}f", message, _IDENTITY.size)
        except struct.error:
            raise ValueError("its IDENTITY message is too short") from None
        if sample not in SAMPLES:
            raise ValueError(f"it states sample type {sample}, and the types are 1, 2 and 3")
        if not np.isfinite(scale) or scale == 0:
            raise ValueError(f"it states a scale of {scale}")
        if axes and not step_nm:
            raise ValueError("it states an encoder step of 0")
        name = message[_IDENTITY.size + 4 * count :].decode(errors="replace")
        name = "".join(filter(str.isprintable, name))
        return cls(name, sensors, frequencies, flags, axes, sample, scale, step_nm, scan)

    def counts(self, position: tuple[float, float]) -> tuple[int, int]:
        """A position in metres as encoder counts."""
        u, v = (round(metres * 1e9 / self.step_nm) if self.axes else 0 for metres in position)
        return u, v

    def pack_frame(self, stamp: Stamp, frame: ecimg.Frame) -> bytes:
        """The FRAME message of a probe with floating-point samples."""
        flags = sum(1 << int(sensor) for sensor in set(frame.saturated))
        return (
            stamp.pack(FRAME)
            + flags.to_bytes(self._samples_at - _STAMP.size, "little")
            + (frame.readings / self.scale).astype("<c8").tobytes()
        )

    def unpack_frame(self, message: bytes, stamp: Stamp, lost: int) -> ecimg.Frame:
        """The frame in a FRAME message of the right length."""
        samples = np.frombuffer(message, SAMPLES[self.sample], offset=self._samples_at)
        with np.errstate(invalid="ignore"):
            values = samples.astype(float) * self.scale
        if self.sample != FLOAT32:
            values[samples == np.iinfo(samples.dtype).min] = np.nan
        readings = values.view(complex).reshape(-1, self.sensors)
        readings[~np.isfinite(readings)] = np.nan
        flags = int.from_bytes(message[_STAMP.size : self._samples_at], "little")
        saturated = tuple(k for k in range(self.sensors) if flags >> k & 1) if flags else ()
        # Through millimetres, so that a place is the same to the last bit as when read from a file.
        u, v = (count * self.step_nm / 1e6 * 1e-3 for count in stamp.counts)
        position = (u if self.axes > 0 else 0.0, v if self.axes > 1 else 0.0)
        return ecimg.Frame(position, readings, stamp.time_us / 1e6, lost, saturated)


def pack_end(scan: int, sequence: int) -> bytes:
    """The END message. `sequence` is the number that the next frame would have had."""
    return _END.pack(END, scan, sequence % SEQUENCE_PERIOD)


def unpack_end(message: bytes) -> tuple[int, int] | None:
    """Undo `pack_end`, or return None if the length is wrong."""
    return _END.unpack(message)[1:] if len(message) == _END.size else None
