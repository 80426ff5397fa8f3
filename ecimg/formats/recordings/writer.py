"""Writes a recording. Bytes are only ever appended."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

import ecimg
from ecimg.contracts.doubts import Doubt
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.identity import Identity
from ecimg.files import platform
from ecimg.formats.recordings import layout
from ecimg.profiles.profile import Profile

# Half the promised second, which leaves the other half for the disk.
SYNC_S = 0.5
# The recorder of a killed run needs a moment to notice and let go.
LOCK_WAIT_S = 2.0


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """Keep other writers from a recording, without touching it. A killed process lets go."""
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    real = path.resolve()
    lock_path = real.with_name(f".{real.name}.lock")
    lock = FileLock(lock_path)
    try:
        lock.acquire(timeout=LOCK_WAIT_S)
    except Timeout:
        raise InputError(f"Another process is recording to {path}. Let it end first.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


def begin(
    path: Path,
    profile: Profile,
    signals: dict[str, Any],
    nulled: bool,
    scan: int,
    identity: Identity | None = None,
) -> None:
    """Put a recording with no frames at `path`, in one step, so that it always opens."""
    header = {
        "format": layout.FORMAT,
        "software": f"ecimg {ecimg.__version__}",
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "identity": identity or {},
        "scan": scan,
        "frequencies": len(profile.frequencies_hz),
        "sensors": profile.model.sensors,
        "axes": [axis.key for axis in profile.model.surface.travel],
        "nulled": nulled,
        "profile": profile.text,
        "signals": signals,
    }
    path = path.resolve()
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            file.write(layout.pack_opening(header))
            file.flush()
            platform.sync_file(file.fileno())
        platform.replace(draft, path)
    finally:
        platform.unlink(draft)
    platform.sync_folder(path.parent)


class RecordingWriter:
    """Appends to a recording that holds `count` frames, and syncs it twice a second.

    Nothing is buffered: what a method was given has reached the system when it returns.
    """

    def __init__(self, path: Path, count: int = 0) -> None:
        self.count = count
        self._file = path.open("ab", buffering=0)
        self._closing = threading.Event()
        self._failure: OSError | None = None
        # Its own thread, so that a slow disk does not hold frames back in this process.
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._syncer.join()
        with self._file:
            self.sync()

    def add(self, taken: Iterable[tuple[int, Frame] | layout.Taken]) -> None:
        """Append frames, each behind its number."""
        records = [layout.pack_frame(*each) for each in taken]
        self._write(b"".join(records))
        self.count += len(records)

    def warn(self, doubt: Doubt) -> None:
        """Append a doubt, which every replay raises again."""
        note = {"doubts": [doubt.as_dict()], "warnings": [doubt.message]}
        self._write(layout.pack_json(layout.NOTE, note))

    def end(self, reason: str) -> None:
        """Mark the recording as whole."""
        size = os.fstat(self._file.fileno()).st_size
        end = {"reason": reason, "frames": self.count, "bytes": size}
        self._write(layout.pack_json(layout.END, end))

    def sync(self) -> None:
        """Wait until all is on the disk."""
        platform.sync_file(self._file.fileno())

    def _write(self, data: bytes) -> None:
        if self._failure:
            raise self._failure
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _keep_synced(self) -> None:
        try:
            while not self._closing.wait(SYNC_S):
                self.sync()
        except OSError as error:
            self._failure = error
