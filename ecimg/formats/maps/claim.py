"""The right to write a map: who may replace what, and one writer at a time."""

import json
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecimg.contracts.errors import InputError
from ecimg.files import platform
from ecimg.formats.maps.chunks import METADATA
from ecimg.formats.maps.layout import read_root

# Inside an array's folder, where zarr does not look. The system frees it when its process dies.
LOCK = Path("coverage", ".lock")


class Claim:
    """Locks the map at `path`. Where there is none, `create(folder)` first makes an empty one."""

    def __init__(self, path: Path, create: Callable[[Path], None]) -> None:
        self._path = path
        self.fresh = not (path.exists() or path.is_symlink()) and _created(path, create)
        """Whether the map was made just now."""
        try:
            self.found: dict[str, Any] = read_root(path)["attributes"]["ecimg"]
        except InputError:
            raise InputError(
                f"{path} exists and is not an ecimg map, so it is never replaced. "
                "Choose another name, or remove it yourself."
            ) from None
        self._lock = FileLock(path / LOCK, blocking=False, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing {path}. Wait for it, or choose another name."
            ) from None

    def check(self, record: dict[str, Any], *, overwrite: bool, resume: bool) -> None:
        """Refuse, unless the run that `record` describes may replace the map that was found."""
        if self.fresh or overwrite:
            return
        if not resume:
            hint = "" if self.found.get("ended") else ", --resume to continue it"
            raise InputError(
                f"{self._path} exists. Give --overwrite to replace it{hint}, or another name."
            )
        if difference := _difference(self.found, record):
            raise InputError(
                f"{self._path} cannot be resumed: it was made {difference}. "
                "Run as it was run, or give --overwrite in place of --resume."
            )

    def clear(self) -> None:
        """Delete every array and group in the map, keeping the lock."""
        lock = self._path / LOCK
        nodes = [file.parent for file in self._path.glob(f"*/{METADATA}")]
        for entry in [*nodes, *lock.parent.iterdir()]:
            if entry in (lock, lock.parent):
                continue
            if entry.is_dir() and not entry.is_symlink():
                platform.remove_tree(entry)
            else:
                platform.unlink(entry)

    def release(self, *, used: bool) -> None:
        """Unlock. A map that was made for a run that never began is taken away again."""
        self._lock.release()
        if self.fresh and not used:
            aside = _beside(self._path)
            platform.rename(self._path, aside)
            platform.remove_tree(aside)


def _beside(path: Path) -> Path:
    return path.with_name(f".ecimg-{secrets.token_hex(4)}.partial")


def _created(path: Path, create: Callable[[Path], None]) -> bool:
    """Make the map under another name, so that `path` never holds half of one."""
    partial = _beside(path)
    try:
        partial.mkdir()
        create(partial)
        platform.rename(partial, path)
    except FileNotFoundError:
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.") from None
    except OSError:
        if not path.exists():
            raise
        return False  # Another writer was quicker.
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return True


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old["format"] > new["format"]:
        return f"in map format {old['format']}"
    if old["profile"]["text"] != new["profile"]["text"]:
        return f"with another profile (its own is named {old['profile']['name']})"
    # An option that is newer than the map cannot differ from the map's.
    options = json.loads(json.dumps(new["options"]))
    for name, was in sorted(old["options"].items()):
        now = options.get(name)
        if name == "signals" and isinstance(now, dict):
            now = {key: now.get(key) for key in was}
        if json.dumps(was, sort_keys=True) != json.dumps(now, sort_keys=True):
            return f"with other {name}" if isinstance(was, dict) else f"with {name} = {was}"
    before, now = (record["notes"].get("source") or {} for record in (old, new))
    if before.get("sha256") and now.get("sha256") and before["sha256"] != now["sha256"]:
        return f"from other data ({before.get('name')})"
    return None
