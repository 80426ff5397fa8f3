"""Keeps slow results on disk."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import platformdirs

from ecimg_forward.numerics import Array

# Raise this with any change that alters a cached table or sensitivity.
MODEL_VERSION = 1

Step = TypeVar("Step")


def cached(key: str, compute: Callable[[], Array]) -> Array:
    """The array that `compute` gives. `key` must state everything that enters it."""
    folder = Path(os.environ.get("ECIMG_CACHE_DIR") or platformdirs.user_cache_dir("ecimg"))
    path = folder / f"{hashlib.sha256(f'{MODEL_VERSION} {key}'.encode()).hexdigest()[:32]}.npy"
    try:
        return np.asarray(np.load(path, mmap_mode="r"))
    except (OSError, ValueError, EOFError):
        array = np.ascontiguousarray(compute())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, path.name)
            with draft.open("wb") as file:
                np.save(file, array)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        logging.getLogger("ecimg").warning(
            f"Cannot cache sensitivities in {folder}: {error.strerror}. "
            "Set ECIMG_CACHE_DIR to a folder that can be written."
        )
    return array


def progress(steps: Sequence[Step], description: str) -> Iterable[Step]:
    """Show a bar on standard error while a result is first computed, or one line if it is piped."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    if console.is_terminal:
        return track(steps, description, console=console, transient=True)
    console.print(f"{description} (once for each profile)", highlight=False)
    return steps
