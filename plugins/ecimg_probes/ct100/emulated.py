"""The host's end of the emulator's digitiser, which lives in the process of `ecimg emulate`.

It listens on a loopback socket, whose number ends the name of the emulator's port. A request is one
letter and its data. Each is answered, with JSON or with samples.
"""

import json
import re
import threading
from collections.abc import Iterator
from multiprocessing.connection import Client

import numpy as np

import ecimg
from ecimg_probes.ct100.board import OUTPUTS
from ecimg_probes.digitisers.settings import Volts

DESCRIBE, PLAY, RECORD, MOVE = b"D", b"P", b"R", b"M"
LABEL = "with-digitiser-{}"
POLL_S = 0.05


def digitiser_port(source: str) -> int | None:
    """Where the digitiser listens, if this is the port of an emulator."""
    found = re.search("/" + LABEL.format(r"(\d{1,5})") + "$", source)
    return int(found[1]) if found else None


class EmulatedDigitiser:
    """A `Digitiser` that also moves the probe through the emulator's scan, until `closed`."""

    def __init__(self, port: int, closed: threading.Event) -> None:
        self._closed = closed
        self._asking = threading.Lock()
        try:
            self._connection = Client(("127.0.0.1", port))
        except OSError:
            raise self._gone() from None
        facts = json.loads(self._ask(DESCRIBE))
        self.rate_hz: float = facts["rate_hz"]
        self.full_scale_v: float = facts["full_scale_v"]
        self.nulled: bool = facts["nulled"]

    def play(self, period: Volts) -> None:
        """Drive the coil."""
        self._ask(PLAY + period.astype("<f8").tobytes())

    def record(self, samples: int) -> Volts:
        """The reference and the outputs, as the multiplexers are set now."""
        volts = np.frombuffer(self._ask(RECORD + b"%d" % samples), "<f8")
        return (
            volts.reshape(1 + OUTPUTS, -1)
            if volts.size
            else np.full((1 + OUTPUTS, samples), np.nan)
        )

    def places(self) -> Iterator[tuple[float, float]]:
        """Move to each frame of the scan in turn, and give its position."""
        while position := json.loads(self._ask(MOVE) or b"null"):
            yield position[0], position[1]

    def close(self) -> None:
        """Hang up."""
        self._closed.set()
        with self._asking:
            self._connection.close()

    def _ask(self, request: bytes) -> bytes:
        """The answer, which is empty once closed."""
        with self._asking:
            try:
                if not self._closed.is_set():
                    self._connection.send_bytes(request)
                while not self._closed.is_set():
                    if self._connection.poll(POLL_S):
                        return self._connection.recv_bytes()
            except (OSError, EOFError):
                raise self._gone() from None
        return b""

    @staticmethod
    def _gone() -> ecimg.InputError:
        return ecimg.InputError("The emulator's digitiser is gone. Is `ecimg emulate` running?")
