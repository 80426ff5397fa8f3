"""A live scan from start to finish: from a port to a recording and a finished map."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.doubts import Doubt, keeping, warn
from ecimg.contracts.errors import InputError, PluginError
from ecimg.files import platform
from ecimg.formats.maps.writer import MapWriter
from ecimg.inspection import Inspection
from ecimg.live.feed import Feed
from ecimg.live.interrupts import gently
from ecimg.live.null_step import take_null, with_null_step
from ecimg.live.orders import Job, Record, Stop
from ecimg.live.probe import Traits, longest_step
from ecimg.live.status import Status, say
from ecimg.live.stepping import Stepper
from ecimg.pipeline import session
from ecimg.pipeline.options import Options
from ecimg.profiles.link import driver_of
from ecimg.profiles.profile import Profile


def acquire_map(
    job: Job,
    out: Path,
    profile: Profile,
    options: Options,
    resume: bool,
    null_step: bool,
    claimed: Callable[[], None],
    places_mm: Iterable[ArrayLike] | None = None,
) -> Inspection:
    """Record a scan, and map it as it comes. `claimed` is called once the map exists.

    Nothing is created or replaced until the probe has been accepted and has sent a frame.
    """
    driver_of(profile)
    job.check_destination()
    # Before the port is opened: this can take many seconds, and some boards cannot wait.
    if profile.model.surface.has_depth:
        profile.model.sensitivity()
    early: list[Doubt] = []
    with Feed(job) as feed, _advising(feed, out):
        say(f"Connected to {feed.traits.description}.")
        travel = profile.model.surface.travel
        stepper = None if places_mm is None else Stepper(feed, places_mm, travel)
        traits = replace(feed.traits, encoder=True) if stepper else feed.traits
        if null_step:
            options = replace(options, signals=with_null_step(options.signals, feed.traits))
        with keeping(early.append):
            writer = session.create_map(
                out, profile, options, overwrite=job.overwrite, resume=resume
            )
        with writer:
            source = {"name": job.path.name, "identity": job.identity}
            writer.note(source=source)
            claimed()
            if null_step:
                take_null(feed, options.signals.null_frames or 0)
            feed.order(Record(options.signals.as_dict(), stepped=bool(stepper)))
            with gently(lambda: _stop(feed, stepper)):
                with keeping(early.append):
                    advise_on_setup(profile, options.signals, traits)
                say(f"Recording to {job.path}. Press Ctrl-C to end the scan.")
                _map(feed, profile, options, writer, early, stepper)
                with job.path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                writer.note(source=source | {"sha256": digest})
    return Inspection(out)


def _map(
    feed: Feed,
    profile: Profile,
    options: Options,
    writer: MapWriter,
    early: list[Doubt],
    stepper: Stepper | None,
) -> None:
    with Status(feed, writer, profile.model.surface, quiet=bool(stepper)) as status:
        if stepper:
            feed.when_idle = stepper.advance
            stepper.advance()
        if not feed.wait_until(lambda: feed.progress.recording):
            raise InputError("The probe sent no frames, so nothing was written.")
        session.inspect(feed, profile, options, writer, status.watch, early)


def _stop(feed: Feed, stepper: Stepper | None) -> None:
    feed.order(Stop("stopped by the operator"))
    say("\nEnding the scan, and finishing the map. Press Ctrl-C again to leave that for later.")
    if stepper and stepper.asking:
        raise KeyboardInterrupt


@contextmanager
def _advising(feed: Feed, out: Path) -> Iterator[None]:
    """If the map is cut short, make the recording safe, and say how to go on from it."""
    try:
        yield
    except (InputError, PluginError, KeyboardInterrupt) as error:
        feed.close()
        if not feed.progress.recording:
            raise
        finish = platform.command_line(["ecimg", "replay", feed.path, "--out", out, "--resume"])
        advice = (
            f"The map is not finished, but {feed.path} holds the scan so far. To scan on, repeat "
            "this command with --resume. To finish the map, run this with the same options, or "
            f"with others and --overwrite:\n  {finish}"
        )
        if isinstance(error, KeyboardInterrupt):
            say(advice)
            raise
        raise type(error)(f"{error}\n{advice}") from error


def advise_on_setup(profile: Profile, signals: SignalOptions, traits: Traits) -> None:
    """Warn of what will spoil the map, while the operator can still mend it."""
    if not (traits.nulled or signals.null_frames or signals.null_reference):
        say("The probe sends the total field. The scan's first stretch must be sound metal.")
    if not traits.encoder and signals.pull_speed is None:
        message = (
            "The probe has no encoder, so it is taken to stand still. If it moves, give "
            "--ask-places, or --pull-speed now or when you replay the recording."
        )
        warn(Doubt("no-encoder", message))
    if signals.pull_speed and traits.frame_time:
        step, most = abs(signals.pull_speed) * traits.frame_time, longest_step(profile)
        if round(step / most, 6) > 1:
            message = (
                f"The profile's baud rate and frame time allow {1 / traits.frame_time:.3g} "
                f"frames/s, which at {abs(signals.pull_speed):g} m/s is one every "
                f"{step * 1e3:.3g} mm. Past {most * 1e3:.3g} mm defects may be missed or sized "
                f"badly: pull at {most / traits.frame_time:.3g} m/s or less."
            )
            warn(Doubt("fast-pull", message))
