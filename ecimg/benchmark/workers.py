"""Spreads a benchmark's jobs over processes, and shows their progress."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from ecimg.contracts.errors import PluginError

Job = TypeVar("Job")
Result = TypeVar("Result")


def each_result(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int | None
) -> Iterator[Result]:
    """Yield `work(job)` for every job as it finishes. By default, one worker a core."""
    workers = min(workers or _cores(), len(jobs))
    alone = partial(_on_one_thread, work)
    results = _in_processes(alone, jobs, workers) if workers > 1 else map(alone, jobs)
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(results, "Benchmark", len(jobs), console=console, transient=True)
        return
    for done, result in enumerate(results, 1):
        yield result
        console.print(f"{done} of {len(jobs)} done", highlight=False)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    # The limit reaches only the libraries that are loaded, and scipy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        return work(job)


def _in_processes(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Iterator[Result]:
    # Ctrl-C ends a worker at once and in silence. Only this process reports it.
    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for future in as_completed([pool.submit(work, job) for job in jobs]):
            yield future.result()
    except BrokenProcessPool:
        raise PluginError(
            "A worker process died. An algorithm may have crashed, or run out of memory."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
