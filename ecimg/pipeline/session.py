"""Sets up one run of the event loop: from a scan or a driver to a finished map."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.doubt_list import DoubtList
from ecimg.contracts.doubts import Doubt, keeping
from ecimg.contracts.frames import Driver
from ecimg.formats.maps.writer import MapWriter
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.scans.scan import Scan, profile_for
from ecimg.pipeline.loop import Watcher, run
from ecimg.pipeline.options import Options
from ecimg.profiles.profile import Profile
from ecimg.registry.algorithms import bind
from ecimg.registry.plugins import Registry
from ecimg.registry.sizers import bind_sizer

Begun = Callable[[int | None], Watcher]
"""Called with the number of frames, if known, once the map exists. Gives the watcher."""


def recorded_signals(scan: Path) -> SignalOptions | None:
    """The nulling and calibration that a recording was acquired with."""
    if not is_recording(scan):
        return None
    with closing(Recording(scan)) as recording:
        return SignalOptions.from_dict(recording.signals)


def map_file(
    scan: Path,
    out: Path,
    profile: str | Profile | None,
    options: Options,
    read: Mapping[str, Any],
    *,
    overwrite: bool = False,
    resume: bool = False,
    begun: Begun | None = None,
    earlier: Iterable[Doubt] = (),
) -> None:
    """Map a CSV file or a recording. `read` holds the reader's options."""
    doubts = list(earlier)
    with keeping(doubts.append):
        probe = profile if isinstance(profile, Profile) else profile_for(scan, profile)
        driver = Registry().get("probe driver", "replay")(str(scan), probe, **read)
    map_scan(
        driver, out, probe, options, overwrite=overwrite, resume=resume, begun=begun, earlier=doubts
    )


def map_scan(
    scan: Scan,
    out: Path,
    profile: Profile,
    options: Options,
    *,
    overwrite: bool = False,
    resume: bool = False,
    begun: Begun | None = None,
    earlier: Iterable[Doubt] = (),
) -> None:
    """Map a scan that is open, and close it. `earlier` are the doubts raised in opening it."""
    doubts = list(earlier)
    with closing(scan):
        with keeping(doubts.append):
            writer = create_map(out, profile, options, overwrite=overwrite, resume=resume)
        with writer:
            writer.note(source=scan.source)
            inspect(scan, profile, options, writer, begun(scan.count) if begun else None, doubts)


def create_map(
    out: Path, profile: Profile, options: Options, *, overwrite: bool = False, resume: bool = False
) -> MapWriter:
    """Check the options and build the sensitivities, then claim `out` for writing."""
    bind(options.algorithm, options.algorithm_options)
    Registry().get("fusion strategy", options.fusion)
    bind_sizer(options.sizer, options.sizer_options)
    if profile.model.surface.has_depth:
        _calibrated(profile, options).model.sensitivity()
    return MapWriter(out, profile, options.as_dict(), overwrite=overwrite, resume=resume)


def inspect(
    driver: Driver,
    profile: Profile,
    options: Options,
    writer: MapWriter,
    watch: Watcher | None = None,
    earlier: Iterable[Doubt] = (),
) -> None:
    """Run the event loop. The caller holds `writer` in a `with` block, and closes the driver.

    The map keeps the `earlier` doubts, and those that the run raises.
    """

    def note(doubts: list[Doubt]) -> None:
        # By place. The order in which they were raised depends on how far ahead frames were read.
        doubts = sorted(doubts, key=lambda doubt: (list(doubt.span.values()), doubt.message))
        writer.note(
            doubts=[doubt.as_dict() for doubt in doubts],
            warnings=list(dict.fromkeys(doubt.message for doubt in doubts)),
        )

    note([])
    kept = DoubtList(note)
    # The matrices are small. More threads only contend, and would change the order of sums.
    with keeping(kept.add), threadpool_limits(1):
        for doubt in earlier:
            kept.add(doubt)
        if profile.model.surface.has_depth:
            run(driver, _calibrated(profile, options), options, writer, watch)
        else:
            # Its imports are slow, and a probe with a model needs none of them.
            from ecimg.cscan.run import run_cscan

            run_cscan(driver, profile, options.signals, writer, watch)


def _calibrated(profile: Profile, options: Options) -> Profile:
    calibration = options.signals.calibration
    return calibration.adjusted(profile) if calibration else profile
