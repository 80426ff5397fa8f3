"""How a map proves that it is whole.

Zarr reads a chunk that has no file as zeros, which here would mean sound metal. So the root lists
the chunks that exist, a finished map adds a checksum of each array, and each record has its own.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import google_crc32c

from ecimg.files import platform
from ecimg.formats.maps.chunks import METADATA, Array, damaged, is_intact, to_json
from ecimg.formats.maps.voxels import Tile

Index = tuple[int, ...]


def sealed(record: dict[str, Any]) -> dict[str, Any]:
    """A record with its `checksum`: the CRC-32C of the rest, as JSON with sorted keys."""
    rest = {key: value for key, value in json.loads(to_json(record)).items() if key != "checksum"}
    return rest | {"checksum": google_crc32c.value(json.dumps(rest, sort_keys=True).encode())}


def is_sealed(record: dict[str, Any]) -> bool:
    """Whether a record is as it was written."""
    return bool(record.get("checksum") == sealed(record)["checksum"])


def as_runs(tiles: Iterable[Tile]) -> list[list[int]]:
    """Tiles (v, u) as runs along u: [v, first u, last u + 1]."""
    runs: list[list[int]] = []
    for v, u in sorted(tiles):
        if runs and runs[-1][::2] == [v, u]:
            runs[-1][2] += 1
        else:
            runs.append([v, u, u + 1])
    return runs


def from_runs(runs: list[list[int]]) -> Iterator[Tile]:
    """Undo `as_runs`."""
    return ((v, u) for v, start, stop in runs for u in range(start, stop))


def grid(array: Array) -> Iterator[Index]:
    """Every chunk that an array's shape has room for."""
    counts = (-(-size // chunk) for size, chunk in zip(array.shape, array.chunk, strict=True))
    return product(*map(range, counts))


def checksum(array: Array, required: Iterable[Index] = ()) -> int:
    """The CRC-32C of an array's shape and its chunks' own checksums. Each chunk is checked."""
    required, parts = set(required), [f"{array.dtype} {list(array.shape)}".encode()]
    for index in grid(array):
        content = array.content(index)
        if index in required if content is None else not is_intact(content):
            raise damaged(array.file(index), "missing" if content is None else "damaged")
        parts.append(content[-4:] if content else bytes(4))
    return int(google_crc32c.value(b"".join(parts)))


def check_metadata(folder: Path, array: Array | None) -> None:
    """Refuse a group's zarr.json that cannot be read, or an array's that is not the root's copy."""
    try:
        own = json.loads(platform.read_bytes(folder / METADATA))
        agrees = Array.from_metadata(folder, own) == array if array else own["node_type"] == "group"
    except (OSError, ValueError, KeyError, TypeError):
        agrees = False
    if not agrees:
        raise damaged(folder / METADATA)
