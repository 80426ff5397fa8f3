"""What a run has cause to doubt. A doubt is part of the result, whatever the logging."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Doubt:
    """A reason not to accept a part on this run alone."""

    kind: str
    """A short name for programs, such as `frozen-readings`."""
    message: str
    """What was seen, and what to do."""
    span: dict[str, tuple[float, float]] = field(default_factory=dict)
    """From where to where it holds, such as `{"z_mm": (200, 400)}`. Empty for the whole run."""


_keepers: ContextVar[tuple[Callable[[Doubt], None], ...]] = ContextVar("keepers", default=())


def warn(doubt: Doubt) -> None:
    """Add a doubt to the run in progress, and log it."""
    for keep in _keepers.get():
        keep(doubt)
    logging.getLogger("ecimg").warning("%s", doubt.message, extra={"doubt": doubt})


@contextmanager
def keeping(keep: Callable[[Doubt], None]) -> Iterator[None]:
    """Pass each doubt that is raised within the block to `keep`."""
    token = _keepers.set((*_keepers.get(), keep))
    try:
        yield
    finally:
        _keepers.reset(token)
