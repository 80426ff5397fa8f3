"""The probe's side of the binary protocol, for `ecimg emulate`."""

from dataclasses import replace

import ecimg
from ecimg_probes import messages
from ecimg_probes.messages import Identity, Stamp
from ecimg_probes.packets import Decoder, packet
from ecimg_probes.serial_probe import Link

# 32 bits of micrometres reach 2 km either way.
STEP_NM = 1000


class BinaryFirmware:
    """Answers the host and encodes frames. The emulator decides when, and what goes wrong."""

    def __init__(self, profile: ecimg.Profile, nulled: bool) -> None:
        self.frame_time = profile.read_link(Link).frame_time_ms / 1e3
        self.sending = False
        self.scans = 0
        self.released = False
        model = profile.model
        flags = messages.ABSOLUTE | messages.NULLED * nulled | messages.OHM * (model.unit == "ohm")
        self._identity = Identity(
            name=f"emulated {profile.name}",
            sensors=model.sensors,
            frequencies_hz=profile.frequencies_hz,
            flags=flags,
            axes=len(model.surface.travel),
            sample=messages.FLOAT32,
            scale=1.0,
            step_nm=STEP_NM,
        )
        self._start = Stamp(0, 0, 0, (0, 0))
        self._taken = 0
        self._first_time: float | None = None
        self._ended = False
        self._decoder = Decoder(messages.STAMP_SIZE)

    def receive(self, data: bytes) -> bytes:
        """Act on bytes from the host, and return the answer."""
        return b"".join(map(self._answer, self._decoder.feed(data)))

    def encode(self, frame: ecimg.Frame) -> bytes:
        """The next frame's bytes."""
        if not all(abs(metres) * 1e9 / STEP_NM < messages.MOST_COUNTS for metres in frame.position):
            raise ecimg.InputError(
                f"The scan has a frame at {frame.position} m. The emulated encoder reaches 2 km."
            )
        self._taken += frame.lost
        elapsed = self._taken * self.frame_time
        if frame.time is not None:
            self._first_time = frame.time if self._first_time is None else self._first_time
            elapsed = max(frame.time - self._first_time, 0)
        stamp = Stamp(
            self._start.scan,
            self._start.sequence + self._taken,
            self._start.time_us + round(elapsed * 1e6),
            self._identity.counts(frame.position),
        )
        self._taken += 1
        return packet(self._identity.pack_frame(stamp, frame))

    def end(self) -> bytes:
        """End the scan."""
        self.sending, self._ended = False, True
        return packet(messages.pack_end(self._start.scan, self._start.sequence + self._taken))

    def _answer(self, message: bytes) -> bytes:
        if message[0] == messages.HELLO:
            return packet(replace(self._identity, scan=self._start.scan).pack())
        if message[0] == messages.STOP:
            self.sending, self.released = False, self._ended
        elif message[0] == messages.START and len(message) == messages.STAMP_SIZE:
            start = Stamp.unpack(message)
            if start.scan != self._start.scan:
                self._start, self._taken, self._ended = start, 0, False
                self.scans += 1
            if self._ended:
                return self.end()
            self.sending = True
        return b""
