"""The ways in which frames reach ecimg, and the faults of their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ecimg
from ecimg.formats.recordings.writer import RecordingWriter, begin
from ecimg.formats.scans.writer import write_scan
from tools.faults.frames import Random, bobbin

WAYS = ("arrays", "csv", "recording", "export")


def record(path: Path, frames: list[ecimg.Frame], nulled: bool = True) -> Path:
    """Write a whole recording."""
    begin(path, bobbin(), {}, nulled=nulled, scan=1)
    numbers = np.cumsum([1 + frame.lost for frame in frames]) - 1
    with RecordingWriter(path) as writer:
        writer.add(zip(numbers.tolist(), frames, strict=True))
        writer.end("end of scan")
    return path


def replayed(
    frames: list[ecimg.Frame],
    way: str,
    folder: Path,
    nulled: bool = True,
    damage: Callable[[Path], None] = lambda path: None,
    **options: Any,
) -> ecimg.Inspection:
    """Map frames by one of the `WAYS`. `damage` is done to the first file on the way."""
    scan: Any
    if way == "arrays":
        scan = [1e3 * frame.position[0] for frame in frames], [frame.readings for frame in frames]
        options |= {} if nulled else {"null": "first"}
    elif way == "csv":
        scan = folder / "scan.csv"
        write_scan(scan, frames, bobbin(), nulled=nulled, counted=True, count=len(frames))
        damage(scan)
    else:
        damage(scan := record(folder / "scan.ecrec", frames, nulled))
        if way == "export":
            ecimg.export(scan, scan := folder / "export.csv")
    return ecimg.replay(scan, folder / "map.zarr", profile=bobbin(), **options)


def damage_file(path: Path, share: float, random: Random) -> str:
    """Spoil a file at a share of its length, and say how."""
    data = path.read_bytes()
    start = int(share * len(data))
    line = data.find(b"\n", start) + 1
    stop = start + int(random.uniform(0.001, 0.4) * len(data))
    later_line = data.find(b"\n", stop) + 1 or len(data)
    flipped = data[start] ^ (1 << int(random.integers(8)))
    damaged = {
        "cut off": data[:start],
        "cut at a line": data[:line],
        "lines lost": data[:line] + data[later_line:],
        "lines twice": data[:later_line] + data[line:],
        "sectors zeroed": data[:start] + bytes(len(data[start:stop])) + data[stop:],
        "bit flipped": data[:start] + bytes([flipped]) + data[start + 1 :],
    }
    how = str(random.choice(list(damaged)))
    path.write_bytes(damaged[how])
    return how
