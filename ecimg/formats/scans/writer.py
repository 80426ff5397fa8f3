"""Writes frames as a CSV scan."""

import gzip
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ecimg.contracts.doubts import Doubt
from ecimg.contracts.frames import Frame
from ecimg.contracts.identity import Identity
from ecimg.formats.scans.notes import note_lines
from ecimg.formats.scans.rows import LEFT_OUT, NO_COUNTER, SATURATED
from ecimg.profiles.profile import Profile


def write_scan(
    path: Path,
    frames: Iterable[Frame],
    profile: Profile,
    *,
    nulled: bool = True,
    plain: bool = False,
    counted: bool = False,
    count: int | None = None,
    doubts: Iterable[Doubt] = (),
    identity: Identity | None = None,
) -> int:
    """Write frames as CSV, packed if the name ends in .gz, and return how many there were.

    `plain` keeps to the columns that every scan has, with no comments. That loses nothing if the
    frames are nulled, whole, and in order of position. `counted` adds columns for the lost frames
    and the board's counter. If the `count` of frames is stated, a copy that is cut off shows it.
    """
    frames = iter(frames)
    first = list(itertools.islice(frames, 1))
    timed = not plain and bool(first) and first[0].time is not None
    travel, unit = profile.model.surface.travel, profile.model.unit
    names = [*(axis.key for axis in travel), "frequency_hz,sensor", f"real_{unit},imag_{unit}"]
    channels = [
        f"{frequency:.10g},{sensor}"
        for frequency in profile.frequencies_hz
        for sensor in range(profile.model.sensors)
    ]
    written, time = 0, 0.0
    with (gzip.open if path.suffix == ".gz" else open)(
        path, "wt", encoding="utf-8", newline=""
    ) as file:
        if not plain:
            file.writelines(note_lines(profile, nulled, count, doubts, identity or {}))
            names = ["frame", *["time_s"] * timed, *names, "left_out"]
            names += ["frames_lost,board_counter"] * counted
        file.write(",".join(names) + "\n")
        for frame in itertools.chain(first, frames):
            # A probe with no encoder gives no position, and --pull-speed will.
            lead = [f"{x * 1e3:.12g}" for x in np.nan_to_num(frame.position)[: len(travel)]]
            ends = [""] * len(channels)
            if not plain:
                time = time if frame.time is None else frame.time
                lead = [str(written), *[f"{time:.6f}"] * timed, *lead]
                ends = _ends(frame, counted)
            file.write(_rows_of(frame, ",".join(lead), channels, ends))
            written += 1
    return written


def _ends(frame: Frame, counted: bool) -> list[str]:
    """The cells that follow each reading."""
    marks = np.where(np.isfinite(frame.readings), 0, int(LEFT_OUT.imag))
    marks[:, list(frame.saturated)] = SATURATED.imag
    counts = f",{frame.lost},{NO_COUNTER if frame.counter is None else frame.counter}" * counted
    return [f",{mark}{counts}" for mark in marks.ravel().tolist()]


def _rows_of(frame: Frame, lead: str, channels: list[str], ends: list[str]) -> str:
    readings = np.where(np.isfinite(frame.readings), frame.readings, 0).ravel().tolist()
    # Nine digits hold single precision exactly, and a signal of a millionth of its background.
    return "".join(
        f"{lead},{channel},{reading.real:.8e},{reading.imag:.8e}{end}\n"
        for channel, reading, end in zip(channels, readings, ends, strict=True)
    )
