"""Writes a fusion strategy's patches into the map, when the event loop has time for them."""

from collections import deque
from collections.abc import Iterator

from ecimg.contracts.fusion import Patch
from ecimg.formats.maps.writer import MapWriter


class Drawing:
    """Patches are computed as they are iterated over, so those that wait have cost nothing yet."""

    def __init__(self, writer: MapWriter, *, may_wait: bool) -> None:
        self._writer, self._may_wait = writer, may_wait
        self._waiting: deque[Iterator[Patch]] = deque()

    def add(self, patches: Iterator[Patch]) -> None:
        """They are written after all that were added before."""
        self._waiting.append(patches)
        if not self._may_wait:
            self.finish()

    def step(self) -> bool:
        """Write the oldest, and tell whether any were waiting."""
        if not self._waiting:
            return False
        for patch in self._waiting.popleft():
            self._writer.write_logit(patch)
        return True

    def finish(self) -> None:
        """Write them all."""
        while self.step():
            pass
