"""Keeps slow results on disk. An entry is a `.npy` file with the CRC-32 of its bytes appended."""

import hashlib
import logging
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from ecimg_forward.numerics import Array

# Raise this with any change that alters a cached table or sensitivity.
MODEL_VERSION = 3
CHECKSUM_BYTES = 4
SOUND_READING = "Computing the reading over sound metal"

Step = TypeVar("Step")


def cached(key: str, compute: Callable[[], Array]) -> Array:
    """The array that `compute` gives. `key` must state everything that enters it."""
    folder = Path(os.environ.get("ECIMG_CACHE_DIR") or platformdirs.user_cache_dir("ecimg"))
    path = folder / f"{hashlib.sha256(f'{MODEL_VERSION} {key}'.encode()).hexdigest()[:32]}.npy"
    if (array := _read(path)) is not None:
        return array
    array = np.ascontiguousarray(compute())
    try:
        _write(path, array)
    except OSError as error:
        # Not the logger "ecimg", whose warnings count against the run.
        logging.getLogger(__name__).warning(
            f"Cannot cache tables in {folder}: {error.strerror}. "
            "Set ECIMG_CACHE_DIR to a folder that can be written."
        )
    return array


def _read(path: Path) -> Array | None:
    """The entry, or None if it is missing or damaged."""
    try:
        stored = np.memmap(path, mode="r")
        if _checksum(path, stored[:-CHECKSUM_BYTES]) != stored[-CHECKSUM_BYTES:].tobytes():
            return None
        return np.asarray(np.load(path, mmap_mode="r"))
    except (OSError, ValueError, EOFError):
        return None


def _write(path: Path, array: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        np.save(draft, array)
        checksum = _checksum(path, np.memmap(draft, mode="r"))
        with draft.open("ab") as file:
            file.write(checksum)
        draft.replace(path)


def _checksum(path: Path, contents: Array) -> bytes:
    """It covers the name too, so that one entry cannot pass for another."""
    return zlib.crc32(contents.data, zlib.crc32(path.name.encode())).to_bytes(CHECKSUM_BYTES)


def progress(steps: Sequence[Step], description: str | None) -> Iterable[Step]:
    """Show a bar on standard error while a result is first computed, or one line if it is piped."""
    if description is None:
        return steps
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        return track(steps, description, console=console, transient=True)
    announce(f"{description} (once for each profile)")
    return steps


def announce(line: str) -> None:
    """Say on standard error why there is a pause."""
    print(line, file=sys.stderr)
