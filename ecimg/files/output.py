"""Writes a file whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ecimg.contracts.errors import InputError
from ecimg.files import platform

_WRITE_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


@contextmanager
def new_file(path: Path, overwrite: bool = False, keep: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty draft, with the same suffix, that becomes `path` if the block succeeds.

    `keep` lists the command's input files, which not even `overwrite` may replace.
    """
    path = Path(path)
    if path.exists() and any(source.exists() and source.samefile(path) for source in keep):
        raise InputError(f"{path} is also an input. Choose another name for the output.")
    _check_free(path, overwrite)
    # Through a link, replace what it points to and keep the link.
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(4)}-{path.name[-60:]}")
    try:
        draft.touch(exist_ok=False)
    except FileNotFoundError:
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    try:
        yield draft
        with draft.open("rb+") as file:
            platform.sync_file(file.fileno())
        # Again, since the block may have taken minutes.
        _check_free(path, overwrite)
        platform.replace(draft, target)
    except OSError as error:
        if error.errno in _WRITE_FAULTS or error.filename == str(draft):
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        raise
    finally:
        platform.unlink(draft)


def _check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        what = "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(f"{path} is {what}. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or give --overwrite to replace it.")
