"""Pulls through sound pipe that are awkward, and yet a working probe's. All are total field."""

from collections.abc import Callable

import numpy as np

from tools.faults.frames import Pull, Random, bobbin, pull_over

BACKGROUND = 3e-4


def steady(length: float, random: Random) -> Pull:
    """At 4 mm steps."""
    return pull_over(None, length, 0.004, random, BACKGROUND)


def resting(length: float, random: Random) -> Pull:
    """The probe rests before, during and after the pull, with an encoder that jitters."""
    moving = np.arange(0, length, 0.002)
    z = np.sort(np.r_[moving, np.repeat(moving[[0, len(moving) // 2, -1]], 700)])
    pull = pull_over(None, len(z) - 1, 1, random, BACKGROUND)
    pull.z = z + 1e-5 * random.integers(0, 2, len(z))
    return pull


def slow(length: float, random: Random) -> Pull:
    """At 0.05 mm steps, with an encoder that counts in halves of a millimetre."""
    pull = pull_over(None, length, 5e-5, random, BACKGROUND)
    pull.z = 5e-4 * np.round(pull.z / 5e-4)
    return pull


def coarse(length: float, random: Random) -> Pull:
    """With a converter whose step is three times the noise."""
    pull, step = steady(length, random), 3 * bobbin().noise
    pull.readings[:] = step * np.round(pull.readings / step)
    return pull


HONEST: dict[str, Callable[[float, Random], Pull]] = {
    each.__name__: each for each in (steady, resting, slow, coarse)
}
