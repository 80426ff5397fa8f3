"""Scans as files: opens a CSV or a recording, and finds its profile."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

from ecimg.contracts.doubts import Doubt, warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Driver, Frame
from ecimg.contracts.limits import MOST_FRAMES
from ecimg.files import units
from ecimg.files.numbers import Notation
from ecimg.files.text import open_text
from ecimg.formats.captures.kinds import digest, is_capture
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.scans.grouping import SortedFrames
from ecimg.formats.scans.header import Header, read_header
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
        with (
            _room_to_sort(path),
            open_text(path, encoding) as file,
            closing(Rows(path, profile)) as rows,
        ):
            header = read_header(file, path)
            for block in Table(file, header, header.columns(profile), Notation(decimal)).blocks():
                rows.add(block)
            self._frames = SortedFrames(rows)
        self._notes = notes = header.notes
        self.nulled, self.count = notes.nulled, len(self._frames)
        self.source = _source(path) | ({"identity": notes.identity} if notes.identity else {})

    def frames(self) -> Iterator[Frame]:
        """In order of `frame` or `time_s`, or else of position. Raises the file's doubts again."""
        for doubt in self._notes.doubts:
            warn(doubt)
        if (stated := self._notes.frames) and self.count < stated:
            message = (
                f"{self.source['name']} has {self.count:,} of the {stated:,} frames that it "
                "states. It was cut off, or rows were removed."
            )
            warn(Doubt("cut-off", message))
        return iter(self._frames)

    def waiting(self) -> int:
        """Every frame is at hand."""
        return self.count

    def close(self) -> None:
        """Release the temporary file."""
        self._frames.close()


class RecordedScan:
    """A recording, checked to fit the profile that it is to be read with."""

    def __init__(self, path: Path, profile: Profile) -> None:
        recording = Recording(path)
        self.frames, self.close = recording.frames, recording.close
        self.nulled, self.count, self.signals = recording.nulled, recording.count, recording.signals
        self.source = _source(path) | {"identity": recording.identity}
        if recording.profile_text != profile.text:
            own = parse_profile(recording.profile_text, f"the profile in {path}")
            if describe_channels(own) != describe_channels(profile):
                self.close()
                raise InputError(
                    f"{path} was recorded with {describe_channels(own)}, but {profile.name} has "
                    f"{describe_channels(profile)}. Leave out --profile to use the recording's own."
                )

    def waiting(self) -> int:
        """Every frame is at hand."""
        return MOST_FRAMES


def read_scan(
    path: str | os.PathLike[str],
    profile: Profile,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Scan:
    """Open a CSV scan, a recording or waveform captures as a driver, with `count` frames.

    All but a recording are checked whole before this returns. `decimal` ("point" or "comma")
    and `encoding` are needed only where an error asks for them.
    """
    path = _scan_path(path)
    if is_recording(path):
        return RecordedScan(path, profile)
    if is_capture(path, encoding):
        # The lock-in's imports are slow.
        from ecimg.formats.captures.scan import CaptureScan

        return CaptureScan(path, profile, decimal, encoding)
    return CsvScan(path, profile, decimal, encoding)


def profile_for(
    path: str | os.PathLike[str], given: str | None, encoding: str | None = None
) -> Profile:
    """The profile given, or else the one that a scan holds, names, or has the columns of."""
    if given is not None:
        return load_profile(given)
    path = _scan_path(path)
    if is_recording(path):
        with closing(Recording(path)) as recording:
            return parse_profile(recording.profile_text, f"the profile in {path}")
    if is_capture(path, encoding):
        raise InputError(
            f"{path} holds waveforms, which do not say which probe took them. "
            "Give --profile, such as ct100-8x8."
        )
    header = _header_of(path, encoding)
    if header.notes.profile_text:
        return parse_profile(header.notes.profile_text, f"the profile in {path}")
    if header.notes.profile:
        return profile_beside(path, header.notes.profile)
    on_plate = any(units.squashed(name).startswith("x") for name in header.names)
    on_plate &= bool(header.find("y", units.LENGTH)) or not header.find("z", units.LENGTH)
    arrays, coils = ("plate-8x8", "coil-team15") if on_plate else ("bobbin-10", "two-coil-bobbin")
    name = coils if any(units.squashed(name).endswith("ohm") for name in header.names) else arrays
    print(f"No --profile given: reading {path.name} as a scan by {name}.", file=sys.stderr)
    return load_profile(name)


def states_profile(path: Path, encoding: str | None = None) -> bool:
    """Whether a scan holds or names its profile, so that `profile_for` need not guess."""
    if is_recording(path):
        return True
    if is_capture(_scan_path(path), encoding):
        return False
    notes = _header_of(path, encoding).notes
    return bool(notes.profile or notes.profile_text)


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
    kind = {"t": "field sensors", "ohm": "coils", "au": "sensors"}[profile.model.unit]
    return f"{profile.model.sensors} {kind} at {frequencies} Hz"


def _header_of(path: Path, encoding: str | None) -> Header:
    with open_text(path, encoding) as file:
        return read_header(file, path)


@contextmanager
def _room_to_sort(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"The temporary folder {tempfile.gettempdir()} has no room to sort {path} in. "
            "Free some, or name another folder in TMPDIR."
        ) from None


def _scan_path(name: str | os.PathLike[str]) -> Path:
    path = Path(name)
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if not (path.is_file() or is_capture(path)):
        what = "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(
            f"{path} is {what}. A scan is a CSV file, a recording, a capture, or a folder of "
            "captures with a positions.csv that lists them."
        )
    return path


def _source(path: Path) -> dict[str, Any]:
    return {"name": path.name, "sha256": digest(path)}
