"""Sets up one run of the event loop: from a driver to a finished map."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecimg.frames import Driver
from ecimg.loop import Options, Watcher, run
from ecimg.profile import Profile
from ecimg.store.writer import MapWriter


def create_map(
    out: Path, profile: Profile, options: Options, *, overwrite: bool = False, resume: bool = False
) -> MapWriter:
    """Check the options and build the sensitivities, then claim `out` for writing."""
    profile.model.sensitivity()
    settings: dict[str, Any] = asdict(options) | {"signals": options.signals.as_dict()}
    return MapWriter(out, profile, settings, overwrite=overwrite, resume=resume)


def inspect(
    driver: Driver,
    profile: Profile,
    options: Options,
    writer: MapWriter,
    watch: Watcher | None = None,
) -> None:
    """Run the event loop. The caller holds `writer` in a `with` block, and closes the driver."""
    run(driver, profile, options, writer, watch)
