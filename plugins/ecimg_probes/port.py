"""A serial port that can be unplugged and plugged in again."""

import errno
import sys
import threading
from contextlib import suppress

import serial

import ecimg

if sys.platform == "win32":
    FAULTS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    FAULTS = (OSError, termios.error)

# Large reads with a short timeout keep up with a fast stream; reading to a delimiter does not.
READ_BYTES = 4096
READ_TIMEOUT_S = 0.01
# A board that never reads its input must not hang us.
WRITE_TIMEOUT_S = 0.5

_ADVICE = {
    errno.ENOENT: "there is no such port. `ecimg ports` lists them",
    errno.EACCES: "permission denied. On Linux, join the group that owns it, often dialout",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class Port:
    """One thread reads and writes, and any thread may close. A fault leaves it not `plugged`."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.closed = threading.Event()
        self._baud = baud
        self._lock = threading.RLock()
        try:
            self._serial: serial.Serial | None = self._open()
        except (*FAULTS, ValueError) as error:
            cause = _ADVICE.get(getattr(error, "errno", 0)) or str(error).rstrip(".")
            if "Could not configure port" in cause:
                cause = "it is not a serial port. `ecimg ports` lists them"
            raise ecimg.InputError(f"Cannot open the port {name}: {cause}.") from None

    @property
    def plugged(self) -> bool:
        """Whether the port has worked ever since it was last opened."""
        return self._serial is not None

    def read(self) -> bytes:
        """What arrives within a moment, which may be nothing."""
        with self._lock:
            try:
                return self._serial.read(READ_BYTES) if self._serial else b""
            except FAULTS:
                self._drop()
                return b""

    def write(self, data: bytes) -> None:
        """Send bytes if possible. The protocols repeat whatever matters."""
        # A fault shows at the next read, which may still have frames to give first.
        with self._lock, suppress(*FAULTS):
            if self._serial:
                self._serial.write(data)

    def reopen(self) -> bool:
        """Try once to open the port again."""
        with self._lock, suppress(*FAULTS):
            if not self.closed.is_set():
                self._serial = self._open()
        return self.plugged

    def close(self, farewell: bytes = b"") -> None:
        """Send some last bytes, and release the port."""
        self.closed.set()
        with self._lock:
            self.write(farewell)
            self._drop()

    def _open(self) -> serial.Serial:
        return serial.serial_for_url(
            self.name,
            self._baud,
            timeout=READ_TIMEOUT_S,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
        )

    def _drop(self) -> None:
        # Closed at once: while a dead port is held open, its device comes back under another name.
        with suppress(*FAULTS):
            if self._serial:
                self._serial.close()
        self._serial = None
