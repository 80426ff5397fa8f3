"""What differs between Linux, Windows and macOS."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

# A viewer holds a file for milliseconds, and a virus scanner or an indexer for a second or two.
WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
# From Apple's fcntl.h and Microsoft's winbase.h: Python names them on their own platforms only.
F_FULLFSYNC = 51
CREATE_NEW_PROCESS_GROUP = 0x0000_0200
CREATE_NO_WINDOW = 0x0800_0000
BELOW_NORMAL_PRIORITY_CLASS = 0x0000_4000
# On a busy core, Linux then gives a child a third of the time that its parent gets.
NICENESS = 5

Result = TypeVar("Result")


def read_bytes(path: Path) -> bytes:
    """A file's contents, also while another process is replacing it."""
    return _retried(path.read_bytes)


def replace(source: Path, target: Path) -> None:
    """Move a file over another in one step."""
    _retried(lambda: source.replace(target))


def rename(source: Path, target: Path) -> None:
    """Give a file or a folder a name that is free."""
    _retried(lambda: source.rename(target))


def unlink(path: Path) -> None:
    """Delete a file, if it is there."""
    _retried(lambda: path.unlink(missing_ok=True))


def remove_tree(path: Path) -> None:
    """Delete a folder and all in it, if it is there."""
    # Windows lists a deleted file until its last holder lets go, and calls the folder not empty.
    _retried(lambda: shutil.rmtree(path) if path.exists() else None, OSError)


def _retried(action: Callable[[], Result], refusal: type[OSError] = PermissionError) -> Result:
    """Windows refuses while another program holds a file, and so do its shares on any platform."""
    for wait_s in WAITS_S:
        with suppress(refusal):
            return action()
        time.sleep(wait_s)
    return action()


def sync_file(descriptor: int) -> None:
    """Wait until a file's bytes are on the disk itself. It must be open for writing."""
    if sys.platform == "darwin":
        import fcntl

        # There, fsync stops at the drive's cache. Network disks refuse this, and get fsync.
        with suppress(OSError):
            fcntl.fcntl(descriptor, F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut. Windows cannot, and has no need to."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)


def command_line(words: Iterable[object]) -> str:
    """A command, quoted so that it can be pasted into this platform's shell."""
    if sys.platform == "win32":
        return " ".join(_quoted_for_cmd(str(word)) for word in words)
    return shlex.join(map(str, words))


def _quoted_for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w\-+=:./\\]+", word):
        return word
    # The C runtime reads backslashes in pairs before a quote, and "" as one quote. cmd expands
    # %NAME% even within quotes, so a percent sign goes outside them, escaped.
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts) or '""'


def detached() -> dict[str, Any]:
    """`subprocess.Popen`'s options for a child that the terminal's keys and closing leave alone."""
    if sys.platform == "win32":
        # Closing a console kills all that share it, so the child gets a hidden one of its own.
        return {"creationflags": CREATE_NO_WINDOW | CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def start_in_background(command: list[str], **pipes: Any) -> "subprocess.Popen[bytes]":
    """A child that the terminal's keys leave alone, and that yields the processor to others."""
    if sys.platform == "win32":
        flags = detached()["creationflags"] | BELOW_NORMAL_PRIORITY_CLASS
        return subprocess.Popen(command, **pipes, creationflags=flags)
    # Linux shares the processor equally between sessions, whatever their niceness.
    child = subprocess.Popen(command, **pipes, process_group=0)
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    return child
