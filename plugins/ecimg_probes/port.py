"""A serial port that can be unplugged and plugged in again."""

import errno
import os
import re
import threading
from contextlib import suppress

import serial
from serial import rfc2217
from serial.urlhandler import protocol_socket

import ecimg

try:
    import termios

    FAULTS: tuple[type[Exception], ...] = (OSError, termios.error)
except ImportError:
    FAULTS = (OSError,)
REFUSALS: tuple[type[Exception], ...] = (*FAULTS, ValueError)

# Large reads keep up with a fast stream; reading to a delimiter does not.
READ_BYTES = 1 << 16
# A fifth of the time that a multiplexer is given to settle, so that an echo is not kept waiting.
POLL_S = 0.002
# A board that never reads its input must not hang us.
WRITE_TIMEOUT_S = 0.5
# Five seconds at 2,000,000 baud. Unless told, Windows keeps 4,096 bytes, which is 20 ms.
RECEIVE_BUFFER_BYTES = 1 << 20
# The highest rate that macOS sets without a request that its pseudo-terminals refuse.
STANDARD_BAUD = 230_400

_BUSY = "another program is using it"
_ADVICE = {
    errno.ENOENT: "there is no such port. `ecimg ports` lists them",
    errno.EACCES: "permission denied. On Linux, join the group that owns it, often dialout",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
}
# On Windows pyserial gives only the text of the system's error, and a port in use is "denied".
_ADVICE_BY_TEXT = {
    "FileNotFoundError(": _ADVICE[errno.ENOENT],
    "PermissionError(": _BUSY,
    "Could not configure port": "it is not a serial port. `ecimg ports` lists them",
}


class Port:
    """One thread reads and writes, and any thread may close. A fault leaves it not `plugged`."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.closed = threading.Event()
        self._baud = baud
        self._lock = threading.RLock()
        try:
            self._serial: serial.SerialBase | None = self._open()
        except REFUSALS as error:
            raise ecimg.InputError(f"Cannot open the port {name}: {_cause(error)}.") from None

    @property
    def plugged(self) -> bool:
        """Whether the port has worked ever since it was last opened."""
        return self._serial is not None

    def read(self) -> bytes:
        """What has arrived. If that is nothing, it returns after a moment."""
        data = b""
        with self._lock:
            try:
                # With no timeout: if pyserial met a fault while waiting for more, it would
                # discard what it had.
                data = self._serial.read(READ_BYTES) if self._serial else b""
            except FAULTS:
                self._drop()
        if not data:
            self.closed.wait(POLL_S)
        return data

    def write(self, data: bytes) -> None:
        """Send bytes if possible. The protocols repeat whatever matters."""
        # A fault shows at the next read, which may still have frames to give first.
        with self._lock, suppress(*FAULTS):
            if self._serial:
                self._serial.write(data)

    def reopen(self) -> bool:
        """Try once to open the port again."""
        with self._lock, suppress(*REFUSALS):
            if not self.closed.is_set():
                self._serial = self._open()
        return self.plugged

    def close(self, farewell: bytes = b"") -> None:
        """Send some last bytes, and release the port."""
        self.closed.set()
        with self._lock:
            self.write(farewell)
            self._drop()

    def _open(self) -> serial.SerialBase:
        try:
            return _opened(self.name, self._baud)
        except REFUSALS:
            if self._baud <= STANDARD_BAUD or not _is_pseudo_terminal(self.name):
                raise
        # A pseudo-terminal is as fast at any rate.
        return _opened(self.name, STANDARD_BAUD)

    def _drop(self) -> None:
        # Closed at once: while a dead port is held open, its device comes back under another name.
        with suppress(*FAULTS):
            if self._serial:
                self._serial.close()
        self._serial = None


class _Socket(protocol_socket.Serial):
    def reset_input_buffer(self) -> None:
        """Keep what has come: pyserial calls this on connecting, when nothing can be stale."""


class _Rfc2217(rfc2217.Serial):
    def read(self, size: int = 1) -> bytes:
        """Give all that has arrived. pyserial's own gives none of it once the server hangs up."""
        arrived = self._read_buffer  # type: ignore[attr-defined]
        data = b"".join(arrived.get() or b"" for _ in range(min(arrived.qsize(), size)))
        return data or super().read(size)


def _opened(name: str, baud: int) -> serial.SerialBase:
    if name.lower().startswith("rfc2217://"):
        # It refuses a write timeout, and its socket has one of its own.
        return _Rfc2217(name, baud, timeout=0)
    make = _Socket if name.lower().startswith("socket://") else serial.serial_for_url
    port = make(name, baud, timeout=0, write_timeout=WRITE_TIMEOUT_S, exclusive=True)
    if hasattr(port, "set_buffer_size"):
        port.set_buffer_size(rx_size=RECEIVE_BUFFER_BYTES, tx_size=READ_BYTES)
    return port


def _is_pseudo_terminal(name: str) -> bool:
    return bool(re.fullmatch(r"/dev/(ttys|pts/)\d+", os.path.realpath(name)))


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in _ADVICE:
        return _ADVICE[error.errno]
    text = str(error).rstrip(".")
    return next((advice for sign, advice in _ADVICE_BY_TEXT.items() if sign in text), text)
