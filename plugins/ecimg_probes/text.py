"""The driver for a board that prints one line of numbers for each frame."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import ecimg
from ecimg_probes.packets import Splitter
from ecimg_probes.serial_probe import RETRY_S, SerialProbe
from ecimg_probes.text_lines import Layout, Line

log = logging.getLogger("ecimg")

# Noise may change the length of one line, but not of this many in the same way.
MISFITS_TO_REFUSE = 5


class TextProbe(SerialProbe):
    """A board with no handshake. The profile says what its lines hold."""

    def __init__(self, source: str, profile: ecimg.Profile) -> None:
        self._profile = profile
        self._layout = Layout(profile)
        self._text = self._layout.link
        self.nulled = self._text.nulled
        self.encoder = self._layout.encoder
        self.description = f"a board that prints lines of {self._layout.width} numbers"
        self._splitter = Splitter(b"\n", self._layout.longest)
        self._in_step = False
        self._early: list[bytes] = []
        self._sequence: int | None = None
        self._unread = 0
        self._interrupted = False
        self._clock_offset: float | None = None
        super().__init__(source, self._text)

    def join(self, scan: int, number: int, recent: Iterable[ecimg.Frame], idle: float) -> None:
        """Go on with a scan. The board's own numbers were not kept, so the loss is estimated."""
        super().join(scan, number, recent, idle)
        self._interrupted = bool(self._recent)

    def _greet(self) -> None:
        """Wait for a line that fits. It and those behind it are the scan's first."""
        heard, asked, misfits = b"", 0.0, Counter[int]()
        deadline = time.monotonic() + self._text.boot_time_s
        while (now := time.monotonic()) < deadline and self._port.plugged:
            if now - asked > RETRY_S:
                asked = now
                self._prompt()
            data = self._port.read()
            heard = (heard + data)[-100:]
            lines = self._lines(data)
            for at, line in enumerate(lines):
                numbers = self._layout.numbers(line) or []
                if self._layout.parse(numbers) or self._is_end(line):
                    self._early = lines[at:]
                    self._allow_for(len(line) + 2)
                    return
                misfits.update([len(numbers)] if numbers else [])
            if max(misfits.values(), default=0) >= MISFITS_TO_REFUSE:
                break
        if misfits:
            raise self._mismatch(misfits.most_common(1)[0][0])
        wanted = "line of numbers" + (" with a valid checksum" if self._text.checksum else "")
        raise self._unanswered(heard, wanted, "Each frame must be one line.")

    def _mismatch(self, width: int) -> ecimg.InputError:
        profile = self._profile
        readings = (
            f"{len(profile.frequencies_hz)} frequencies × {profile.model.sensors} sensors × 2"
        )
        columns = ", ".join(self._text.columns).replace("readings", readings)
        return ecimg.InputError(
            f"The probe on {self._port.name} does not match the profile. Is --profile right?\n"
            f"  probe   lines of {width} numbers\n"
            f"  profile {profile.name!r}: lines of {self._layout.width} numbers ({columns})"
        )

    def _begin(self) -> None:
        self._farewell = self._text.stop.encode()

    def _prompt(self) -> None:
        self._port.write(self._text.start.encode())

    def _plugged_in(self) -> None:
        self._in_step, self._interrupted = False, bool(self._recent)
        super()._plugged_in()

    def _lines(self, data: bytes) -> list[bytes]:
        data = data.replace(b"\r", b"\n")
        if not self._in_step:
            # We may have come in partway through a number, and the rest of it would read well.
            _, found, data = data.partition(b"\n")
            self._in_step, self._splitter.pending = bool(found), b""
        return self._splitter.feed(data)

    def _is_end(self, line: bytes) -> bool:
        return line.strip() == self._text.end.encode()

    def _take(self, data: bytes) -> Iterator[ecimg.Frame]:
        lines, self._early = self._early + self._lines(data), []
        for text in lines:
            if self._is_end(text):
                self.lost_at_end, self._ended = self._unread, True
                return
            if line := self._layout.parse(self._layout.numbers(text) or []):
                lost = self._lost_before(line)
                yield replace(line.frame, lost=lost, time=self._time(line.frame.time, lost))
            # Remarks such as "# battery low" are no frames, but a spoilt line of numbers was one.
            elif sum(text.count(digit) for digit in b"0123456789") >= self._layout.width / 2:
                self._unread += 1

    def _lost_before(self, line: Line) -> int:
        lost, period = self._unread, 2**self._text.sequence_bits
        guess = int(self._outage() / self.frame_time) if self._interrupted else 0
        ahead = period
        if line.sequence is not None and self._sequence is not None:
            ahead = (line.sequence - self._sequence - 1) % period
        if max(ahead, guess) < period // 2:
            lost = ahead
        elif self._interrupted:
            lost = max(lost, guess)
            log.warning(
                f"The count of frames lost {self._when()} is an estimate. If the board restarted "
                "then, check that its positions did not."
            )
        self._sequence, self._unread, self._interrupted = line.sequence, 0, False
        return lost

    def _time(self, stated: float | None, lost: int) -> float:
        """Seconds since the first frame, by a clock that may be missing, wrap round or restart."""
        last = self._recent[-1].time if self._recent else None
        expected = 0.0 if last is None else last + (lost + 1) * self._text.frame_time_ms / 1e3
        if stated is None:
            return expected
        if self._clock_offset is None or stated + self._clock_offset < (last or 0):
            self._clock_offset = expected - stated
        return stated + self._clock_offset
