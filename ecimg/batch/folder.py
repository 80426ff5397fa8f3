"""The folder that a batch writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from ecimg.contracts.errors import InputError

TABLE, SUMMARY, SHEET = "tubes.csv", "summary.html", "sheet.html"
MAPS, REPORTS, SUPERSEDED = "maps", "reports", "superseded"
# Marks the folder as a batch's own. It holds the lock, and a receipt for each finished map.
STATE = ".ecimg-batch"


@dataclass(frozen=True)
class TubeFiles:
    """Where one tube's results go."""

    folder: Path
    name: str

    @property
    def map(self) -> Path:
        """The tube's map."""
        return self.folder / MAPS / f"{self.name}.zarr"

    @property
    def report(self) -> Path:
        """Its HTML report."""
        return self.folder / REPORTS / f"{self.name}.html"

    @property
    def receipt(self) -> Path:
        """A hash of the finished map's identity, and of all that went into it."""
        return self.folder / STATE / f"{self.name}.done"

    @property
    def report_receipt(self) -> Path:
        """A hash of what the report was drawn from."""
        return self.folder / STATE / f"{self.name}.drawn"

    @property
    def carried_calls(self) -> Path:
        """The analyst's calls, on their way from a superseded map to the next."""
        return self.folder / STATE / f"{self.name}.calls"

    def superseded(self, number: int) -> Path:
        """One of its earlier maps. They are numbered from 1."""
        return self.folder / SUPERSEDED / f"{self.name}.{number}.zarr"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make or reopen a batch's folder, and keep other batches out of it."""
    ours = (folder / STATE).is_dir()
    if folder.exists() and not ours and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and was not made by `ecimg batch`. Give --out a new or empty folder."
        )
    for part in (STATE, MAPS, REPORTS):
        (folder / part).mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / STATE / "lock", blocking=False).acquire()
    except Timeout:
        raise InputError(
            f"Another batch is writing {folder}. Wait for it, or choose another folder."
        ) from None
    with held:
        yield
