"""Scans as files: opens a CSV or a recording, and writes a CSV."""

import gzip
import hashlib
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Driver, Frame
from ecimg.files import units
from ecimg.files.numbers import Notation
from ecimg.files.text import open_text
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.scans.grouping import SortedFrames
from ecimg.formats.scans.header import read_header
from ecimg.formats.scans.rows import Rows
from ecimg.formats.scans.table import Table
from ecimg.profiles.profile import Profile, built_in_profiles, load_profile, parse_profile


class Scan(Driver, Protocol):
    """A driver whose frames were all taken before it was opened."""

    @property
    def count(self) -> int | None:
        """How many frames there are, if that is known."""

    @property
    def source(self) -> dict[str, Any]:
        """What a map keeps of where it came from: `name` and `sha256`."""


class CsvScan:
    """A CSV file, checked from end to end. `frames` may be called more than once."""

    def __init__(
        self, path: Path, profile: Profile, decimal: str | None, encoding: str | None
    ) -> None:
        with open_text(path, encoding) as file, closing(Rows(path, profile)) as rows:
            header = read_header(file, path)
            for block in Table(file, header, header.columns(profile), Notation(decimal)).blocks():
                rows.add(block)
            self._frames = SortedFrames(rows)
        self.nulled = header.notes.get("nulled", "yes").lower() not in ("no", "false")
        self.count = len(self._frames)
        self.source = _source(path)

    def frames(self) -> Iterator[Frame]:
        """In order of `frame` or `time_s`, or else of position."""
        return iter(self._frames)

    def close(self) -> None:
        """Release the temporary file."""
        self._frames.close()


class RecordedScan:
    """A recording, checked to fit the profile that it is to be read with."""

    def __init__(self, path: Path, profile: Profile) -> None:
        recording = Recording(path)
        self.frames, self.close = recording.frames, recording.close
        self.nulled, self.count, self.signals = recording.nulled, recording.count, recording.signals
        self.source = _source(path)
        if recording.profile_text != profile.text:
            own = parse_profile(recording.profile_text, f"the profile in {path}")
            if describe_channels(own) != describe_channels(profile):
                self.close()
                raise InputError(
                    f"{path} was recorded with {describe_channels(own)}, but {profile.name} has "
                    f"{describe_channels(profile)}. Leave out --profile to use the recording's own."
                )


def read_scan(
    path: str | os.PathLike[str],
    profile: Profile,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Scan:
    """Open a CSV scan or a recording as a driver, with `count` frames.

    A CSV is checked whole before this returns. `decimal` ("point" or "comma") and `encoding` are
    needed only where an error asks for them.
    """
    path = _regular_file(path)
    if is_recording(path):
        return RecordedScan(path, profile)
    return CsvScan(path, profile, decimal, encoding)


def profile_for(
    path: str | os.PathLike[str], given: str | None, encoding: str | None = None
) -> Profile:
    """The profile given, or else the one that a scan holds, names, or has the columns of."""
    if given is not None:
        return load_profile(given)
    path = _regular_file(path)
    if is_recording(path):
        with closing(Recording(path)) as recording:
            return parse_profile(recording.profile_text, f"the profile in {path}")
    with open_text(path, encoding) as file:
        header = read_header(file, path)
    if named := header.notes.get("profile"):
        return profile_beside(path, named)
    on_plate = any(units.squashed(name).startswith("x") for name in header.names)
    on_plate &= bool(header.find("y", units.LENGTH)) or not header.find("z", units.LENGTH)
    name = "plate-8x8" if on_plate else "bobbin-10"
    print(f"No --profile given: reading {path.name} as a scan by {name}.", file=sys.stderr)
    return load_profile(name)


def profile_beside(path: Path, named: str) -> Profile:
    """The profile that a file names: a built-in one, or a TOML file found from its folder."""
    if named in built_in_profiles():
        return load_profile(named)
    for candidate in (path.parent / named, path.parent / f"{named}.toml"):
        if os.path.isfile(candidate):  # noqa: PTH113 (Path.is_file raises on a very long name)
            return load_profile(candidate)
    raise InputError(
        f"{path} names the profile {named[:80]!r}, which is neither beside it nor built in "
        f"({', '.join(built_in_profiles())}). Give its file with --profile."
    )


def describe_channels(profile: Profile) -> str:
    """What the readings of a frame are, for comparing profiles and saying how they differ."""
    frequencies = ", ".join(f"{frequency:.10g}" for frequency in profile.frequencies_hz)
    kind = "field sensors" if profile.model.unit == "t" else "coils"
    return f"{profile.model.sensors} {kind} at {frequencies} Hz"


def write_scan(
    path: Path,
    frames: Iterable[Frame],
    profile: Profile,
    *,
    nulled: bool = True,
    plain: bool = False,
) -> int:
    """Write frames as CSV, packed if the name ends in .gz, and return how many there were.

    `plain` keeps to the columns that every scan has, with no comments. That loses nothing if the
    frames are nulled, whole, and in order of position.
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
    count = 0
    with (gzip.open if path.suffix == ".gz" else open)(
        path, "wt", encoding="utf-8", newline=""
    ) as file:
        if not plain:
            file.write(f"# profile: {' '.join(profile.name.split())}\n")
            file.write("" if nulled else "# nulled: no\n")
            names = ["frame", *["time_s"] * timed, *names, "left_out"]
        file.write(",".join(names) + "\n")
        for frame in itertools.chain(first, frames):
            # A probe with no encoder gives no position, and --pull-speed will.
            lead = [f"{x * 1e3:.12g}" for x in np.nan_to_num(frame.position)[: len(travel)]]
            if not plain:
                lead = [str(count), *[f"{frame.time or 0:.6f}"] * timed, *lead]
            file.write(_rows_of(frame, ",".join(lead), channels, plain))
            count += 1
    return count


def _rows_of(frame: Frame, lead: str, channels: list[str], plain: bool) -> str:
    known = np.isfinite(frame.readings)
    readings = np.where(known, frame.readings, 0).ravel().tolist()
    known[:, list(frame.saturated)] = False
    ends = [""] * known.size if plain else np.where(known, ",0", ",1").ravel().tolist()
    # Nine digits hold single precision exactly, and a signal of a millionth of its background.
    return "".join(
        f"{lead},{channel},{reading.real:.8e},{reading.imag:.8e}{end}\n"
        for channel, reading, end in zip(channels, readings, ends, strict=True)
    )


def _regular_file(name: str | os.PathLike[str]) -> Path:
    path = Path(name)
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if not path.is_file():
        what = "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(f"{path} is {what}. A scan is a CSV file or a recording.")
    return path


def _source(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
