"""Follows the probe's pose along a scan, and doubts one that the profile does not allow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.doubts import Doubt, amend, warn
from ecimg.contracts.frames import Frame
from ecimg.contracts.surface import Surface
from ecimg.imaging.wobble import Wobble, alike, rowwise

# A pose changes by its own standard deviation over this distance: a wave some 50 mm long.
CORRELATION_LENGTH = 0.008


class PoseTracker:
    """A Kalman filter for each term. What wobble does not explain counts as a frame's noise.

    So the pose coasts past a defect, whose signal would mislead it.
    """

    def __init__(self, wobble: Wobble, surface: Surface) -> None:
        self._wobble, self._axes = wobble, surface.travel
        self._prior = np.array([term.wobble for term in wobble.terms]) ** 2
        self._low, self._high = np.reshape([term.limits for term in wobble.terms], (-1, 2)).T
        self._nearest_limit = np.minimum(-self._low, self._high)
        strengths = (np.abs(wobble.patterns) ** 2).sum(axis=(1, 2))
        # The variance that a defect adds to each term, for each unit of the power that it leaves.
        # Its signal is smooth too, so may lie as much along one pattern as off them all.
        self._leakage = (wobble.poses**2).T @ (1 / strengths)
        self._pose, self._variance = 0 * self._prior, 100 * self._prior
        self._position: tuple[float, float] | None = None
        self._doubt: Doubt | None = None

    def follow(self, frames: Sequence[Frame]) -> Iterator[Reals | None]:
        """The pose at each frame, or None where the readings or the model cannot tell it."""
        wobble, readings = self._wobble, np.array([frame.readings for frame in frames])
        for run in alike(readings):
            if not wobble.patterns.size or np.isnan(readings[run.start]).all():
                yield from [None] * len(frames[run])
                continue
            measured = rowwise(wobble.coefficients(readings[run]), wobble.poses)
            left = np.nansum(np.abs(readings[run] - wobble.signal(readings[run])) ** 2, axis=(1, 2))
            errors = np.outer(left, self._leakage) + 1e-30
            for frame, pose, error in zip(frames[run], measured, errors, strict=True):
                yield self._update(frame, pose, error)

    def _update(self, frame: Frame, measured: Reals, error: Reals) -> Reals:
        moved = math.dist(frame.position, self._position or frame.position)
        # A probe at rest may still be knocked.
        variance = self._variance + self._prior * max(moved / CORRELATION_LENGTH, 0.1) ** 2
        gain = variance / (variance + error)
        self._pose = self._pose + gain * (measured - self._pose)
        self._variance, self._position = gain * error, frame.position
        if self._doubt or (abs(self._pose) > self._nearest_limit).any():
            self._check(frame)
        return self._pose

    def _check(self, frame: Frame) -> None:
        beyond = np.maximum(self._low - self._pose, self._pose - self._high)
        outside = beyond > 3 * np.sqrt(self._variance)
        if not outside.any():
            self._doubt = None
            return
        places = {
            a.key: round(a.scale * at, 3) for a, at in zip(self._axes, frame.position, strict=False)
        }
        if self._doubt:
            span = {
                k: (min(*ends, places[k]), max(*ends, places[k]))
                for k, ends in self._doubt.span.items()
            }
            self._doubt = replace(self._doubt, span=span)
            amend(self._doubt)
            return
        term = self._wobble.terms[outside.argmax()]
        low, high = (term.scale * limit for limit in term.limits)
        self._doubt = Doubt(
            "pose-out-of-range",
            f"The probe's {term.key} left the range of its profile, {low:.2g} to {high:.2g}, so "
            "its readings are not those that the model knows. Check its guides, and the null.",
            {key: (at, at) for key, at in places.items()},
        )
        warn(self._doubt)
