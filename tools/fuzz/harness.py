"""Makes inputs, and holds a parser to a cap on time and memory."""

import logging
import resource
import signal
import time
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count, takewhile
from random import Random

import psutil

import ecimg

# For one input of some tens of kilobytes, which takes milliseconds.
MOST_CPU_S = 2.0
MOST_EXTRA_BYTES = 500_000_000

EXTREMES = [
    *(b"\0" * 4, b"\xff" * 8, b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\x80\x7f", b"\0\0\xf8\x7f"),
    *(b"nan", b"-inf", b"ovf", b"1e308", b"-3e38", b"1e-320", b"-1", b"0", b"9" * 30, b"0.5"),
    *(b"null", b"true", b"[]", b"{}", b'""', b'"\\ud800"', b"[" * 2000, b"\xef\xbb\xbf"),
    *(b"\n", b"\r", b",", b";", b'"', b"#", b"*", b" "),
]


@dataclass(frozen=True)
class Target:
    """A parser, and how to make an input for it."""

    make: Callable[[Random], bytes]
    parse: Callable[[bytes], object]


@dataclass
class Outcome:
    """How many inputs were read or refused, and the first seed that showed each other fault."""

    read: int = 0
    refused: int = 0
    faults: dict[str, int] = field(default_factory=dict)


def mutated(data: bytes, random: Random) -> bytes:
    """The data with a few bytes, words or stretches changed, dropped, added or repeated."""
    for _ in range(random.choice((1, 1, 2, 3, 8))):
        # Half of the changes fall near the start, where the headers are.
        start = random.randint(0, min(len(data), random.choice((40, len(data)))))
        length = random.choice((0, 1, 1, 2, 4, 8, 100, len(data)))
        source = random.randint(0, len(data))
        new = random.choice(
            [
                b"",
                random.randbytes(min(length, 100) or 1),
                random.choice(EXTREMES),
                data[source : source + min(length, 1000)] * random.choice((1, 2, 50)),
            ]
        )
        if random.random() < 0.3:
            # A whole field of text, or else bytes in place, so that the rest stays in step.
            start = max(data.rfind(mark, 0, start) for mark in b", \n") + 1
            ends = [at for mark in b",\r\n}" if (at := data.find(mark, start)) >= 0]
            length = min(ends, default=start) - start
        elif random.random() < 0.5:
            length = len(new)
        data = data[:start] + new + data[start + length :]
    return data


def try_seeds(target: Target, seeds: Iterable[int]) -> Outcome:
    """Parse the input that each seed makes. A warning of overflow or NaN counts as a fault."""
    outcome = Outcome()
    for seed in seeds:
        data = target.make(Random(seed))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                target.parse(data)
            outcome.read += 1
        except ecimg.InputError:
            outcome.refused += 1
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__} at {place.filename}:{place.lineno}"
            outcome.faults.setdefault(fault, seed)
    return outcome


def fuzz(target: Target, seconds: float, first_seed: int) -> Outcome:
    """Try one seed after another, in a process that is then held to the caps for good."""

    def too_slow(*_: object) -> None:
        raise _TooSlowError

    def in_time(_: int) -> bool:
        going = time.monotonic() < deadline
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S * going)
        return going

    logging.disable()
    # Once without the caps, so that imports are not counted.
    try_seeds(target, [first_seed])
    most = psutil.Process().memory_info().vms + MOST_EXTRA_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    signal.signal(signal.SIGPROF, too_slow)
    deadline = time.monotonic() + seconds
    return try_seeds(target, takewhile(in_time, count(first_seed)))


class _TooSlowError(Exception):
    """Not `TimeoutError`, which a parser would take for a fault of its file."""
