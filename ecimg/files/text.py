"""Turns a user's file into text, however it was packed, encoded and ended its lines."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import MOST_GZIP_RATIO, MOST_TEXT_CHARACTERS

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# UTF-32 first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an .xlsx workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an .xls workbook. Save the sheet as CSV",
}
# Any ratio is harmless up to here, and a small file of zeros can have a high one.
_ALWAYS_UNPACKED = 2_000_000


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


# Numbers are ASCII in every code page, so a wrong guess can spoil only names and comments.
_LEGACY = "ecimg-windows-1252"
codecs.register_error(_LEGACY, _as_windows_1252)


class _Unpacked(io.RawIOBase):
    """The contents of a gzip file, for as long as they stay in proportion to it."""

    def __init__(self, packed: BinaryIO, path: Path) -> None:
        self._packed, self._path = packed, path
        self._contents = gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        try:
            count = self._contents.readinto(buffer)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self._path} is cut off or damaged: {error}.") from None
        if self._contents.tell() > max(_ALWAYS_UNPACKED, MOST_GZIP_RATIO * self._packed.tell()):
            raise InputError(
                f"{self._path} unpacks to more than {MOST_GZIP_RATIO} times its size, the limit. "
                "If you trust it, unpack it first."
            )
        return count


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[io.TextIOWrapper]:
    """Stream a file as text with line ends as \\n. A byte-order mark overrules `encoding`."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        contents = io.BufferedReader(_Unpacked(file, path)) if packed else file
        found = _encoding_of(contents.peek(512)[:512], path, encoding)
        errors = _LEGACY if found.startswith("utf-8") and not encoding else "strict"
        try:
            text = io.TextIOWrapper(contents, found, errors)
        except LookupError:
            raise InputError(f"--encoding {found} is unknown. Try utf-8 or cp1252.") from None
        try:
            yield text
        except UnicodeError as error:
            cause = getattr(error, "reason", error)
            raise InputError(
                f"{path} is not whole {found} text: {cause}. Is it cut off, or in another encoding?"
            ) from None


def read_text(path: Path) -> str:
    """The whole of a small text file, with line ends as \\n."""
    with open_text(path) as file:
        if file.errors != "strict":
            file.reconfigure(errors="surrogateescape")
        text = file.read(MOST_TEXT_CHARACTERS + 1)
    if len(text) > MOST_TEXT_CHARACTERS:
        raise InputError(f"{path} is longer than {MOST_TEXT_CHARACTERS:,} characters, the limit.")
    if re.search("[\udc80-\udcff]", text):
        text = text.encode(errors="surrogateescape").decode(errors=_LEGACY)
        advise(
            f"{path} is not UTF-8, and is read as Windows-1252. Its numbers are safe, but if names "
            "look garbled, save it as UTF-8."
        )
    # Some editors add a second mark, DOS tools a last Ctrl-Z, and web pages no-break spaces.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")


def _encoding_of(head: bytes, path: Path, given: str | None) -> str:
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {what}.")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given or b"\0" not in head:
        return given or "utf-8"
    # With no mark, UTF-16 shows as a zero in every other byte, the text being mostly ASCII.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{path} is not a text file.")
