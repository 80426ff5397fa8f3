"""What Ctrl-C, SIGTERM and a closed terminal mean during a live scan."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Wrappers such as `timeout` pass on a signal that we also get directly. No finger is this quick.
ECHO_S = 0.2


def stop_signals() -> list[signal.Signals]:
    """The signals that ask for a scan to end, of those that this platform has."""
    return [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


@contextmanager
def gently(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal calls `stop`. Ctrl-C or SIGTERM after that raises `KeyboardInterrupt`."""
    first = math.inf
    if threading.current_thread() is not threading.main_thread():
        # Signals belong to the main thread.
        yield
        return

    def handle(number: int, _: object) -> None:
        nonlocal first
        hung_up = signal.Signals(number).name == "SIGHUP"
        if hung_up:
            _leave_terminal()
        if first == math.inf:
            first = time.monotonic()
            stop()
        elif not hung_up and time.monotonic() - first > ECHO_S:
            raise KeyboardInterrupt

    # Under nohup the scan is meant to outlast its terminal.
    numbers = [
        n for n in stop_signals() if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _leave_terminal() -> None:
    """Send output nowhere if its terminal has gone, as writing there would now raise."""
    for stream in (1, 2):
        try:
            os.write(stream, b"")
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
