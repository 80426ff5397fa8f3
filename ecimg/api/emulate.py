"""`ecimg.emulate`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ecimg.contracts.errors import InputError


@contextmanager
def emulate(scan: str | os.PathLike[str], **options: Any) -> Iterator[str]:
    """Play a scan as a probe would while the block lasts, and give the port to open.

    The keywords are the options of `ecimg emulate`, such as `profile="bobbin-10", rate=200`.
    """
    # In a process of its own, so that it keeps its pace however busy the caller is.
    command = [sys.executable, "-m", "ecimg", "emulate"]
    for name, value in options.items():
        if value is not None and value is not False:
            command.append(f"--{name.replace('_', '-')}" + f"={value}" * (value is not True))
    command += ["--", os.fspath(scan)]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as messages,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages, text=True) as process,
    ):
        try:
            assert process.stdout is not None
            if not (port := process.stdout.readline().strip()):
                process.wait()
                messages.seek(0)
                last = messages.read().strip().rpartition("\n")[2]
                raise InputError(last.removeprefix("error: ") or "The emulator did not start.")
            yield port
        finally:
            process.terminate()
