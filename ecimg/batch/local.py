"""Runs the tubes in processes on this computer.

`ProcessPoolExecutor` would fail every tube when one worker dies, and cannot end a worker.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from ecimg.batch.tube import DIED, Outcome, Settings, Tube, process


class _Worker:
    """A process that maps the tubes that it is given."""

    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, settings))
        with theirs:
            self._process.start()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def each_tube(tubes: list[Tube], settings: Settings, workers: int) -> Generator[Outcome]:
    """What `process` gives for each tube, as it finishes. A dead worker's tube is tried again."""
    waiting, blamed = deque(tubes), set[str]()
    idle: list[_Worker] = []
    busy: dict[_Worker, Tube] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else _Worker(settings)
                busy[worker] = waiting.popleft()
                with suppress(OSError):  # It is dead, and its pipe will say so.
                    worker.pipe.send(busy[worker])
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            try:
                outcome = worker.pipe.recv()
            except (EOFError, OSError):
                worker.close()
                if (tube := busy.pop(worker)).name in blamed:
                    yield settings.failed(tube, DIED), False
                else:
                    blamed.add(tube.name)
                    waiting.append(tube)
            else:
                del busy[worker]
                idle.append(worker)
                yield outcome
    finally:
        for worker in [*idle, *busy]:
            worker.close()


def _serve(pipe: Connection, settings: Settings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The batch ends its workers itself.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(process(pipe.recv(), settings))


def _end_with_parent() -> None:
    """A killed batch must not leave workers that hold its maps."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
