"""What a run has cause to doubt. A doubt is part of the result, whatever the logging."""

import logging
import math
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_log = logging.getLogger("ecimg")


@dataclass(frozen=True)
class Doubt:
    """A reason not to accept a part on this run alone.

    A doubt takes the place of an earlier one of the same kind and subject whose span it extends.
    """

    kind: str
    """A short name for programs, such as `frozen-readings`."""
    message: str
    """What was seen, and what to do."""
    span: dict[str, tuple[float, float]] = field(default_factory=dict)
    """From where to where it holds, such as `{"z_mm": (200, 400)}`. Empty for the whole run."""
    subject: str = ""
    """The part of the probe that it concerns, such as `sensor 3`, if not the whole."""

    def __post_init__(self) -> None:
        # Plain numbers in rising order, so that any doubt can be stored and compared.
        span = {
            key: (float(min(ends)), float(max(ends)))
            for key, ends in self.span.items()
            if all(map(math.isfinite, ends))
        }
        object.__setattr__(self, "span", span)

    def as_dict(self) -> dict[str, Any]:
        """The doubt in JSON form."""
        return vars(self) | {"span": {key: list(ends) for key, ends in self.span.items()}}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Doubt":
        """The inverse of `as_dict`."""
        kind, message, subject = stored["kind"], stored["message"], stored.get("subject", "")
        return cls(str(kind), str(message), dict(stored.get("span", {})), str(subject))


Keeper = Callable[[Doubt], None]

_keepers: ContextVar[tuple[Keeper, ...]] = ContextVar("keepers", default=())
_all_keepers: list[Keeper] = []
_lock = threading.Lock()


def warn(doubt: Doubt) -> None:
    """Add a doubt to the run in progress, and log it."""
    amend(doubt)
    _log.warning("%s", doubt.message, extra={"doubt": doubt})


def amend(doubt: Doubt) -> None:
    """Add a doubt without logging it, as when the span of one that was logged has grown."""
    # A new thread does not inherit its run. Then no run may be accepted on its silence.
    for keep in _keepers.get() or tuple(_all_keepers):
        keep(doubt)


def advise(message: str) -> None:
    """Log a warning that casts no doubt on any result."""
    _log.warning("%s", message, extra={"doubt": None})


@contextmanager
def keeping(keep: Keeper) -> Iterator[None]:
    """Pass each doubt that is raised within the block to `keep`, which any thread may call.

    What a plugin merely logs to the `ecimg` logger arrives as a doubt of the kind `logged`.
    """
    token = _keepers.set((*_keepers.get(), keep))
    with _lock:
        if not _all_keepers:
            _listener.attach()
        _all_keepers.append(keep)
    try:
        yield
    finally:
        with _lock:
            _all_keepers.remove(keep)
            if not _all_keepers:
                _listener.detach()
        _keepers.reset(token)


class _Listener(logging.Handler):
    """Turns logged warnings into doubts, even where the user's log level hides them."""

    def attach(self) -> None:
        self._own_level, self._shown_from = _log.level, _log.getEffectiveLevel()
        if self._shown_from > logging.WARNING:
            _log.setLevel(logging.WARNING)
            _log.addFilter(self._is_shown)
        _log.addHandler(self)

    def detach(self) -> None:
        _log.removeHandler(self)
        if self._shown_from > logging.WARNING:
            _log.removeFilter(self._is_shown)
            _log.setLevel(self._own_level)

    def emit(self, record: logging.LogRecord) -> None:
        _keep_logged(record)
        # Python prints a warning by itself only where it has no handler at all.
        if _log.handlers == [self] and not logging.getLogger().handlers:
            print(f"warning: {record.getMessage()}", file=sys.stderr)

    def _is_shown(self, record: logging.LogRecord) -> bool:
        if record.levelno < self._shown_from:
            _keep_logged(record)
        return record.levelno >= self._shown_from


def _keep_logged(record: logging.LogRecord) -> None:
    if not hasattr(record, "doubt"):
        amend(Doubt("logged", record.getMessage()))


_listener = _Listener(logging.WARNING)
