"""The event loop. A live probe, a recording, a file and a simulation differ only in the driver."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ecimg.algorithms import bind
from ecimg.finding.finder import Finder
from ecimg.frames import Driver, Frame
from ecimg.fusion import Measurement, Stretch
from ecimg.imaging.checked_fusion import CheckedFusion
from ecimg.imaging.imager import LinearImager
from ecimg.imaging.sight import Sight
from ecimg.imaging.stretches import Stretches
from ecimg.imaging.survey import Survey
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
    sight = Sight(profile.model, len(profile.frequencies_hz))
    survey = Survey(sight)
    imager = LinearImager(sight, survey, bind(options.algorithm, options.algorithm_options))
    fusion = CheckedFusion(options.fusion, imager)
    stretches = Stretches(survey)
    finder = Finder(profile.model, sight, writer, sizing=options.sizing)

    def image(measurements: Iterable[Measurement]) -> None:
        for measurement in measurements:
            writer.cover(measurement.region, sight.seen(measurement.readings))
            for patch in fusion.add(measurement):
                writer.write_logit(patch)
            settle(stretches.passed(measurement))

    def settle(passed: Iterable[Stretch]) -> None:
        for stretch in passed:
            for patch in fusion.settle(stretch):
                writer.write_logit(patch)
            finder.examine(stretch)

    with closing(survey):
        for frame in conditioner.process(driver.frames()):
            writer.add_frame(frame)
            image(survey.add(frame, conditioner.noise))
            writer.note(signals=conditioner.summary())
            if watch:
                watch(frame, finder.indications)
        image(survey.finish())
        settle(stretches.finish())
        writer.note(signals=conditioner.summary())
