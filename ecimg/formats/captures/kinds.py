"""Tells a capture from a scan, without importing what it takes to read one."""

import hashlib
from pathlib import Path

from ecimg.formats.captures.positions import files_listed, list_in
from ecimg.formats.captures.record import Record
from ecimg.formats.captures.text import holds_waveforms, read_text_capture

BINARY_ENDINGS = (".mat", ".wav", ".tdms")


def is_capture(path: Path, encoding: str | None = None) -> bool:
    """Whether a path that is no recording is a file of waveforms, or a folder that lists some."""
    if path.is_dir():
        return list_in(path) is not None
    return path.is_file() and (
        path.suffix.lower() in BINARY_ENDINGS or holds_waveforms(path, encoding)
    )


def digest(path: Path) -> str:
    """The SHA-256 of a file, or of a folder's list and then each capture that it names."""
    listing = list_in(path) if path.is_dir() else None
    total = hashlib.sha256()
    for each in [listing, *files_listed(listing)] if listing else [path]:
        with each.open("rb") as file:
            hashlib.file_digest(file, lambda: total)
    return total.hexdigest()


def read_records(path: Path, decimal: str | None, encoding: str | None) -> list[Record]:
    """The records of one file, of which there is at least one."""
    match path.suffix.lower():
        case ".mat":
            from ecimg.formats.captures.matlab import read_matlab

            return read_matlab(path)
        case ".wav":
            from ecimg.formats.captures.wav import read_wav

            return read_wav(path)
        case ".tdms":
            from ecimg.formats.captures.tdms import read_tdms

            return read_tdms(path)
    return read_text_capture(path, decimal, encoding)
