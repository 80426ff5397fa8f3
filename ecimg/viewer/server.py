"""Runs the viewer on loopback, in a thread, for as long as a `with` block lasts."""

import os
import socket
import sys
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

import uvicorn

from ecimg.contracts.errors import InputError
from ecimg.findings.acceptance import PIT_DIAMETER_MM, REJECT_PERCENT, Criteria
from ecimg.viewer.routes import application


@dataclass(frozen=True)
class Viewer:
    """A viewer that is being served."""

    url: str

    def wait(self) -> None:
        """Block until Ctrl-C."""
        with suppress(KeyboardInterrupt):
            print(f"Press Ctrl-C to stop serving {self.url}", file=sys.stderr, flush=True)
            while True:
                time.sleep(1)


@contextmanager
def serving(
    map_path: str | os.PathLike[str],
    *,
    port: int = 0,
    browser: bool = True,
    reject_percent: float = REJECT_PERCENT,
    pit_diameter_mm: float = PIT_DIAMETER_MM,
) -> Iterator[Viewer]:
    """Serve a map, which need not exist yet. Prints the address to standard error."""
    criteria = Criteria(reject_percent, pit_diameter_mm)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {cause}. Leave out --port.") from None
    # Headers and body go out separately, and would otherwise wait 40 ms for each other.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        application(Path(map_path).absolute(), criteria),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = Thread(target=server.run, args=([listener],), name="ecimg viewer", daemon=True)
    viewer = Viewer(f"http://127.0.0.1:{listener.getsockname()[1]}/")
    with listener:
        thread.start()
        try:
            print(f"Viewer: {viewer.url}", file=sys.stderr, flush=True)
            if browser and _has_screen():
                # Some browsers do not return until they are closed.
                Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
            yield viewer
        finally:
            server.should_exit = True
            thread.join()


def _has_screen() -> bool:
    """Without one, Python would start a text browser in the terminal that shows the scan."""
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    return named or sys.platform in ("win32", "darwin")
