"""Zarr 3 arrays, read and written a whole chunk at a time.

A chunk is one file: little-endian values, gzipped, then a CRC-32C. Making those files here takes
a fraction of a millisecond where a write through the zarr library takes 3 to 9, and lets the
writer choose the order in which they appear. The tests read them back with zarr and xarray.
"""

import gzip
import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import google_crc32c
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ecimg.contracts.errors import InputError
from ecimg.files import platform

METADATA = "zarr.json"
# Maps are mostly constant, so the fastest level already shrinks them 200 times.
GZIP_LEVEL = 1
CODECS = [
    {"name": "bytes", "configuration": {"endian": "little"}},
    {"name": "gzip", "configuration": {"level": GZIP_LEVEL}},
    {"name": "crc32c"},
]


class Keys(Enum):
    """Zarr's ways to name chunk files, which never collide.

    So one folder can hold an array twice, from two origins, and one atomic change of the metadata
    turns readers from the first to the second. That is how a map grows at its front.
    """

    NESTED = ("default", "/")  # c/0/1/2
    FLAT = ("default", ".")  # c.0.1.2
    BARE = ("v2", ".")  # 0.1.2

    def name_of(self, index: tuple[int, ...]) -> str:
        """The path of a chunk, from the array's folder."""
        encoding, separator = self.value
        return separator.join(map(str, ("c", *index) if encoding == "default" else index))


@dataclass(frozen=True)
class Array:
    """One array's folder and metadata. A chunk that has no file is all zeros."""

    folder: Path
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: str
    attributes: dict[str, Any] = field(default_factory=dict)
    keys: Keys = Keys.NESTED

    def metadata(self) -> dict[str, Any]:
        """The content of the array's zarr.json."""
        encoding, separator = self.keys.value
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunk}},
            "chunk_key_encoding": {"name": encoding, "configuration": {"separator": separator}},
            "fill_value": [0, 0] if self.dtype.startswith("complex") else 0,
            "codecs": CODECS,
            "dimension_names": self.dimensions,
            "attributes": self.attributes,
        }

    @classmethod
    def from_metadata(cls, folder: Path, metadata: dict[str, Any]) -> Self:
        """Undo `metadata`."""
        encoding = metadata["chunk_key_encoding"]
        return cls(
            folder,
            tuple(metadata["dimension_names"]),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            metadata["data_type"],
            metadata["attributes"],
            Keys((encoding["name"], encoding["configuration"]["separator"])),
        )

    def file(self, index: tuple[int, ...]) -> Path:
        """Where a chunk is kept."""
        return self.folder / self.keys.name_of(index)

    def content(self, index: tuple[int, ...]) -> bytes | None:
        """A chunk's file, if it has one."""
        try:
            # Not by a Path at first, which takes longer to make than the file takes to read.
            name = f"{self.folder}/{self.keys.name_of(index)}"
            with suppress(PermissionError), open(name, "rb", buffering=0) as file:  # noqa: PTH123
                return file.read()
            return platform.read_bytes(self.file(index))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"Cannot read {self.file(index)}: {error.strerror}.") from None

    def read(self, index: tuple[int, ...]) -> NDArray[Any]:
        """A chunk, read-only. See `is_uniform`."""
        if (content := self.content(index)) is None:
            return np.broadcast_to(np.zeros((), self.dtype), self.chunk)
        try:
            return _decoded(content, self.dtype, self.chunk)
        except ValueError:
            raise damaged(self.file(index), "damaged") from None

    def write(self, index: tuple[int, ...], values: NDArray[Any]) -> None:
        """Replace a chunk in one step. `values` may be short along the first dimension."""
        replace_file(self.file(index), self._content_of(values))

    def create(self, index: tuple[int, ...], values: NDArray[Any]) -> None:
        """As `write`, at half the cost, for a chunk that no metadata yet leads a reader to."""
        _write_file(self.file(index), self._content_of(values))

    def _content_of(self, values: NDArray[Any]) -> bytes:
        # Readings are mostly noise, which gzip takes long to shrink by a twentieth.
        level = 0 if values.dtype.kind == "c" and values.shape == self.chunk else GZIP_LEVEL
        if values.shape != self.chunk:
            values = np.pad(
                values, [(0, self.chunk[0] - len(values))] + [(0, 0)] * (values.ndim - 1)
            )
        size = values.size
        values = values.flat[:1] if is_uniform(values) else values
        values = np.ascontiguousarray(values, _little_endian(self.dtype))
        first = _only_value(values)
        return _encoded(values.data, level) if first is None else _repeated(first, size)

    def link(self, index: tuple[int, ...], source: Path) -> None:
        """Give another chunk's content to this one, without a copy where the disk allows."""
        try:
            os.link(source, self.file(index))
        except OSError:
            shutil.copyfile(source, self.file(index))

    def discard(self, keys: Keys) -> None:
        """Delete the chunks that are named in one of the flat ways."""
        pattern = re.compile(r"c\.[\d.]+" if keys is Keys.FLAT else r"[\d.]+")
        for file in self.folder.iterdir():
            if pattern.fullmatch(file.name):
                platform.unlink(file)


def is_uniform(chunk: NDArray[Any]) -> bool:
    """Whether a chunk that was read holds one value throughout, as sound metal does."""
    return not any(chunk.strides)


def is_intact(content: bytes) -> bool:
    """Whether a chunk's file agrees with its checksum."""
    return len(content) > 4 and _checksum(content[:-4]) == content[-4:]


def damaged(part: Path, fault: str = "missing or damaged") -> InputError:
    """The error that names a part of a map."""
    return InputError(f"{part} is {fault}. Copy the map again, or replay the scan to rebuild it.")


def replace_file(file: Path, content: bytes) -> None:
    """Write a file so that a reader, or a crash, finds all of the old one or all of the new."""
    partial = file.with_name(f".{file.name}.partial")
    try:
        _write_file(partial, content)
        platform.replace(partial, file)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def _write_file(file: Path, content: bytes) -> None:
    try:
        file.write_bytes(content)
    except FileNotFoundError:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)


def write_metadata(folder: Path, metadata: dict[str, Any]) -> None:
    """Replace the zarr.json of an array or a group."""
    replace_file(folder / METADATA, to_json(metadata).encode())


def to_json(value: Any) -> str:
    """JSON, in which numpy's numbers and arrays, and paths, may stand."""
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a map cannot hold a {type(value).__name__}")


def _little_endian(dtype: str) -> DTypeLike:
    return np.dtype(dtype).newbyteorder("<")


def _only_value(values: NDArray[Any]) -> bytes | None:
    bits = values.reshape(-1).view(f"u{values.itemsize}")
    return bits[:1].tobytes() if bits[0] == bits[-1] and (bits == bits[0]).all() else None


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")


def _encoded(values: bytes | memoryview, level: int = GZIP_LEVEL) -> bytes:
    packed = gzip.compress(values, level, mtime=0)
    return packed + _checksum(packed)


@lru_cache(maxsize=16)
def _repeated(value: bytes, count: int) -> bytes:
    return _encoded(value * count)


@lru_cache(maxsize=16)
def _decoded(content: bytes, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    if not is_intact(content):
        raise ValueError("wrong checksum")
    values = np.frombuffer(gzip.decompress(content[:-4]), _little_endian(dtype)).reshape(shape)
    return values if _only_value(values) is None else np.broadcast_to(values.flat[0], shape)
