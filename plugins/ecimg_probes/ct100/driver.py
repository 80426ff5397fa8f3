"""The driver: sets the multiplexers, records, and demodulates."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import count, repeat

import numpy as np

import ecimg
from ecimg_probes.ct100.board import GAINS, OUTPUTS, STEPS, Board, link_of, sensors_at
from ecimg_probes.ct100.emulated import EmulatedDigitiser, digitiser_port
from ecimg_probes.ct100.ranging import Ranging
from ecimg_probes.digitisers.settings import Volts
from ecimg_probes.port import Port

# An overflow comes of a busy moment. One that comes this often in a row will not pass.
MOST_OVERFLOWS = 3


class Ct100Probe(ecimg.LiveDriver):
    """Takes frame after frame at (0, 0), as the board has no encoder. The emulator's has one."""

    encoder = False

    def __init__(self, source: str, profile: ecimg.Profile) -> None:
        self._link = link = link_of(profile)
        self._frequencies = profile.frequencies_hz
        self._keep: Callable[[Volts, float, Sequence[float]], None] = lambda *_: None
        self._places: Iterator[tuple[float, float]] = repeat((0.0, 0.0))
        # A digitiser must not be closed in the middle of a record.
        self._recording = threading.Lock()
        self._overflow_told = False
        self.frame_time = link.frame_time
        with ExitStack() as opened:
            self._port = Port(source, link.baud)
            opened.callback(self._port.close)
            self._board = Board(self._port, link)
            self._digitiser = digitiser = self._open_digitiser(source)
            opened.callback(digitiser.close)
            self._full_scale_v = min(digitiser.full_scale_v, link.full_scale_v or np.inf)
            self._ranging = Ranging(self._full_scale_v)
            digitiser.play(ecimg.multitone(self._frequencies, digitiser.rate_hz) * link.drive_v)
            # A reference that is missing or wrong shows now, before any file is made.
            self._record(0)
            opened.pop_all()

    def keep_waveforms(self, keep: Callable[[Volts, float, Sequence[float]], None]) -> None:
        """Pass on the one record of each step that is used."""
        self._keep = keep

    def frames(self) -> Iterator[ecimg.Frame]:
        """Yield frames until the probe is closed."""
        began = time.monotonic()
        for position in self._places:
            readings = np.empty((len(self._frequencies), OUTPUTS * STEPS), complex)
            saturated: list[int] = []
            seconds = time.monotonic() - began
            for step in range(STEPS):
                if not (found := self._measure(step)):
                    return
                sensors = sensors_at(step, np.arange(OUTPUTS))
                readings[:, sensors] = found.ratios / self._gains(step) * self._link.scale_t
                saturated += sensors[found.clipped].tolist()
            yield ecimg.Frame(position, readings, seconds, saturated=tuple(sorted(saturated)))

    def close(self) -> None:
        """Stop the drive, and release the port and the digitiser."""
        self._port.close()
        with self._recording:
            self._digitiser.close()

    def _open_digitiser(self, source: str) -> ecimg.Digitiser:
        if (port := digitiser_port(source)) is None:
            digitiser = ecimg.open_digitiser(self._link.digitiser, 1 + OUTPUTS)
            self.description = f"a CT100 8×8 board, with {self._link.digitiser['name']}"
            return digitiser
        emulated = EmulatedDigitiser(port, self._port.closed)
        self.description = "an emulated CT100 8×8 board and digitiser"
        self.nulled, self.encoder, self._places = emulated.nulled, True, emulated.places()
        return emulated

    def _gains(self, step: int) -> list[int]:
        return [GAINS[level] for level in self._ranging.levels[step]]

    def _measure(self, step: int) -> ecimg.Demodulation | None:
        """Record a step until its gains are right. None if the probe is closed meanwhile."""
        overflows, clipped = count(1), False
        while taken := self._record(step):
            volts, found = taken
            # Once a gain has been lowered none is raised, so that this ends.
            may_raise, clipped = not clipped, clipped or bool(found.clipped.any())
            if found.gap:
                if next(overflows) < MOST_OVERFLOWS:
                    continue
                self._tell_overflow()
            elif self._ranging.adjust(step, found.peak_v, found.clipped, may_raise):
                continue
            self._keep(volts, self._digitiser.rate_hz, [1, *self._gains(step)])
            return found
        return None

    def _record(self, step: int) -> tuple[Volts, ecimg.Demodulation] | None:
        self._board.select(step, self._ranging.levels[step].tolist())
        time.sleep(self._link.settle_ms / 1e3)
        rate_hz = self._digitiser.rate_hz
        with self._recording:
            if self._port.closed.is_set():
                return None
            volts = self._digitiser.record(round(self._link.record_ms / 1e3 * rate_hz))
        return volts, ecimg.lock_in(
            volts, rate_hz, self._frequencies, full_scale_v=self._full_scale_v
        )

    def _tell_overflow(self) -> None:
        if not self._overflow_told:
            self._overflow_told = True
            message = (
                f"The digitiser overflowed {MOST_OVERFLOWS} times in a row. The readings of such "
                "steps are left out. Lower its rate_hz, or close other programs."
            )
            ecimg.warn(ecimg.Doubt("overflow", message))
