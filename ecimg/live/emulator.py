"""Plays a scan as a probe would: in real bytes, at its own pace, and with faults on request."""

import math
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.live.cables import Cable
from ecimg.profiles.link import driver_of
from ecimg.profiles.profile import Profile

# What a board and a serial driver buffer between them. A pseudo-terminal adds 20 kB at most.
BUFFER_BYTES = 1 << 16
# When this process was held up, it makes good at twice the rate. Hardware is never late, so to
# send the whole backlog at once would blame the host for an overflow that is ours.
CATCH_UP = 2
TICK_S = 0.002
IDLE_S = 0.1
BOOT_S = 0.6
BOOT_TEXT = b"\xff\x00\xfeboot loader 2.1\r\nflash 4096 kB, clock 240 MHz\r\n1 2 3\r\nready> "


class Firmware(Protocol):
    """The probe's side of a protocol, made by a driver's `factory.emulator(profile, nulled)`."""

    frame_time: float
    sending: bool
    """Whether the host has asked for frames."""
    scans: int
    """How many scans the host has begun. Each plays the file from its start."""
    released: bool
    """Whether the host has heard the end of the scan and let go."""

    def receive(self, data: bytes) -> bytes:
        """Act on bytes from the host, and return the answer."""

    def encode(self, frame: Frame) -> bytes:
        """The next frame's bytes. Empty from a board that only answers, once it is asked."""

    def end(self) -> bytes:
        """End the scan."""


@runtime_checkable
class Labelled(Protocol):
    """Firmware that has more to offer than its serial line, and says so in the port's name."""

    label: str


@runtime_checkable
class Emulated(Protocol):
    """A driver's factory that may come with an emulator."""

    emulator: Callable[[Profile, bool], Firmware] | None


@dataclass(frozen=True)
class Outage:
    """A time without the probe, from just before a frame."""

    frame: int
    seconds: float


@dataclass(frozen=True)
class Faults:
    """What is to go wrong. `corrupt` and `drop` are shares of the frames."""

    corrupt: float = 0.0
    drop: float = 0.0
    stall: Outage | None = None
    unplug: Outage | None = None
    boot_text: bool = False
    seed: int = 0


def firmware_for(profile: Profile, nulled: bool) -> Firmware:
    """The probe's side of the protocol that a profile's driver speaks."""
    name, factory = driver_of(profile)
    if isinstance(factory, Emulated) and factory.emulator:
        return factory.emulator(profile, nulled)
    raise InputError(f"{profile.origin}: the driver {name!r} has no emulator.")


class Emulator:
    """Joins firmware to a cable."""

    def __init__(
        self,
        scan: Callable[[], Iterator[Frame]],
        firmware: Firmware,
        cable: Cable,
        rate: float,
        faults: Faults,
    ) -> None:
        self.played = 0
        self.spoilt = 0
        """Frames that were dropped, corrupted or unplugged on purpose."""
        self.overflowed = 0
        """Frames that the host was too slow for."""
        self._scan, self._firmware, self._cable, self._faults = scan, firmware, cable, faults
        self._period = 1 / rate
        self._random = random.Random(faults.seed)
        self._frames: Iterator[Frame] = iter(())
        self._scans = 0
        self._outgoing = bytearray()
        self._due = self._ticked = time.monotonic()
        self._booted = not faults.boot_text
        self._back_at: float | None = None
        self._frame_unsent = False

    def run(self) -> None:
        """Serve hosts until one has heard the end of the scan."""
        while not self._firmware.released:
            was_sending = self._firmware.sending
            self._listen()
            # Read first: a thread of the firmware's may begin a scan at any moment.
            sending = self._firmware.sending
            if self._scans != self._firmware.scans:
                self._scans, self._frames = self._firmware.scans, self._scan()
                self.played = self.spoilt = self.overflowed = 0
            if not was_sending:
                self._due = max(self._due, time.monotonic())
            if sending:
                self._play()
            self._flush()

    def _listen(self) -> None:
        if self._back_at is not None:
            time.sleep(TICK_S)
            if time.monotonic() >= self._back_at:
                self._back_at, self._booted = None, not self._faults.boot_text
                self._cable.plug()
            return
        busy = self._firmware.sending or self._outgoing
        data = self._cable.receive(TICK_S if busy else IDLE_S)
        if data and not self._booted:
            self._booted = True
            self._outgoing += BOOT_TEXT
            self._freeze(BOOT_S)
        elif data and len(self._outgoing) < 2 * BUFFER_BYTES:
            answer = self._firmware.receive(data)
            if self._frame_unsent:
                self._transmit(answer)
            else:
                self._outgoing += answer

    def _play(self) -> None:
        now = time.monotonic()
        # A late tick counts as five, which is as late as a healthy computer's get.
        allowed = math.ceil(CATCH_UP * min(now - self._ticked, 5 * TICK_S) / self._period)
        self._ticked = now
        for _ in range(allowed):
            if not self._firmware.sending or self._due > now:
                return
            self._due += self._period
            self._mishap()
            if frame := next(self._frames, None):
                self._transmit(self._firmware.encode(frame))
            else:
                self._outgoing += self._firmware.end()

    def _mishap(self) -> None:
        stall, unplug = self._faults.stall, self._faults.unplug
        if stall and stall.frame == self.played:
            self._freeze(stall.seconds)
        if unplug and unplug.frame == self.played and self._back_at is None:
            self._cable.unplug()
            self._back_at = time.monotonic() + unplug.seconds

    def _freeze(self, seconds: float) -> None:
        """Take no frames and hear nothing for a while."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._flush()
            time.sleep(TICK_S)
            if self._back_at is None:
                self._cable.receive(0)
        self._due += seconds

    def _transmit(self, data: bytes) -> None:
        # Of a board that only answers, the first answer stands for the frame.
        self._frame_unsent = not data
        if not data:
            return
        self.played += 1
        dropped = self._random.random() < self._faults.drop
        corrupted = self._random.random() < self._faults.corrupt
        if corrupted:
            # Not the ends, where a packet can survive it and the count would be wrong.
            at = self._random.randrange(1, len(data) - 2) if len(data) > 3 else 0
            flip = self._random.randrange(1, 256)
            data = data[:at] + bytes([data[at] ^ flip]) + data[at + 1 :]
        if dropped or self._back_at is not None:
            self.spoilt += 1
        elif len(self._outgoing) > BUFFER_BYTES:
            self.overflowed += 1
        else:
            self.spoilt += corrupted
            self._outgoing += data

    def _flush(self) -> None:
        if self._back_at is not None:
            self._outgoing.clear()
        while self._outgoing and (sent := self._cable.send(bytes(self._outgoing))):
            del self._outgoing[:sent]
