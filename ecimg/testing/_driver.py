"""The contract of a probe driver."""

import math
import os
from itertools import islice, pairwise
from numbers import Integral
from typing import Any

import numpy as np

from ecimg.contracts.frames import Frame
from ecimg.profiles.profile import Profile, load_profile
from ecimg.testing._subject import Plugin, Subject

# A live probe may never end, so only this many frames are read.
MOST_FRAMES = 50
# In metres. No probe sees this far, so usual steps beyond it are millimetres by mistake.
LONGEST_STEP = 0.2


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
            stream, frames, copies = iter(probe.frames()), [], []
            for frame in islice(stream, MOST_FRAMES):
                _check_frame(subject, frame, profile)
                frames.append(frame)
                copies.append(frame.readings.copy())
            for frame, copy in zip(frames, copies, strict=True):
                kept = np.array_equal(frame.readings, copy, equal_nan=True)
                subject.require(kept, "a frame's readings changed later. Give each its own array")
            _check_sequence(subject, frames)
    finally:
        with subject.during("when it is closed"):
            probe.close()
    with subject.during("when it is closed again"):
        probe.close()


def _check_frame(subject: Subject, frame: Frame, profile: Profile) -> None:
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


def _check_sequence(subject: Subject, frames: list[Frame]) -> None:
    subject.require(frames, "it gave no frame")
    some = any(np.isfinite(frame.readings).any() for frame in frames)
    subject.require(some, "every reading is NaN")
    times = [frame.time for frame in frames if frame.time is not None]
    in_order = np.isfinite(times).all() and times == sorted(times)
    subject.require(in_order, "`time` must be finite and never run backwards")
    steps = [math.dist(a.position, b.position) for a, b in pairwise(frames)]
    step = float(np.median([step for step in steps if step > 0] or [0]))
    subject.require(step <= LONGEST_STEP, f"it moves {step:g} m a frame. Positions are in metres")
