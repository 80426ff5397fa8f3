"""Drivers for probes that speak the binary protocol."""

import math
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import ecimg
from ecimg_probes import messages
from ecimg_probes.messages import MOST_COUNTS, SEQUENCE_PERIOD, Identity, Stamp
from ecimg_probes.packets import Decoder, packet, packet_size
from ecimg_probes.serial_probe import RETRY_S, Link, SerialProbe

# A synthesiser's nearest step is far closer than this, and the signal changes by about as much.
FREQUENCY_TOLERANCE = 1e-3

_HELLO = packet(bytes([messages.HELLO, messages.VERSION]))


class BinaryProbe(SerialProbe):
    """A probe that states what it is, and numbers and checksums its frames."""

    travel: int
    """Along how many axes this kind of probe moves."""

    def __init__(self, source: str, profile: ecimg.Profile) -> None:
        link = profile.read_link(Link)
        axes = [axis.name for axis in profile.model.surface.travel]
        if len(axes) != self.travel:
            raise ecimg.InputError(
                f"{profile.origin}: the driver {link.driver!r} is not for a probe that moves along "
                f"{' and '.join(axes)}. Use serial-plate on a plate and serial-bobbin in a pipe."
            )
        self._scan = secrets.randbelow(SEQUENCE_PERIOD - 1) + 1
        self._sequence = 0
        self._last_message = b""
        self._restart_told = False
        self._decoder = Decoder(messages.LONGEST_IDENTITY)
        super().__init__(source, profile, link)

    def join(self, scan: int, number: int, recent: Iterable[ecimg.Frame], idle: float) -> None:
        """Go on with a scan. A probe that still holds its counters needs no more than its id."""
        super().join(scan, number, recent, idle)
        self._scan, self._sequence = scan, number

    def _greet(self) -> None:
        self._identity = identity = self._handshake()
        self.nulled = bool(identity.flags & messages.NULLED)
        self.encoder = identity.axes > 0
        self.description = f"{identity.name!r}: " + _describe(
            identity.sensors, identity.frequencies_hz, identity.unit, identity.axes
        )
        self._check(identity)
        self._decoder = Decoder(max(messages.LONGEST_IDENTITY, 2 * identity.frame_size))
        self._allow_for(packet_size(identity.frame_size))

    def _handshake(self) -> Identity:
        """Ask again and again: opening the port resets many boards, which are deaf as they boot."""
        heard, asked = b"", -math.inf
        deadline = time.monotonic() + self._link.boot_time_s
        while (now := time.monotonic()) < deadline:
            if not self._port.plugged and not self._port.reopen():
                time.sleep(RETRY_S)
            if now - asked > RETRY_S:
                asked = now
                self._prompt()
            data = self._port.read()
            heard = (heard + data)[-100:]
            for message in self._decoder.feed(data):
                if message[0] == messages.IDENTITY:
                    return self._identify(message)
        advice = 'A board that prints lines of numbers needs driver = "serial-text".'
        raise self._unanswered(heard, "valid IDENTITY message", advice)

    def _identify(self, message: bytes) -> Identity:
        try:
            return Identity.unpack(message)
        except ValueError as error:
            raise ecimg.InputError(f"Cannot use the probe on {self._port.name}: {error}.") from None

    def _check(self, identity: Identity) -> None:
        profile, model = self._profile, self._profile.model
        if not (
            identity.sensors == model.sensors
            # A profile with no model takes any unit, and may leave its frequency at 0.
            and model.unit in (identity.unit, "au")
            and identity.axes <= self.travel
            and len(identity.frequencies_hz) == len(profile.frequencies_hz)
            and all(
                not wanted or math.isclose(stated, wanted, rel_tol=FREQUENCY_TOLERANCE)
                for stated, wanted in zip(
                    identity.frequencies_hz, profile.frequencies_hz, strict=True
                )
            )
        ):
            wanted = _describe(model.sensors, profile.frequencies_hz, model.unit, self.travel)
            raise ecimg.InputError(
                f"The probe on {self._port.name} does not match the profile. Is --profile right?\n"
                f"  probe   {self.description}\n  profile {profile.name!r}: {wanted}"
            )

    def _begin(self) -> None:
        self._farewell = packet(bytes([messages.STOP]))
        self._start(self._identity.scan)

    def _prompt(self) -> None:
        self._port.write(_HELLO)

    def _take(self, data: bytes) -> Iterator[ecimg.Frame]:
        for message in self._decoder.feed(data):
            if message[0] == messages.FRAME:
                if frame := self._frame(message):
                    yield frame
            elif message[0] == messages.IDENTITY:
                self._meet_again(self._identify(message))
            elif message[0] == messages.END:
                end = messages.unpack_end(message)
                if end and end[0] == self._scan:
                    self.lost_at_end = self._missed(end[1]) or 0
                    self._ended = True
                    return

    def _frame(self, message: bytes) -> ecimg.Frame | None:
        if len(message) != self._identity.frame_size:
            # Its checksum holds, so this is no noise, and every other frame will be as wrong.
            raise ecimg.InputError(
                f"The probe on {self._port.name} sent a FRAME message of {len(message)} bytes, "
                f"but by its IDENTITY a frame has {self._identity.frame_size}. Mend its firmware."
            )
        stamp = Stamp.unpack(message)
        if stamp.scan != self._scan or message == self._last_message:
            return None
        lost = self._missed(stamp.sequence)
        if lost is None:
            counter = stamp.sequence
        elif self._restart_told and not self._identity.flags & messages.ABSOLUTE:
            # The board's own count began again. START hid that, but its positions are reckoned.
            counter = 0
        else:
            counter = self._counted_on(lost, stamp.sequence)
        self._sequence, self._last_message, self._restart_told = stamp.sequence + 1, message, False
        return replace(self._identity.unpack_frame(message, stamp, lost or 0), counter=counter)

    def _missed(self, sequence: int) -> int | None:
        """How many frames lie between the last and this one, or None if the count went back."""
        ahead = (sequence - self._sequence) % SEQUENCE_PERIOD
        return ahead if ahead < SEQUENCE_PERIOD // 2 else None

    def _meet_again(self, identity: Identity) -> None:
        if identity != self._identity:
            raise ecimg.InputError(
                f"The probe on {self._port.name} is now {identity.name!r}, and is not set up as "
                f"{self._identity.name!r} was when the scan began."
            )
        self._start(identity.scan)

    def _start(self, held_scan: int) -> None:
        """Send START, with the counters to go on from in case the probe has forgotten its own."""
        stamp = Stamp(self._scan, self._sequence, 0, (0, 0))
        if self._recent:
            stamp = self._reckon()
            if held_scan != self._scan and not self._restart_told:
                self._restart_told = True
                self._warn("restart", self._restart_warning())
        self._port.write(packet(stamp.pack(messages.START)))

    def _reckon(self) -> Stamp:
        """The counters now, had the probe kept its pace and its speed since the last frame."""
        first, last, outage = self._recent[0], self._recent[-1], self._outage()
        span = (last.time or 0) - (first.time or 0)
        ahead = outage / span if span > 0 else 0
        u, v = (b + (b - a) * ahead for a, b in zip(first.position, last.position, strict=True))
        du, dv = (max(-MOST_COUNTS, min(n, MOST_COUNTS)) for n in self._identity.counts((u, v)))
        time_us = round(((last.time or 0) + outage) * 1e6) % 2**64
        return Stamp(self._scan, self._sequence + int(outage / self.frame_time), time_us, (du, dv))

    def _restart_warning(self) -> str:
        warning = f"The probe restarted {self._when()}, so the count of lost frames is an estimate."
        if self._identity.flags & messages.ABSOLUTE:
            return warning
        return (
            f"{warning} It also lost its place: later positions assume that it kept its speed for "
            f"{self._outage():.1f} s, and may all be off. Scan that stretch again."
        )


class PlateProbe(BinaryProbe):
    """An array that moves over a plate in x and y."""

    travel = 2


class BobbinProbe(BinaryProbe):
    """A bobbin that is pulled along a pipe."""

    travel = 1


def _describe(sensors: int, frequencies_hz: Sequence[float], unit: str, axes: int) -> str:
    frequencies = ", ".join(f"{frequency:g}" for frequency in frequencies_hz)
    position = {0: "no encoder", 1: "1 axis"}.get(axes, f"{axes} axes")
    return f"{sensors} sensors in {'tesla' if unit == 't' else unit}, {frequencies} Hz, {position}"
