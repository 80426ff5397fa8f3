"""The event loop. A live probe, a recording, a file and a simulation differ only in the driver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ecimg.frames import Driver, Frame
from ecimg.indication import Indication
from ecimg.profile import Profile
from ecimg.signals.conditioner import Conditioner, SignalOptions
from ecimg.store.writer import MapWriter


@dataclass(frozen=True)
class Options:
    """How a scan is processed. The map depends on these, the profile and the frames alone."""

    algorithm: str = "convex"
    algorithm_options: dict[str, Any] = field(default_factory=dict)
    fusion: str = "joint"
    sizing: bool = True
    signals: SignalOptions = field(default_factory=SignalOptions)


Watcher = Callable[[Frame, list[Indication]], None]
"""Called after each frame is processed, with all indications so far."""


def run(
    driver: Driver, profile: Profile, options: Options, writer: MapWriter, watch: Watcher | None
) -> None:
    """Process a driver's frames into a map, until they end."""
    conditioner = Conditioner(profile, options.signals, nulled=driver.nulled)
    for frame in conditioner.process(driver.frames()):
        writer.add_frame(frame)
        # Imaging and sizing go here. They call writer.cover, write_logit, logit, write_void and
        # set_indications, and read conditioner.noise.
        writer.note(signals=conditioner.summary())
        if watch:
            watch(frame, [])
