"""The process that moves frames from the probe to the recording.

It has a process to itself because the event loop holds the GIL for long spells, and a serial
port's buffer lasts for a fraction of a second. It takes orders on standard input and reports on
standard output, both as pickles, and it exits when standard input closes: so it cannot outlive
the process that started it.
"""

import logging
import math
import os
import pickle
import queue
import secrets
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ecimg.contracts.doubts import Doubt, keeping, warn
from ecimg.contracts.errors import InputError, PluginError
from ecimg.formats.recordings.layout import Taken
from ecimg.formats.recordings.reader import Recording, Tally
from ecimg.formats.recordings.writer import RecordingWriter, begin, claim
from ecimg.live.gate import Gate
from ecimg.live.interrupts import stop_signals
from ecimg.live.orders import Finished, Job, Place, Progress, Record, Stop, TakeNull
from ecimg.live.probe import Probe
from ecimg.profiles.profile import parse_profile

# Frames are written in batches this far apart, so that the reading thread seldom waits for the GIL.
WRITE_EVERY_S = 0.02
REPORT_EVERY_S = 0.1
# What the queue may hold while the disk stalls: over a minute of the bobbin at 2,000 frames/s.
MOST_QUEUED_BYTES = 200_000_000
BYTES_AROUND_READINGS = 600
# How long a driver gets to return from `frames` once closed, and an orphan to write its last.
GRACE_S = 1.0


@dataclass(frozen=True)
class _Exhausted:
    """The probe gives no more frames."""

    error: Exception | None


class _Parent(logging.Handler):
    """The pipes to the process that started this one. Nothing here blocks the caller."""

    def __init__(self, orders: BinaryIO, reports: BinaryIO) -> None:
        super().__init__()
        self.orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.doubts: queue.SimpleQueue[Doubt] = queue.SimpleQueue()
        self.gone = threading.Event()
        self._reports: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send, args=[reports], daemon=True)
        self._sender.start()
        threading.Thread(target=self._receive, args=[orders], daemon=True).start()

    def tell(self, report: object) -> None:
        # A suspended parent reads nothing, and has no use for old progress when it wakes.
        if not isinstance(report, Progress) or self._reports.qsize() < 100:
            self._reports.put(report)

    def finish(self, report: Finished) -> None:
        self.tell(report)
        self._sender.join()

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(record.getMessage())

    def _send(self, pipe: BinaryIO) -> None:
        report = None
        try:
            while not isinstance(report, Finished):
                pickle.dump(report := self._reports.get(), pipe)
                pipe.flush()
        except OSError:
            self.gone.set()

    def _receive(self, pipe: BinaryIO) -> None:
        try:
            while True:
                self.orders.put(pickle.load(pipe))
        except (EOFError, OSError, pickle.UnpicklingError):
            self.gone.set()
            self.orders.put(Stop("the program was killed"))
            time.sleep(GRACE_S)
            os._exit(1)


class _Recorder:
    """One run. The file is not touched until the scan's first frame, so a failed start is free."""

    def __init__(self, job: Job, parent: _Parent, stack: ExitStack) -> None:
        self._job, self._parent, self._stack = job, parent, stack
        self._profile = parse_profile(job.profile_text, job.profile_origin)
        stack.enter_context(claim(job.path))
        job.check_destination()
        self._tally, self._scan = Tally(), secrets.randbelow(2**32 - 1) + 1
        self._last_frame_at = time.time()
        old = Recording(job.path) if job.resume else None
        if old:
            self._tally, self._scan = old.tally(), old.scan
            self._last_frame_at = job.path.stat().st_mtime
        self._probe = stack.enter_context(closing(Probe(job.port, self._profile, job.waveforms)))
        if old and old.nulled != self._probe.traits.nulled:
            raise InputError(
                f"Cannot resume {job.path}: of its readings and those of the probe on {job.port}, "
                "only one set is nulled. Is it the same probe?"
            )
        values = len(self._profile.frequencies_hz) * self._profile.model.sensors
        self._arrivals: queue.Queue[Taken | _Exhausted] = queue.Queue(
            MOST_QUEUED_BYTES // (16 * values + BYTES_AROUND_READINGS)
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer: RecordingWriter | None = None
        self._gate = Gate(self._tally.next_number)
        self._reason: str | None = None
        self._deadline = math.inf

    def run(self) -> None:
        self._parent.tell(self._probe.traits)
        self._obey(self._parent.orders.get())
        if self._reason:
            return
        self._reader.start()
        reported, exhausted = 0.0, None
        while not exhausted and time.monotonic() < self._deadline:
            time.sleep(WRITE_EVERY_S)
            arrivals = _drain(self._arrivals)
            if arrivals and isinstance(arrivals[-1], _Exhausted):
                exhausted = arrivals.pop()
            self._keep(arrivals)
            for order in _drain(self._parent.orders):
                self._obey(order)
            # The event loop takes frames one by one, which is slow, until it knows that more wait.
            if arrivals or time.monotonic() - reported > REPORT_EVERY_S:
                reported = time.monotonic()
                self._report()
        # A driver that is closed in mid-read may well raise.
        if exhausted and exhausted.error and not self._reason:
            self._report()
            raise exhausted.error
        self._end()

    def _obey(self, order: TakeNull | Record | Place | Stop) -> None:
        if not isinstance(order, Stop):
            self._gate.obey(order)
        elif self._parent.gone.is_set():
            # As if the computer had died: the probe runs on, and a resumed run counts the loss.
            self._keep([item for item in _drain(self._arrivals) if isinstance(item, Taken)])
            if self._writer:
                self._writer.sync()
            self._probe.abandon()
            os._exit(1)
        elif not self._reason:
            self._reason, self._deadline = order.reason, time.monotonic() + GRACE_S
            self._probe.close()

    def _read(self) -> None:
        idle = max(time.time() - self._last_frame_at, 0)
        try:
            for taken in self._probe.frames(self._scan, self._tally, idle):
                self._arrivals.put(taken)
        except Exception as error:
            self._arrivals.put(_Exhausted(error))
        else:
            self._arrivals.put(_Exhausted(None))

    def _keep(self, arrivals: list[Taken]) -> None:
        arrivals, record = self._gate.passed(arrivals), self._gate.record
        if record and not self._writer and (arrivals or self._job.resume):
            self._writer = self._open(record)
            arrivals = self._gate.null + arrivals
        if self._writer:
            self._writer.add(arrivals)
            for taken in arrivals:
                self._tally.add(taken.number, taken.frame)
            for doubt in _drain(self._parent.doubts):
                self._writer.warn(doubt)

    def _open(self, record: Record) -> RecordingWriter:
        if self._job.resume:
            message = f"The scan was interrupted after {self._tally.count:,} frames, and resumed."
            warn(Doubt("resumed", message))
        else:
            nulled = self._probe.traits.nulled
            begin(
                self._job.path,
                self._profile,
                record.signals,
                nulled,
                self._scan,
                self._job.identity,
            )
        return self._stack.enter_context(RecordingWriter(self._job.path, self._tally.count))

    def _report(self) -> None:
        tally = self._tally
        progress = Progress(
            at=time.monotonic(),
            recording=self._writer is not None,
            frames=tally.count,
            lost=tally.lost + self._probe.lost_at_end,
            null_frames=len(self._gate.null),
            places=self._gate.places,
            position=tally.recent[-1].position if tally.recent else None,
            connected=self._probe.connected,
        )
        self._parent.tell(progress)

    def _end(self) -> None:
        if lost := self._probe.lost_at_end:
            message = (
                f"The scan's last {lost:,} frames were lost. Whatever the probe passed after the "
                "end of the map was not inspected."
            )
            warn(Doubt("lost-at-end", message))
        self._keep([])
        if self._writer:
            self._writer.end(self._reason or "end of scan")
        self._report()


def _drain(items: queue.Queue[Any] | queue.SimpleQueue[Any]) -> list[Any]:
    """What a queue holds now. It must have no other reader."""
    return [items.get() for _ in range(items.qsize())]


def _explained(error: Exception, path: Path) -> Exception:
    if isinstance(error, OSError):
        return InputError(f"Cannot write {path}: {error.strerror or error}.")
    return error


def main() -> None:
    """Carry out one job, and report how it ended."""
    # The parent decides what a signal means, also when it is sent to both.
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)
    # Private copies, so that a driver that prints or asks for input cannot get into the pipes.
    orders, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    parent = _Parent(orders, reports)
    logging.getLogger("ecimg").addHandler(parent)
    job, failure = parent.orders.get(), None
    try:
        with keeping(parent.doubts.put), ExitStack() as stack:
            if isinstance(job, Job):
                sys.path += [path for path in job.import_paths if path not in sys.path]
                _Recorder(job, parent, stack).run()
    except (InputError, PluginError, OSError) as error:
        failure = _explained(error, job.path)
    parent.finish(Finished(failure))
    sys.stdout.flush()
    # Not waiting for threads: a driver's may never end.
    os._exit(0)


if __name__ == "__main__":
    main()
