"""Compiles loops with Numba, once for each installation."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core import event

from ecimg_forward.cache import announce

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function as machine code, which may reorder its sums."""
    jit = partial(
        numba.njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"}
    )
    try:
        return jit(cache=True)(function)
    except RuntimeError:
        # No folder for Numba's cache can be written, so each run compiles again.
        return jit(cache=False)(function)


class _Announcer(event.Listener):
    """Explains the pause. Numba sends no event for code that it loads from its cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            _announce_once()

    def on_end(self, ended: Any) -> None:
        pass


_announce_once = cache(partial(announce, "Compiling the forward model (once after installing)"))
event.register("numba:compile", _Announcer())
