"""The event loop. A live probe, a recording, a file and a simulation differ only in the driver."""

from collections.abc import Callable, Iterable
from contextlib import closing

from ecimg.conditioning.conditioner import Conditioner
from ecimg.contracts.frames import Driver, Frame
from ecimg.contracts.fusion import Measurement, Stretch
from ecimg.contracts.indication import Indication
from ecimg.findings.finder import Finder
from ecimg.formats.maps.writer import MapWriter
from ecimg.imaging.footprint import Footprint
from ecimg.imaging.imager import LinearImager
from ecimg.imaging.stretches import Stretches
from ecimg.imaging.survey import Survey
from ecimg.pipeline.options import Options
from ecimg.profiles.profile import Profile
from ecimg.registry.algorithms import bind
from ecimg.registry.fusion import CheckedFusion

Watcher = Callable[[Frame, list[Indication]], None]
"""Called after each frame is processed, with all indications so far."""


def run(
    driver: Driver, profile: Profile, options: Options, writer: MapWriter, watch: Watcher | None
) -> None:
    """Process a driver's frames into a map, until they end."""
    conditioner = Conditioner(profile, options.signals, nulled=driver.nulled)
    footprint = Footprint(profile.model, len(profile.frequencies_hz))
    survey = Survey(footprint)
    imager = LinearImager(footprint, survey, bind(options.algorithm, options.algorithm_options))
    fusion = CheckedFusion(options.fusion, imager)
    stretches = Stretches(survey)
    finder = Finder(profile.model, footprint, writer, sizing=options.sizer != "outline")

    def image(measurements: Iterable[Measurement]) -> None:
        for measurement in measurements:
            writer.cover(measurement.region, footprint.seen(measurement.readings))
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
