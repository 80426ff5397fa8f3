"""The event loop. A live probe, a recording, a file and a simulation differ only in the driver."""

import functools
import time
from collections.abc import Callable, Iterable
from contextlib import closing

from ecimg.conditioning.conditioner import Conditioner
from ecimg.contracts.frames import Driver, Frame
from ecimg.contracts.fusion import Measurement, Stretch
from ecimg.contracts.indication import Indication
from ecimg.contracts.sizing import Sizing
from ecimg.findings.detectability import Detectability
from ecimg.findings.finder import Finder
from ecimg.formats.maps.writer import PUBLISH_EVERY_S, MapWriter
from ecimg.imaging.footprint import Footprint
from ecimg.imaging.imager import LinearImager
from ecimg.imaging.linearise import linearised
from ecimg.imaging.stretches import Stretches
from ecimg.imaging.survey import Survey
from ecimg.imaging.tracking import PoseTracker
from ecimg.pipeline.backlog import Backlog
from ecimg.pipeline.drawing import Drawing
from ecimg.pipeline.options import DEFAULT_FUSION, Options
from ecimg.profiles.profile import Profile
from ecimg.registry.algorithms import bind
from ecimg.registry.fusion import CheckedFusion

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
    finder = Finder(footprint, writer, lambda: watch(frames[-1], finder.indications))
    # Another strategy may ask what has been seen so far, and must then not be told of more.
    drawing = Drawing(writer, may_wait=options.fusion == DEFAULT_FUSION)
    backlog = Backlog(profile, options, meanwhile=drawing.step)

    def image(measurements: Iterable[Measurement]) -> None:
        for measurement in measurements:
            backlog.make_way(measurement)
            survey.keep()
            detectability.add(measurement)
            drawing.add(fusion.add(measurement))
            for stretch in stretches.passed(measurement):
                size(stretch)
            finder.see(measurement)

    def size(stretch: Stretch) -> None:
        recover = functools.cache(lambda: drawing.add(fusion.settle(stretch)))

        def recover_now() -> None:
            recover()
            drawing.finish()

        def take(sizing: Sizing) -> None:
            finder.take(stretch, sizing)
            if options.correct_image and sizing.fitted is not None:
                linear = linearised(stretch, sizing, finder.voids(stretch), imager)
                drawing.add(fusion.settle(linear))
            else:
                recover()

        backlog.add(finder.pose(stretch, recover_now), lambda: finder.earlier(stretch), take)

    with closing(survey), closing(detectability), closing(backlog):
        idle_since = time.monotonic()
        for frames, noises in conditioner.blocks(driver):
            # A long wait for many frames was the computer's doing, and more are on their way.
            is_slow = time.monotonic() - idle_since > PUBLISH_EVERY_S * len(frames)
            for frame, pose in zip(frames, tracker.follow(frames), strict=True):
                writer.add_frame(frame, pose)
            image(survey.add(frames, noises))
            # No answer is taken while the loop waits, so none is left until a slow probe's next.
            backlog.finish() if is_slow else backlog.advance()
            drawing.finish()
            writer.note(signals=conditioner.summary())
            for frame in frames:
                watch(frame, finder.indications)
            idle_since = time.monotonic()
        image(survey.finish())
        for stretch in stretches.finish():
            size(stretch)
        backlog.finish()
        drawing.finish()
        writer.note(signals=conditioner.summary())
