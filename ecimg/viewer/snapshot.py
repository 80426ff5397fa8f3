"""A map and its calls as they stand, kept from one request to the next until either changes."""

import hashlib
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from ecimg.formats.calls import CALLS
from ecimg.formats.maps.chunks import METADATA
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.entries import Entry, entries
from ecimg.report.readings import Readings


class Snapshot:
    """A chunk is checked when it is read, so the whole map is not checked for each request."""

    def __init__(self, path: Path, digest: str) -> None:
        self.stored = StoredMap(path, verify=False)
        self._digest = digest

    @property
    def version(self) -> str:
        """Changes whenever the page should show something else."""
        return f"{self._digest} {self.stored.record['run']} {self.stored.state}"

    @cached_property
    def entries(self) -> list[Entry]:
        """The table's rows."""
        return entries(self.stored)

    @cached_property
    def readings(self) -> Readings:
        """The map's frames."""
        return Readings(self.stored)


_kept = lru_cache(maxsize=2)(Snapshot)


def snapshot(path: Path) -> Snapshot:
    """The digest is taken before the map is read, so a change in between shows next time."""
    digest = hashlib.sha256()
    for name in METADATA, CALLS:
        with suppress(FileNotFoundError, NotADirectoryError):
            digest.update((path / name).read_bytes())
    return _kept(path, digest.hexdigest()[:16])
