"""The built-in recovery algorithms, one module each."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import ecimg

if TYPE_CHECKING:
    from collections.abc import Callable

NAMES = ["convex", "convex-cvxpy", "mean-field", "message-passing", "ep", "split-bregman", "sbl"]


class _Deferred:
    """An algorithm whose module, and so numba or cvxpy, is imported only when it is used."""

    def __init__(self, name: str) -> None:
        self._module = name.replace("-", "_")

    @property
    def __wrapped__(self) -> "Callable[..., ecimg.Recovery]":
        """The real function, where `inspect` looks for its signature."""
        return getattr(import_module(f"{__name__}.{self._module}"), self._module)

    def __call__(self, problem: "ecimg.Problem", **options: Any) -> "ecimg.Recovery":
        return self.__wrapped__(problem, **options)


@ecimg.hookimpl
def ecimg_recovery_algorithms() -> dict[str, _Deferred]:
    """Offer every built-in algorithm."""
    return {name: _Deferred(name) for name in NAMES}
