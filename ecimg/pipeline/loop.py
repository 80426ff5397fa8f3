"""The event loop. A live probe, a recording, a file and a simulation differ only in the driver."""

import functools
from collections.abc import Callable, Iterable
from contextlib import closing

from ecimg.conditioning.conditioner import Conditioner
from ecimg.contracts.frames import Driver, Frame
from ecimg.contracts.fusion import Measurement, Stretch
from ecimg.contracts.indication import Indication
from ecimg.findings.detectability import Detectability
from ecimg.findings.finder import Finder
from ecimg.formats.maps.writer import MapWriter
from ecimg.imaging.footprint import Footprint
from ecimg.imaging.imager import LinearImager
from ecimg.imaging.linearise import linearised
from ecimg.imaging.stretches import Stretches
from ecimg.imaging.survey import Survey
from ecimg.imaging.tracking import PoseTracker
from ecimg.pipeline.options import Options
from ecimg.profiles.profile import Profile
from ecimg.registry.algorithms import bind
from ecimg.registry.fusion import CheckedFusion
from ecimg.registry.sizers import bind_sizer

Watcher = Callable[[Frame, list[Indication]], None]
"""Called after each frame is processed, with all indications so far."""


def run(
    driver: Driver, profile: Profile, options: Options, writer: MapWriter, watch: Watcher | None
) -> None:
    """Process a driver's frames into a map, until they end."""
    watch = watch or (lambda frame, found: None)
    footprint = Footprint(profile.model, len(profile.frequencies_hz), profile.noise)
    wobble = footprint.wobble.patterns
    conditioner = Conditioner(profile, options.signals, nulled=driver.nulled, wobble=wobble)
    tracker = PoseTracker(footprint.wobble, footprint.surface)
    survey = Survey(footprint)
    imager = LinearImager(footprint, survey, bind(options.algorithm, options.algorithm_options))
    fusion = CheckedFusion(options.fusion, imager)
    stretches = Stretches(survey)
    detectability = Detectability(profile.model, writer, wobble)
    sizer = bind_sizer(options.sizer, options.sizer_options)(profile)
    finder = Finder(sizer, footprint, writer, lambda: watch(frame, finder.indications))

    def image(measurements: Iterable[Measurement]) -> None:
        for measurement in measurements:
            detectability.add(measurement)
            for patch in fusion.add(measurement):
                writer.write_logit(patch)
            for stretch in stretches.passed(measurement):
                size(stretch)
            finder.see(measurement)

    def size(stretch: Stretch) -> None:
        recover = functools.cache(lambda: settle(stretch))
        sizing = finder.examine(stretch, recover)
        if options.correct_image and sizing.fitted is not None:
            settle(linearised(stretch, sizing, finder.voids(stretch), imager))
        else:
            recover()

    def settle(stretch: Stretch) -> None:
        for patch in fusion.settle(stretch):
            writer.write_logit(patch)

    with closing(survey), closing(detectability):
        for frame in conditioner.process(driver):
            writer.add_frame(frame, tracker.add(frame))
            image(survey.add(frame, conditioner.noise))
            writer.note(signals=conditioner.summary())
            watch(frame, finder.indications)
        image(survey.finish())
        for stretch in stretches.finish():
            size(stretch)
        writer.note(signals=conditioner.summary())
