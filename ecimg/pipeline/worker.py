"""A process that sizes stretches, and the handle by which a run talks to it.

The two exchange pickles over the child's standard input and output. `multiprocessing` would run the
user's script again in the child, or fork a process that has threads.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecimg.contracts.doubts import keeping
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.shapes import Void
from ecimg.contracts.sizing import SizingProblem
from ecimg.files import platform
from ecimg.profiles.profile import Profile, parse_profile
from ecimg.registry.sizers import bind_sizer

Message = tuple[str, Any]
"""`ready`, `blobs`, `progress`, `doubt`, `sized` or `gone`, and what goes with it."""

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"import {__name__} as worker; worker.serve()"
)


class Worker:
    """Whatever goes wrong in it, it is `gone`, and the run does its work instead."""

    def __init__(
        self,
        profile: Profile,
        sizer: str,
        options: Mapping[str, Any],
        hear: "Callable[[Worker, Message], None]",
    ) -> None:
        """`hear` is called from a thread of its own."""
        # What the probe sees must be listed at once, and its sizing can wait.
        self._process = platform.start_in_background(
            [sys.executable, "-P", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.send(sys.path)
        self.send((profile.text, profile.noise, _signature(profile.model), sizer, dict(options)))
        self._listener = threading.Thread(target=self._listen, args=[hear], daemon=True)
        self._listener.start()

    def give(self, problem: SizingProblem) -> None:
        """Have it size a stretch."""
        self.send({name: part for name, part in vars(problem).items() if not callable(part)})

    def send(self, value: object) -> None:
        """Pass it a value that it waits for."""
        try:
            _write(self._process.stdin, value)
        except Exception:
            self._process.kill()

    def close(self) -> None:
        """End it, whatever it is doing."""
        self._process.kill()
        self._listener.join()
        with suppress(OSError), self._process:
            pass

    def _listen(self, hear: "Callable[[Worker, Message], None]") -> None:
        with suppress(Exception):
            while self._process.stdout:
                hear(self, pickle.load(self._process.stdout))
        hear(self, ("gone", None))


def serve() -> None:
    """The child's side. It ends in silence on any fault, which the run then meets and reports."""
    # What a plugin prints must not land among the pickles.
    with os.fdopen(os.dup(1), "wb") as answers, suppress(Exception):
        os.dup2(2, 1)
        logging.getLogger("ecimg").addHandler(logging.NullHandler())
        _serve(sys.stdin.buffer, lambda kind, value=None: _write(answers, (kind, value)))
    os._exit(0)


def _serve(orders: IO[bytes], tell: Callable[..., None]) -> None:
    text, noise, signature, name, options = pickle.load(orders)
    profile = replace(parse_profile(text, "the profile"), noise=noise)
    # A caller may have put another model in the profile than its text describes.
    if _signature(profile.model) != signature:
        return
    wall = profile.model.surface.thickness
    with suppress(NotImplementedError):  # So that it is ready with its kernels loaded.
        profile.model.response(Void("hole", (0, 0), wall, wall, 0, wall), np.zeros((1, 2)), "rough")

    def blobs() -> list[Void]:
        tell("blobs")
        return pickle.load(orders)

    with keeping(lambda doubt: tell("doubt", doubt)), threadpool_limits(1):
        sizer = bind_sizer(name, options)(profile)
        tell("ready")
        while True:
            asked: dict[str, Any] = {
                "blobs": blobs,
                "progress": lambda share: tell("progress", share),
            }
            problem = SizingProblem(**pickle.load(orders), **asked)
            sizing = sizer.size(problem)
            # Findings are told apart by identity, which a pickle does not keep.
            stale = [problem.earlier.index(each) for each in sizing.replaces or ()]
            tell("sized", (replace(sizing, replaces=sizing.replaces and ()), stale))


def _signature(model: ForwardModel) -> tuple[str, bytes]:
    return type(model).__qualname__, model.sensitivity().ravel()[::9973].tobytes()


def _write(pipe: IO[bytes] | None, value: object) -> None:
    if pipe:
        pipe.write(pickle.dumps(value))
        pipe.flush()
