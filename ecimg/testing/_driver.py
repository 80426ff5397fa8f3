"""The contract of a probe driver."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from itertools import islice, pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors
from ecimg.contracts.frames import Frame
from ecimg.contracts.live import LiveDriver, ResumableDriver
from ecimg.profiles.link import as_live, driver_options
from ecimg.profiles.profile import Profile, load_profile
from ecimg.testing._subject import Plugin, Subject

# A live probe may never end, so only this many frames are read.
MOST_FRAMES = 50
# In metres. No probe sees this far, so usual steps beyond it are millimetres by mistake.
LONGEST_STEP = 0.2
# A slow probe is read for this long, or until it has given two frames, and may be silent so long.
READ_S, LONGEST_SILENCE_S = 3.0, 30.0
# The recorder waits one second for `frames` to end. The rest allows for a busy computer.
CLOSING_S = 3.0


def check_driver(
    driver: Plugin,
    source: str | os.PathLike[str],
    profile: str | os.PathLike[str] | Profile,
    **options: Any,
) -> None:
    """Check a probe driver on the first 50 frames from `source`, which is opened once.

    Frames must fit the profile, be in SI units and in order of time, and keep their values once
    they are given. The driver must let itself be closed in mid-scan, and twice.
    """
    subject = Subject("probe driver", driver)
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    with subject.during("when it is opened"):
        probe = subject.make(os.fspath(source), profile, **options)
    try:
        with subject.during("when it is read"):
            subject.require(isinstance(probe.nulled, bool), "`nulled` must be True or False")
            _check_frames(
                subject, [_seen(subject, f, profile) for f in islice(probe.frames(), MOST_FRAMES)]
            )
    finally:
        with subject.during("when it is closed"):
            probe.close()
    with subject.during("when it is closed again"):
        probe.close()


def check_live_driver(
    driver: Plugin, source: str | os.PathLike[str], profile: str | os.PathLike[str] | Profile
) -> None:
    """Check a driver as `ecimg acquire` uses it, for a few seconds, with its probe on `source`.

    It is opened with the profile's `[link.options]`. Its frames must keep the rules of
    `check_driver`, and its `LiveDriver` members their types. Closing it from another thread must
    end `frames`.
    """
    subject = Subject("probe driver", driver)
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    with subject.during("when it is opened"):
        options = driver_options(subject.name, subject.make, profile)
        probe = subject.make(os.fspath(source), profile, **options)
    seen: list[tuple[Frame, Phasors]] = []
    reading: Future[None] = Future()
    try:
        with subject.during("when it is read"):
            _check_members(subject, as_live(probe), probe.nulled)
            if isinstance(probe, ResumableDriver):
                probe.join(1, 0, (), 0.0)
            arguments = (subject, probe.frames, profile, seen, reading)
            threading.Thread(target=_read, args=arguments, daemon=True).start()
            began = time.monotonic()
            while len(seen) < MOST_FRAMES and not wait([reading], 0.01).done:
                if time.monotonic() - began > (READ_S if len(seen) > 1 else LONGEST_SILENCE_S):
                    break
            if reading.done():
                reading.result()
            _check_frames(subject, list(seen))
    finally:
        with subject.during("when it is closed from another thread"):
            probe.close()
    with subject.during("once it is closed"):
        # It may end by raising, as a read from a port that has been closed does.
        subject.require(wait([reading], CLOSING_S).done, "`frames` must end, but went on")
        _check_members(subject, as_live(probe), probe.nulled)
        probe.close()


def _read(
    subject: Subject,
    frames: Callable[[], Iterator[Frame]],
    profile: Profile,
    seen: list[tuple[Frame, Phasors]],
    reading: Future[None],
) -> None:
    try:
        for frame in frames():
            if len(seen) < MOST_FRAMES:
                seen.append(_seen(subject, frame, profile))
    except Exception as error:
        reading.set_exception(error)
    else:
        reading.set_result(None)


def _check_members(subject: Subject, probe: LiveDriver, nulled: object) -> None:
    require, frame_time, lost = subject.require, probe.frame_time, probe.lost_at_end
    flags = {"nulled": nulled, "encoder": probe.encoder, "connected": probe.connected}
    for name, flag in flags.items():
        require(isinstance(flag, bool), f"`{name}` must be True or False")
    require(isinstance(probe.description, str), "`description` must be a string")
    timed = frame_time is None or (isinstance(frame_time, Real) and 0 < frame_time < math.inf)
    require(timed, "`frame_time` must be None, or seconds above 0")
    require(isinstance(lost, Integral) and lost >= 0, "`lost_at_end` must be a count")


def _seen(subject: Subject, frame: Frame, profile: Profile) -> tuple[Frame, Phasors]:
    """A frame that has been checked, and its readings as they are now."""
    require, model = subject.require, profile.model
    require(isinstance(frame, Frame), f"it gave a {type(frame).__name__}, not an ecimg.Frame")
    readings, shape = frame.readings, (len(profile.frequencies_hz), model.sensors)
    is_phasors = isinstance(readings, np.ndarray) and np.iscomplexobj(readings)
    require(is_phasors, "readings must be a complex numpy array")
    require(
        readings.shape == shape, f"readings are {readings.shape}, not [frequency, sensor] {shape}"
    )
    require(not np.isinf(readings).any(), "a reading is infinite. Mark one that is left out by NaN")
    require(np.shape(frame.position) == (2,), f"the position {frame.position} is not a pair (u, v)")
    require(not np.isinf(frame.position).any(), "the position is infinite")
    if model.surface.v.period:
        require(not abs(frame.position[1]) > 0, "in a pipe, the position must be (z, 0)")
    require(isinstance(frame.lost, Integral) and frame.lost >= 0, "`lost` must be a count")
    known = set(frame.saturated) <= set(range(model.sensors))
    require(known, f"`saturated` is {frame.saturated}, but sensors are 0 to {model.sensors - 1}")
    return frame, readings.copy()


def _check_frames(subject: Subject, seen: list[tuple[Frame, Phasors]]) -> None:
    frames = [frame for frame, _ in seen]
    kept = all(np.array_equal(frame.readings, then, equal_nan=True) for frame, then in seen)
    subject.require(kept, "a frame's readings changed later. Give each its own array")
    subject.require(frames, "it gave no frame")
    some = any(np.isfinite(frame.readings).any() for frame in frames)
    subject.require(some, "every reading is NaN")
    times = [frame.time for frame in frames if frame.time is not None]
    in_order = np.isfinite(times).all() and times == sorted(times)
    subject.require(in_order, "`time` must be finite and never run backwards")
    counted = all(
        a.counter is None or b.counter is None or b.counter - a.counter == b.lost + 1
        for a, b in pairwise(frames)
    )
    subject.require(counted, "`counter` must rise by `lost` + 1 from frame to frame")
    steps = [math.dist(a.position, b.position) for a, b in pairwise(frames)]
    step = float(np.median([step for step in steps if step > 0] or [0]))
    subject.require(step <= LONGEST_STEP, f"it moves {step:g} m a frame. Positions are in metres")
