"""Sizes stretches on the other cores, while the event loop goes on.

The map is the same on any number of cores. Answers are taken in the order of their stretches, and
the loop waits for one before the probe's next readings could bear on it.
"""

import os
import queue
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ecimg.contracts.doubts import warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.sizing import Sizing, SizingProblem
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
    done: Callable[[Sizing], None]
    near: Region
    """A stretch that begins here may depend on its findings."""
    is_begun: bool = False
    sizing: Sizing | None = None


class Backlog:
    """The stretches that have been passed, and whose answers are yet to be taken."""

    def __init__(self, profile: Profile, options: Options) -> None:
        self._profile, self._choice = profile, (options.sizer, options.sizer_options)
        self._sizer = bind_sizer(*self._choice)(profile)
        self._jobs: deque[_Job] = deque()
        self._unstarted = min(cores() - 1, MOST_WORKERS)
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Job] = {}
        self._messages = queue.SimpleQueue[tuple[Worker, Message]]()

    def add(self, problem: SizingProblem, done: Callable[[Sizing], None]) -> None:
        """`done` is called with the answer, from one of this object's methods."""
        model = self._profile.model
        near = widened(problem.stretch.region, 2 * REACH * len(model.window.u), model.surface)
        self._jobs.append(_Job(problem, done, near))
        self._work_off(MOST_WAITING if self._unstarted or self._workers else 0)

    def make_way(self, measurement: Measurement) -> None:
        """Finish the stretches that a new measurement could bear on."""
        for later, job in enumerate(reversed(self._jobs)):
            if measurement.region & (job.problem.stretch.region if measurement.quiet else job.near):
                self._work_off(later)
                return

    def advance(self) -> None:
        """Take the answers that are ready, and start a worker if stretches wait for one."""
        self._work_off(len(self._jobs))
        waiting = sum(not job.is_begun for job in self._jobs)
        if self._unstarted and waiting > len(self._workers) - len(self._busy):
            self._unstarted -= 1
            with suppress(OSError):
                worker = Worker(self._profile, *self._choice, lambda *new: self._messages.put(new))
                self._workers.append(worker)

    def finish(self) -> None:
        """Finish every stretch."""
        self._work_off(0)

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers:
            worker.close()

    def _work_off(self, left: int) -> None:
        while True:
            while not self._messages.empty():
                self._hear(*self._messages.get())
            waiting = [job for job in self._jobs if not job.is_begun]
            while self._idle and waiting:
                worker, job = self._idle.pop(), waiting.pop(0)
                self._busy[worker], job.is_begun = job, True
                worker.give(job.problem)
            if self._jobs and (sizing := self._jobs[0].sizing):
                self._jobs.popleft().done(sizing)
            elif len(self._jobs) <= left:
                return
            elif waiting:
                waiting[0].is_begun = True
                waiting[0].sizing = self._sizer.size(waiting[0].problem)
            else:
                with suppress(queue.Empty):  # Windows cannot interrupt a wait that has no end.
                    self._hear(*self._messages.get(timeout=0.5))

    def _hear(self, worker: Worker, message: Message) -> None:
        match message:
            case "ready", _:
                self._idle.append(worker)
            case "doubt", doubt:
                warn(doubt)
            case "progress", share:
                self._busy[worker].problem.progress(share)
            case "blobs", _:
                worker.send(self._busy[worker].problem.blobs())
            case "sized", (sizing, numbers):
                job = self._busy.pop(worker)
                stale = [job.problem.earlier[number] for number in numbers]
                job.sizing = replace(sizing, replaces=stale) if stale else sizing
                self._idle.append(worker)
            case _:
                if worker in self._busy:
                    self._busy.pop(worker).is_begun = False
                self._idle = [each for each in self._idle if each is not worker]
                self._workers.remove(worker)
                worker.close()


def cores() -> int:
    """How many a run may use: `ECIMG_CORES`, or else all that this process has."""
    if not (given := os.environ.get("ECIMG_CORES", "").strip()):
        has = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(has) if has else os.cpu_count() or 1
    if not (given.isdecimal() and int(given)):
        raise InputError(f"ECIMG_CORES must be a number of cores, 1 or more, not {given!r}.")
    return int(given)
