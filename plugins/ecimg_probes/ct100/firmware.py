"""The board and its digitiser, for `ecimg emulate`."""

import json
import queue
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Listener

import numpy as np

import ecimg
from ecimg_probes.ct100 import emulated
from ecimg_probes.ct100.board import GAINS, OUTPUTS, STEPS, link_of, sensors_at
from ecimg_probes.digitisers.settings import Settings, Volts
from ecimg_probes.digitisers.simulated import SimulatedDigitiser

# What the board's makers ask for. A record that is taken sooner reads the previous sensor.
SETTLE_S = 0.01
# A ratio that clips at any gain, for a reading that the scan lacks.
OVERLOAD = 1e3
# A drive's period is a whole number of samples, which may move a tone by this share.
SAME_TONE = 1e-3
# Of a request, and so of a drive's period, or of a record: ten seconds at 100,000 a second.
MOST_SAMPLES = 1 << 20


class Ct100Firmware:
    """Echoes each byte. The digitiser's host asks for each frame, and reads it step by step."""

    def __init__(self, profile: ecimg.Profile, nulled: bool) -> None:
        link = link_of(profile)
        self.frame_time = link.frame_time
        self.sending = self.released = False
        self.scans = 0
        self._nulled, self._scale_t = nulled, link.scale_t
        self._frequencies = np.array(profile.frequencies_hz)
        self._ratios = np.zeros((len(self._frequencies), OUTPUTS * STEPS), complex)
        self._commands, self._former = np.zeros((2, OUTPUTS), int)
        self._switched_at = np.zeros(OUTPUTS)
        self._positions: queue.SimpleQueue[tuple[float, float] | None] = queue.SimpleQueue()
        self._ended = False
        # A profile that names the simulated digitiser also sets its noise, hum and faults.
        simulated = link.digitiser.get("name") == "simulated"
        settings = {
            key: value
            for key, value in link.digitiser.items()
            if key in Settings.model_fields or (simulated and key != "name")
        }
        digitiser = ecimg.open_digitiser(settings | {"name": "simulated"}, 1 + OUTPUTS)
        assert isinstance(digitiser, SimulatedDigitiser)
        self._digitiser, digitiser.response = digitiser, self._response
        self._listener = Listener(("127.0.0.1", 0))
        self.label = emulated.LABEL.format(self._listener.address[1])
        threading.Thread(target=self._serve, daemon=True).start()

    def receive(self, data: bytes) -> bytes:
        """Switch, and echo."""
        for byte in data:
            output = byte >> 6
            self._former[output], self._commands[output] = self._commands[output], byte
            self._switched_at[output] = time.monotonic()
        return data

    def encode(self, frame: ecimg.Frame) -> bytes:
        """Put the probe where this frame was taken. The board sends nothing unasked."""
        self._ratios = np.where(
            np.isfinite(frame.readings), frame.readings / self._scale_t, OVERLOAD
        )
        self._ratios[:, list(frame.saturated)] = OVERLOAD
        self.sending = False
        self._positions.put(frame.position)
        return b""

    def end(self) -> bytes:
        """End the scan."""
        self.sending, self._ended = False, True
        self._positions.put(None)
        return b""

    def _response(self, frequencies_hz: Volts) -> Volts:
        settled = time.monotonic() - self._switched_at >= SETTLE_S
        commands = np.where(settled, self._commands, self._former)
        # At a tone that the scan lacks, the outputs are silent.
        same = np.isclose(frequencies_hz[:, None], self._frequencies, rtol=SAME_TONE)
        ratios = same @ self._ratios[:, sensors_at(commands & 15, np.arange(OUTPUTS))]
        return ratios * np.take(GAINS, commands >> 4 & 3)

    def _serve(self) -> None:
        """One host at a time. The next goes on where the last left off, as a probe would."""
        with self._listener:
            while not self._ended:
                with suppress(OSError, EOFError, ValueError), self._listener.accept() as host:
                    while True:
                        host.send_bytes(self._answer(host.recv_bytes(8 * MOST_SAMPLES + 1)))
        self.released = True

    def _answer(self, request: bytes) -> bytes:
        kind, data, digitiser = request[:1], request[1:], self._digitiser
        if kind == emulated.RECORD:
            return digitiser.record(min(int(data), MOST_SAMPLES)).astype("<f8").tobytes()
        if kind == emulated.MOVE:
            self.scans, self.sending = 1, True
            return json.dumps(self._positions.get()).encode()
        if kind == emulated.PLAY:
            digitiser.play(np.frombuffer(data, "<f8"))
        facts = {"rate_hz": digitiser.rate_hz, "full_scale_v": digitiser.full_scale_v}
        return json.dumps(facts | {"nulled": self._nulled}).encode()
