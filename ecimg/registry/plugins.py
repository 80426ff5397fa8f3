"""Finds the installed plugins, and what they offer."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import pluggy

from ecimg.contracts import hooks
from ecimg.contracts.errors import InputError, PluginError

HOOKS = {
    "probe driver": "ecimg_probe_drivers",
    "forward model": "ecimg_forward_models",
    "recovery algorithm": "ecimg_recovery_algorithms",
    "fusion strategy": "ecimg_fusion_strategies",
    "sizer": "ecimg_sizers",
    "digitiser": "ecimg_digitisers",
}


@dataclass(frozen=True)
class Offer:
    """One named thing from a plugin."""

    package: str
    make: Callable[..., Any]


@dataclass(frozen=True)
class Failure:
    """A plugin, or one name in it, that could not be used."""

    package: str
    reason: str


class Registry:
    """What the plugins offer. One broken plugin is noted in `failures`, and the rest still work."""

    def __init__(self, points: Iterable[EntryPoint] | None = None) -> None:
        self.offers: dict[str, dict[str, Offer]] = {kind: {} for kind in HOOKS}
        self.failures: list[Failure] = []
        for point, package in _installed(_search_path()) if points is None else _in_order(points):
            try:
                offered = _offered_by(point.load())
            except (Exception, SystemExit) as error:
                self.failures.append(Failure(package, f"{type(error).__name__}: {error}"))
                continue
            for kind, name, make in offered:
                if taken := self.offers[kind].get(name):
                    reason = f"the {kind} name {name!r} is taken by {taken.package}"
                    self.failures.append(Failure(package, reason))
                else:
                    self.offers[kind][name] = Offer(package, make)

    def get(self, kind: str, name: str) -> Callable[..., Any]:
        """The factory or function of that name. `kind` is a key of `HOOKS`."""
        if offer := self.offers[kind].get(name):
            return offer.make
        known = ", ".join(sorted(self.offers[kind]))
        hint = " Some plugins failed to load: see `ecimg plugins`." if self.failures else ""
        raise InputError(f"There is no {kind} named {name!r}. Known: {known}.{hint}")


@contextmanager
def blame(kind: str, name: str) -> Iterator[None]:
    """Turn whatever a plugin raises into an error that names it."""
    try:
        yield
    except (InputError, PluginError):
        raise
    except Exception as error:
        raise PluginError(f"The {kind} {name!r} failed: {type(error).__name__}: {error}") from error


def _search_path() -> tuple[tuple[str, int], ...]:
    """Each folder with the time of its last change, which installing a package renews."""
    folders = [Path(folder).absolute() for folder in sys.path]
    return tuple(
        (str(each), each.stat().st_mtime_ns) for each in folders if os.access(each, os.R_OK)
    )


@functools.lru_cache(1)
def _installed(search_path: object) -> list[tuple[EntryPoint, str]]:
    return _in_order(entry_points(group="ecimg"))


def _in_order(points: Iterable[EntryPoint]) -> list[tuple[EntryPoint, str]]:
    """Ours first, so that installing a package never changes what a built-in name means."""
    named = [(point, point.dist.name if point.dist else point.name) for point in points]
    named.sort(key=lambda pair: (pair[1] != "ecimg", pair[0].value))
    return [(point, f"{distribution} ({point.module})") for point, distribution in named]


def _offered_by(plugin: object) -> list[tuple[str, str, Callable[..., Any]]]:
    # A manager for each plugin, so that every name and every fault is traced to its package.
    manager = pluggy.PluginManager("ecimg")
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    offered = []
    for kind, hook in HOOKS.items():
        for named in getattr(manager.hook, hook)():
            if not isinstance(named, Mapping) or not all(map(callable, named.values())):
                raise TypeError(f"{hook} must return a dict of callables by name")
            offered += [(kind, str(name), make) for name, make in named.items()]
    if not offered:
        raise LookupError("it offers nothing. Are its hooks marked with @ecimg.hookimpl?")
    return offered
