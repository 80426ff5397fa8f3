"""Sets up one run of the event loop: from a scan or a driver to a finished map."""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ecimg.conditioning.conditioner import SignalOptions
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Driver
from ecimg.formats.maps.writer import MapWriter
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.scans.arrays import scan_from_arrays
from ecimg.formats.scans.scan import Scan, profile_for
from ecimg.inspection import Inspection
from ecimg.pipeline.loop import Watcher, run
from ecimg.pipeline.options import Options, chosen_sizer
from ecimg.profiles.profile import Profile, load_profile
from ecimg.registry.algorithms import bind
from ecimg.registry.plugins import Registry

# A map keeps this many different warnings. Standard error shows them all.
MOST_WARNINGS = 100

Begun = Callable[[int | None], Watcher]
"""Called with the number of frames, if known, once the map exists. Gives the watcher."""


def replay(
    scan: str | os.PathLike[str] | tuple[ArrayLike, ArrayLike],
    out: str | os.PathLike[str],
    *,
    profile: str | os.PathLike[str] | Profile | None = None,
    algorithm: str = "convex",
    options: Mapping[str, Any] | None = None,
    fusion: str = "joint",
    sizer: str | None = None,
    sizing: bool = True,
    overwrite: bool = False,
) -> Inspection:
    """Turn a scan into a map at `out`, as `ecimg replay` does.

    `scan` is the path of a CSV file or a recording, or a pair of arrays: `positions_mm[frame]` (or
    `[frame, 2]` on a plate), and complex `readings[frame, frequency, sensor]`, as the change from
    sound metal. Arrays need a `profile`. `options` go to the algorithm.
    """
    settings = Options(algorithm, dict(options or {}), fusion, chosen_sizer(sizer, sizing))
    probe = profile if profile is None or isinstance(profile, Profile) else load_profile(profile)
    if isinstance(scan, tuple):
        if probe is None:
            raise InputError("Arrays do not say which probe took them: give a profile.")
        return _replay(scan_from_arrays(*scan, probe), Path(out), probe, settings, overwrite)
    settings = replace(settings, signals=recorded_signals(Path(scan)) or SignalOptions())
    return replay_file(Path(scan), Path(out), probe, settings, {}, overwrite=overwrite)


def recorded_signals(scan: Path) -> SignalOptions | None:
    """The nulling and calibration that a recording was acquired with."""
    if not is_recording(scan):
        return None
    with closing(Recording(scan)) as recording:
        return SignalOptions.from_dict(recording.signals)


def replay_file(
    scan: Path,
    out: Path,
    profile: str | Profile | None,
    options: Options,
    read: Mapping[str, Any],
    *,
    overwrite: bool = False,
    resume: bool = False,
    begun: Begun | None = None,
) -> Inspection:
    """Replay a CSV file or a recording. `read` holds the reader's options."""
    probe = profile if isinstance(profile, Profile) else profile_for(scan, profile)
    with WarningLog() as log:
        driver = Registry().get("probe driver", "replay")(str(scan), probe, **read)
    return _replay(driver, out, probe, options, overwrite, resume, begun, log.messages)


def _replay(
    scan: Scan,
    out: Path,
    profile: Profile,
    options: Options,
    overwrite: bool,
    resume: bool = False,
    begun: Begun | None = None,
    warnings: list[str] | None = None,
) -> Inspection:
    with (
        closing(scan),
        create_map(out, profile, options, overwrite=overwrite, resume=resume) as writer,
    ):
        writer.note(source=scan.source)
        inspect(scan, profile, options, writer, begun(scan.count) if begun else None, warnings)
    return Inspection(out)


def create_map(
    out: Path, profile: Profile, options: Options, *, overwrite: bool = False, resume: bool = False
) -> MapWriter:
    """Check the options and build the sensitivities, then claim `out` for writing."""
    bind(options.algorithm, options.algorithm_options)
    Registry().get("fusion strategy", options.fusion)
    profile.model.sensitivity()
    return MapWriter(out, profile, options.as_dict(), overwrite=overwrite, resume=resume)


def inspect(
    driver: Driver,
    profile: Profile,
    options: Options,
    writer: MapWriter,
    watch: Watcher | None = None,
    warnings: list[str] | None = None,
) -> None:
    """Run the event loop. The caller holds `writer` in a `with` block, and closes the driver.

    The map keeps the `warnings` given so far, and those that the run gives.
    """
    # The matrices are small. More threads only contend, and would change the order of sums.
    with WarningLog(writer, warnings), threadpool_limits(1):
        run(driver, profile, options, writer, watch)


class WarningLog(logging.Handler):
    """Collects ecimg's warnings while in a `with` block, and notes them in a map."""

    def __init__(self, writer: MapWriter | None = None, earlier: list[str] | None = None) -> None:
        super().__init__(logging.WARNING)
        self.messages, self._writer = list(earlier or []), writer

    def __enter__(self) -> "WarningLog":
        logging.getLogger("ecimg").addHandler(self)
        self._note()
        return self

    def __exit__(self, *error: object) -> None:
        logging.getLogger("ecimg").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep the message, once."""
        if record.getMessage() not in self.messages and len(self.messages) < MOST_WARNINGS:
            self.messages.append(record.getMessage())
            self._note()
        # Python prints a warning by itself only where it has no handler at all.
        if logging.getLogger("ecimg").handlers == [self] and not logging.getLogger().handlers:
            print(f"warning: {record.getMessage()}", file=sys.stderr)

    def _note(self) -> None:
        if self._writer:
            self._writer.note(warnings=list(self.messages))
