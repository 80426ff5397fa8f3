"""The event loop's end of a recorder: a driver that reads the recording as it grows.

The file is the queue. So the event loop sees what a later replay will see, and when it is slow,
the backlog costs disk and not memory.
"""

import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Self

from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import PluginError
from ecimg.contracts.frames import Frame
from ecimg.files import platform
from ecimg.formats.recordings.reader import Recording
from ecimg.live.orders import Finished, Job, Place, Progress, Record, Stop, TakeNull
from ecimg.live.probe import Traits

POLL_S = 0.02
# The recorder gives its driver a second to stop, and then has only to sync the disk.
STOP_WAIT_S = 10.0
RATE_OVER_S = 2.0


class Feed:
    """Starts a recorder, and waits until it has opened the probe. Leaving `with` stops it."""

    def __init__(self, job: Job) -> None:
        self.path = job.path
        self.progress = Progress()
        self.finished = threading.Event()
        self.processed = 0
        self.stopping = False
        self.when_idle: Callable[[], None] = lambda: None
        """Called whenever `frames` has to wait."""
        self._old_bytes = job.path.stat().st_size if job.resume else 0
        self._traits: Traits | None = None
        self._error: Exception | None = None
        # When the recording reached each count of frames.
        self._backlog: deque[tuple[float, int]] = deque()
        self._latest: deque[tuple[float, int]] = deque()
        self._lock = threading.Lock()
        # Detached, so that Ctrl-C, Ctrl-Z and a closed window leave it to make the file safe.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ecimg.live.recorder"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **platform.detached(),
        )
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self.order(job)
            self.wait_until(lambda: self._traits is not None)
        except BaseException:
            self._release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def traits(self) -> Traits:
        """What is known of the probe."""
        assert self._traits
        return self._traits

    @property
    def nulled(self) -> bool:
        """Whether the probe's readings are already the change from sound metal."""
        return self.traits.nulled

    @property
    def mapping_behind(self) -> bool:
        """Whether frames have been recorded that `frames` has not yet handed on."""
        return self.processed < self.progress.frames

    def waiting(self) -> int:
        """How many more frames `frames` can give at once, so that a backlog is taken in blocks."""
        return max(self.progress.frames - self.processed - 1, 0)

    def order(self, order: Job | TakeNull | Record | Place | Stop) -> None:
        """Tell the recorder something, if it still runs."""
        assert self._process.stdin
        self.stopping |= isinstance(order, Stop)
        # A RuntimeError is a signal handler's Stop in the middle of another order.
        with suppress(OSError, ValueError, RuntimeError):
            self._process.stdin.write(pickle.dumps(order))
            self._process.stdin.flush()

    def wait_until(self, condition: Callable[[], bool]) -> bool:
        """Wait for a condition. If the recorder ends first, raise its error or return false."""
        while not condition():
            if self.finished.wait(POLL_S) and not condition():
                if self._error:
                    raise self._error
                return False
        return True

    def frames(self) -> Iterator[Frame]:
        """All frames of the recording from its start, until the recorder ends."""
        recording = Recording(self.path)
        for frame in recording.follow(self._wait_for_more, self._old_bytes):
            yield frame
            self.processed += 1
        if self._error:
            raise self._error

    def pace(self) -> tuple[float, float]:
        """Frames recorded each second, and for how many seconds the oldest has been waiting."""
        with self._lock:
            while self._backlog and self._backlog[0][1] <= self.processed:
                self._backlog.popleft()
            lag = time.monotonic() - self._backlog[0][0] if self._backlog else 0.0
            if len(self._latest) < 2 or self.finished.is_set():
                return 0.0, lag
            (then, first), (now, last) = self._latest[0], self._latest[-1]
        return (last - first) / max(now - then, POLL_S), lag

    def close(self) -> None:
        """Stop the recorder, and wait until the recording is safe."""
        self.order(Stop("the map could not go on"))
        self.finished.wait(STOP_WAIT_S)
        self._release()

    def _wait_for_more(self) -> bool:
        self.when_idle()
        return not self.finished.wait(POLL_S)

    def _release(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_WAIT_S)
        self._process.kill()

    def _listen(self) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as pipe:
                while not isinstance(report := pickle.load(pipe), Finished):
                    self._hear(report)
            self._error = report.error
        except (EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            self._error = PluginError(f"The process that reads the probe died (status {status}).")
        finally:
            self.finished.set()

    def _hear(self, report: Traits | Progress | str) -> None:
        if isinstance(report, str):
            # Shown now, however far the map lags. The doubt itself comes with the frames.
            advise(report)
        elif isinstance(report, Traits):
            self._traits = report
        else:
            self.progress = report
            with self._lock:
                if not self._backlog or report.frames > self._backlog[-1][1]:
                    self._backlog.append((time.monotonic(), report.frames))
                self._latest.append((report.at, report.frames))
                while report.at - self._latest[0][0] > RATE_OVER_S:
                    self._latest.popleft()
