"""Sizes stretches on the other cores, while the event loop goes on.

The map is the same on any number of cores. Answers are taken in the order of their stretches. A
stretch waits for those near it, and the loop waits for one before the probe reads it again.
"""

import os
import queue
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ecimg.contracts.doubts import warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.sizing import Finding, Sizing, SizingProblem
from ecimg.contracts.surface import Region, widened
from ecimg.findings.finder import REACH
from ecimg.pipeline.options import Options
from ecimg.pipeline.worker import Message, Worker
from ecimg.profiles.profile import Profile
from ecimg.registry.sizers import bind_sizer

# Each worker holds its own tables, some 200 MB, and more than these find little to do.
MOST_WORKERS = 7
# Stretches that may wait, which bounds the memory.
MOST_WAITING = 64


@dataclass(eq=False)
class _Job:
    problem: SizingProblem
    earlier: Callable[[], list[Finding]]
    done: Callable[[Sizing], None]
    sizing: Sizing | None = None


class Backlog:
    """The stretches that have been passed, and whose answers are yet to be taken."""

    def __init__(self, profile: Profile, options: Options, meanwhile: Callable[[], bool]) -> None:
        """`meanwhile` does a piece of the loop's other work, and tells whether there was any."""
        self._profile, self._choice = profile, (options.sizer, options.sizer_options)
        self._sizer, self._meanwhile = bind_sizer(*self._choice)(profile), meanwhile
        self._jobs: deque[_Job] = deque()
        self._after: dict[_Job, list[_Job]] = {}
        """For a job, the later ones that may begin once its findings are known."""
        self._unstarted = min(cores() - 1, MOST_WORKERS)
        self._workers: list[Worker] = []
        self._messages = queue.SimpleQueue[tuple[Worker, _Job | None, Message]]()
        # The workers' threads share the rest, so that none waits for the loop to give it work.
        self._lock = threading.Lock()
        self._waiting: deque[_Job] = deque()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Job] = {}

    def add(
        self,
        problem: SizingProblem,
        earlier: Callable[[], list[Finding]],
        done: Callable[[Sizing], None],
    ) -> None:
        """This object's methods call `earlier` once those are known, and `done` with the answer."""
        model, job = self._profile.model, _Job(problem, earlier, done)
        near = widened(problem.stretch.region, 2 * REACH * len(model.window.u), model.surface)
        if bearing := [each for each in self._jobs if _meet(near, each.problem.stretch.region)]:
            self._after.setdefault(bearing[-1], []).append(job)
        else:
            self._release(job)
        self._jobs.append(job)
        self._work_off(MOST_WAITING if self._unstarted or self._workers else 0)

    def make_way(self, measurement: Measurement) -> None:
        """Finish the stretches whose image, or whose blobs, a new measurement could change."""
        view = measurement.region
        if self._jobs and not measurement.quiet:
            view = widened(view, len(view.u) // 2, self._profile.model.surface)
        for later, job in enumerate(reversed(self._jobs)):
            if _meet(view, job.problem.stretch.region):
                self._recruit()
                self._work_off(later)
                return

    def advance(self) -> None:
        """Take the answers that are ready."""
        self._recruit()
        self._work_off(len(self._jobs))

    def finish(self) -> None:
        """Finish every stretch."""
        self._work_off(0)

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers:
            worker.close()

    def _release(self, job: _Job, is_late: bool = False) -> None:
        job.problem = replace(job.problem, earlier=job.earlier())
        with self._lock:
            self._waiting.insert(0 if is_late else len(self._waiting), job)
            self._share_out()

    def _recruit(self) -> None:
        """Start a worker, if more stretches wait than those that are starting will take."""
        if self._unstarted and len(self._waiting) > len(self._workers) - len(self._busy):
            self._unstarted -= 1
            with suppress(OSError):
                self._workers.append(Worker(self._profile, *self._choice, self._hear))

    def _work_off(self, left: int) -> None:
        while True:
            while not self._messages.empty():
                self._answer(*self._messages.get())
            if self._jobs and (sizing := self._jobs[0].sizing):
                (job := self._jobs.popleft()).done(sizing)
                for later in self._after.pop(job, ()):
                    self._release(later, is_late=True)
            elif len(self._jobs) <= left:
                return
            elif not (self._meanwhile() or self._size_next()):
                with suppress(queue.Empty):  # Windows cannot interrupt a wait that has no end.
                    self._answer(*self._messages.get(timeout=0.5))

    def _size_next(self) -> bool:
        with self._lock:
            if not self._waiting:
                return False
            job = self._waiting.popleft()
        job.sizing = self._sizer.size(job.problem)
        return True

    def _share_out(self) -> None:
        while self._idle and self._waiting:
            worker = self._idle.pop()
            self._busy[worker] = job = self._waiting.popleft()
            worker.give(job.problem)

    def _hear(self, worker: Worker, message: Message) -> None:
        """In the worker's thread."""
        with self._lock:
            job = self._busy.get(worker)
            if message[0] in ("ready", "sized"):
                self._busy.pop(worker, None)
                self._idle.append(worker)
            elif message[0] == "gone" and job:
                self._waiting.appendleft(self._busy.pop(worker))
            elif message[0] == "gone" and worker in self._idle:
                self._idle.remove(worker)
            self._messages.put((worker, job, message))
            self._share_out()

    def _answer(self, worker: Worker, job: _Job | None, message: Message) -> None:
        """In the loop's thread."""
        match message:
            case "doubt", doubt:
                warn(doubt)
            case "progress", share if job:
                job.problem.progress(share)
            case "blobs", _ if job:
                worker.send(job.problem.blobs())
            case "sized", (sizing, numbers) if job:
                stale = [job.problem.earlier[number] for number in numbers]
                job.sizing = replace(sizing, replaces=stale) if stale else sizing
            case "gone", _:
                self._workers.remove(worker)
                worker.close()


def _meet(first: Region, second: Region) -> bool:
    """Whether they overlap. Each frame asks this of each stretch, and most are far off along u."""
    return first.u.start < second.u.stop and second.u.start < first.u.stop and bool(first & second)


def cores() -> int:
    """How many a run may use: `ECIMG_CORES`, or else all that this process has."""
    if not (given := os.environ.get("ECIMG_CORES", "").strip()):
        has = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(has) if has else os.cpu_count() or 1
    if not (given.isdecimal() and int(given)):
        raise InputError(f"ECIMG_CORES must be a number of cores, 1 or more, not {given!r}.")
    return int(given)
