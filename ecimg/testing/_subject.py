"""The plugin under test, and how its faults are told."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ecimg.registry.plugins import Registry

Plugin = str | Callable[..., Any]


class Subject:
    """A function or factory, given itself or by its installed name."""

    def __init__(self, kind: str, plugin: Plugin) -> None:
        self.make = Registry().get(kind, plugin) if isinstance(plugin, str) else plugin
        self.name = plugin if isinstance(plugin, str) else getattr(plugin, "__name__", repr(plugin))
        self._title = f"The {kind} {self.name!r}"
        self._occasion = ""

    def require(self, kept: object, rule: str) -> None:
        """Not an `assert`, which `python -O` would skip."""
        if not kept:
            raise AssertionError(f"{self._title}{self._occasion}: {rule}.")

    @contextmanager
    def during(self, occasion: str) -> Iterator[None]:
        """Name the occasion in any fault, and count whatever is raised as one."""
        self._occasion = f", {occasion}"
        try:
            yield
        except AssertionError:
            raise
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            raise AssertionError(f"{self._title}{self._occasion}: {fault}") from error
        finally:
            self._occasion = ""
