"""Compiles a kernel with numba, and caches it where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Kernel], Kernel]:
    """`numba.njit`. In a read-only install, each process compiles the kernel anew."""

    def decorate(kernel: Kernel) -> Kernel:
        try:
            return cast(Kernel, numba.njit(nogil=True, cache=True, **options)(kernel))
        except RuntimeError:
            return cast(Kernel, numba.njit(nogil=True, **options)(kernel))

    return decorate
