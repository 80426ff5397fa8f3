"""Follows the probe's pose along a scan, and doubts one that the profile does not allow."""

import math
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.doubts import Doubt, amend, warn
from ecimg.contracts.frames import Frame
from ecimg.contracts.surface import Surface
from ecimg.imaging.wobble import Wobble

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
        strengths = (np.abs(wobble.patterns) ** 2).sum(axis=(1, 2))
        # The variance that a defect adds to each term, for each unit of the power that it leaves.
        # Its signal is smooth too, so may lie as much along one pattern as off them all.
        self._leakage = (wobble.poses**2).T @ (1 / strengths)
        self._pose, self._variance = 0 * self._prior, 100 * self._prior
        self._position: tuple[float, float] | None = None
        self._doubt: Doubt | None = None

    def add(self, frame: Frame) -> Reals | None:
        """The pose at a frame, or None if the readings or the model cannot tell it."""
        wobble = self._wobble
        if not wobble.patterns.size or np.isnan(frame.readings).all():
            return None
        coefficients = wobble.coefficients(frame.readings)
        left = np.nan_to_num(frame.readings - np.tensordot(coefficients, wobble.patterns, 1))
        moved = math.dist(frame.position, self._position or frame.position)
        # A probe at rest may still be knocked.
        variance = self._variance + self._prior * max(moved / CORRELATION_LENGTH, 0.1) ** 2
        gain = variance / (variance + self._leakage * np.vdot(left, left).real + 1e-30)
        self._pose = self._pose + gain * (coefficients @ wobble.poses - self._pose)
        self._variance, self._position = (1 - gain) * variance, frame.position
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
            f"The probe's {term.key} left the range of its profile, {low:g} to {high:g}, so its "
            "readings are not those that the model knows. Check its guides, and the null.",
            {key: (at, at) for key, at in places.items()},
        )
        warn(self._doubt)
