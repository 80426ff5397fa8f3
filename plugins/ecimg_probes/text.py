"""The driver for a board that prints one line of numbers for each frame."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import ecimg
from ecimg_probes.packets import Splitter
from ecimg_probes.serial_probe import QUOTED_BYTES, RETRY_S, SerialProbe
from ecimg_probes.text_lines import Layout, Line

# Noise may change the length of one line, but not of this many in the same way.
MISFITS_TO_REFUSE = 5
# Enough to show what is wrong. A bad cable may spoil thousands.
MOST_LINES_QUOTED = 3
# Of counters that a board keeps in one byte or two, whatever `sequence_bits` says.
SHORT_PERIODS = (1 << 8, 1 << 16)
# Of clocks that count milliseconds in 16 or 32 bits, or microseconds in 32.
CLOCK_PERIODS_S = (2**16 / 1e3, 2**32 / 1e3, 2**32 / 1e6)
# How much later than expected a frame may be stamped, and still show that its clock wrapped.
CLOCK_SLACK_S = 1.0


class TextProbe(SerialProbe):
    """A board with no handshake. The profile says what its lines hold."""

    def __init__(self, source: str, profile: ecimg.Profile) -> None:
        self._layout = Layout(profile)
        self._text = self._layout.link
        self.nulled = self._text.nulled
        self.encoder = self._layout.encoder
        self.description = f"a board that prints lines of {self._layout.width} numbers"
        self._splitter = Splitter(b"\n", self._layout.longest)
        self._in_step = False
        self._early: list[bytes] = []
        self._sequence: int | None = None
        self._spoilt = self._quoted = 0
        self._interrupted = False
        self._clock_offset: float | None = None
        super().__init__(source, profile, self._text)

    def join(self, scan: int, number: int, recent: Iterable[ecimg.Frame], idle: float) -> None:
        """Go on with a scan, from the last frame's counter if it has one."""
        super().join(scan, number, recent, idle)
        self._interrupted = bool(self._recent)
        self._sequence = self._recent[-1].counter if self._recent else None

    def _greet(self) -> None:
        """Wait for a line that fits. It and those behind it are the scan's first."""
        heard, asked, misfits = b"", -math.inf, Counter[int]()
        examples: dict[int, bytes] = {}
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
                    self._early += lines[at:]
                    self._allow_for(len(line) + 2)
                    return
                # Mostly numbers, and so not what a board prints as it boots.
                if 2 * sum(map(math.isnan, numbers)) < len(numbers):
                    misfits[len(numbers)] += 1
                    examples[len(numbers)] = line
                    # A shorter one may be what the board was printing when it was reset.
                    if len(numbers) >= self._layout.width:
                        self._early.append(line)
            if max(misfits.values(), default=0) >= MISFITS_TO_REFUSE:
                break
        if misfits:
            width = misfits.most_common(1)[0][0]
            raise self._mismatch(width, examples[width])
        wanted = "line of numbers" + (" with a valid checksum" if self._text.checksum else "")
        raise self._unanswered(heard, wanted, "Each frame must be one line.")

    def _mismatch(self, width: int, example: bytes) -> ecimg.InputError:
        profile = self._profile
        readings = f"{len(profile.frequencies_hz)} frequencies × {profile.model.sensors} sensors"
        readings += "" if self._text.pair == "real" else " × 2"
        columns = ", ".join(self._text.columns).replace("readings", readings)
        return ecimg.InputError(
            f"The probe on {self._port.name} does not match the profile. Is --profile right?\n"
            f"  probe   lines of {width} numbers, such as {_quote(example)}\n"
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
                self.lost_at_end, self._ended = self._spoilt, True
                return
            if line := self._layout.parse(self._layout.numbers(text) or []):
                yield self._frame(line)
            # Remarks such as "# battery low" are no frames, but a spoilt line of numbers was one.
            elif sum(text.count(digit) for digit in b"0123456789") >= self._layout.width / 2:
                self._spoil(text)

    def _spoil(self, text: bytes) -> None:
        self._spoilt += 1
        self._quoted += 1
        if self._quoted <= MOST_LINES_QUOTED:
            rest = " More such lines will only be counted." * (self._quoted == MOST_LINES_QUOTED)
            self._warn(
                "unreadable-line",
                f"A line {self._when()} {self._layout.fault(text)}, and is counted as a lost "
                f"frame: {_quote(text)}.{rest}",
            )

    def _frame(self, line: Line) -> ecimg.Frame:
        guess = int(self._outage() / self.frame_time) if self._interrupted else 0
        counted = self._missed(line.sequence)
        # A short counter may have gone right round while the board was not heard.
        unseen = guess >= 2**self._text.sequence_bits // 2
        if counted is not None and not unseen:
            lost = counted
        elif self._interrupted:
            lost = max(self._spoilt, guess)
            self._warn(
                "interrupted",
                f"The count of frames lost {self._when()} is an estimate. If the board restarted "
                "then, check that its positions did not.",
            )
        else:
            lost = self._spoilt
        counter = line.sequence
        if counter is not None and (counted is not None or unseen):
            counter = self._counted_on(lost, counter)
        time = self._time(line.frame.time, lost, running_on=counted is not None)
        self._sequence, self._spoilt, self._interrupted = line.sequence, 0, False
        return replace(line.frame, lost=lost, time=time, counter=counter)

    def _missed(self, sequence: int | None) -> int | None:
        """How many frames the counter has skipped. None if there is none, or it did not go on."""
        if sequence is None or self._sequence is None:
            return None
        step, period = sequence - self._sequence, 2**self._text.sequence_bits
        if 1 - step in SHORT_PERIODS:
            return 0
        ahead = (step - 1) % period
        return ahead if ahead < period // 2 else None

    def _time(self, stated: float | None, lost: int, running_on: bool) -> float:
        """Seconds since the first frame. A clock that wraps is carried on; one that restarts not.

        `running_on` is whether the counter shows that the board did not restart.
        """
        last = self._recent[-1].time if self._recent else None
        step = (lost + 1) * self._text.frame_time_ms / 1e3
        expected = 0.0 if last is None else last + step
        if stated is None:
            return expected
        if self._clock_offset is None or last is None:
            self._clock_offset = expected - stated
        elif (back := last - stated - self._clock_offset) > 0:
            wraps = [each for each in CLOCK_PERIODS_S if 0 <= each - back < step + CLOCK_SLACK_S]
            if wraps or running_on:
                self._clock_offset += wraps[0] if wraps else back + step
        return stated + self._clock_offset


def _quote(line: bytes) -> str:
    half = QUOTED_BYTES // 2
    shown = line if len(line) <= QUOTED_BYTES else line[:half] + b" ... " + line[-half:]
    return repr(shown)[1:]
