"""The probe's end of a serial line: a pseudo-terminal, or a loopback socket where there is none."""

import os
import select
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Protocol

READ_BYTES = 4096


class Cable(Protocol):
    """Bytes both ways. Nothing blocks for long, whether or not a host is there."""

    port: str
    """What the host opens. It stays the same when the cable is unplugged and plugged in again."""

    def receive(self, timeout: float) -> bytes:
        """What the host has sent, waiting at most `timeout` seconds for it."""

    def send(self, data: bytes) -> int:
        """Send what fits, and return how much that was."""

    def unplug(self) -> None:
        """Make the port vanish."""

    def plug(self) -> None:
        """Bring the port back."""

    def close(self) -> None:
        """Remove the port for good."""


class Terminal:
    """A pseudo-terminal behind a link, as under /dev/serial/by-id.

    The terminal's own name will not do: it changes at each plugging, and once we have gone, a
    host that tried to reconnect to it could be writing to someone's shell.
    """

    def __init__(self, label: str = "") -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="ecimg-")
        self._link = Path(self._folder.name) / (label or "tty")
        self.port = str(self._link)
        self.plug()

    def receive(self, timeout: float) -> bytes:
        ready = select.select([self._master], [], [], timeout)[0]
        return os.read(self._master, READ_BYTES) if ready else b""

    def send(self, data: bytes) -> int:
        try:
            return os.write(self._master, data)
        except BlockingIOError:
            return 0

    def unplug(self) -> None:
        self._link.unlink()
        os.close(self._master)
        os.close(self._slave)

    def plug(self) -> None:
        import tty  # Windows has none.

        # We keep the host's end open too, so that hosts may come and go.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._link.symlink_to(os.ttyname(self._slave))

    def close(self) -> None:
        if self._link.is_symlink():
            self.unplug()
        self._folder.cleanup()


class Loopback:
    """A TCP socket on this computer alone, for one host at a time."""

    def __init__(self, label: str = "") -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._address = self._server.getsockname()
        self._host: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._address[1]}" + (label and f"/{label}")

    def receive(self, timeout: float) -> bytes:
        if not select.select([self._host or self._server], [], [], timeout)[0]:
            return b""
        data = b""
        with suppress(OSError):
            if not self._host:
                self._host = self._server.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                return b""
            data = self._host.recv(READ_BYTES)
        if not data:
            self._hang_up()
        return data

    def send(self, data: bytes) -> int:
        try:
            return self._host.send(data) if self._host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)

    def unplug(self) -> None:
        self._hang_up()
        self._server.close()

    def plug(self) -> None:
        self._server = socket.create_server(self._address)

    def close(self) -> None:
        self.unplug()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


def open_cable(loopback: bool = False, label: str = "") -> Cable:
    """A pseudo-terminal, unless a socket is asked for or is all there is. `label` ends its name."""
    if not loopback and hasattr(os, "openpty"):
        with suppress(OSError):
            return Terminal(label)
    return Loopback(label)
