"""Faults of values, positions, counts and timing, as changes to a pull's frames."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import ecimg
from ecimg.contracts.arrays import Indices, Phasors, Reals
from tools.scan_rig import REACH, noisy

FRAME_TIME = 0.02
Random = np.random.Generator


@dataclass
class Pull:
    """The frames of a bobbin, as arrays that a fault changes in place."""

    z: Reals
    readings: Phasors
    counter: Indices
    time: Reals

    def keep(self, frames: Indices) -> None:
        """Keep these frames, in this order."""
        for name, values in vars(self).items():
            setattr(self, name, values[frames])

    def frames(self, counted: bool = True, timed: bool = True) -> list[ecimg.Frame]:
        """As a driver gives them, from a board that may have no counter or no clock."""
        lost = np.diff(self.counter, prepend=self.counter[0]).clip(1) - 1
        frames = []
        for k, readings in enumerate(self.readings):
            frame = ecimg.Frame((float(self.z[k]), 0.0), readings)
            if counted:
                frame = replace(frame, lost=int(lost[k]), counter=int(self.counter[k]))
            frames.append(replace(frame, time=float(self.time[k])) if timed else frame)
        return frames


@cache
def bobbin() -> ecimg.Profile:
    """The probe of every pull."""
    return ecimg.load_profile("bobbin-10")


def pull_over(
    void: ecimg.Void | None, length: float, step: float, random: Random, background: float = 0.0
) -> Pull:
    """A sound probe's pull from 0, with the profile's noise, and a total field if it is given."""
    profile, count = bobbin(), round(length / step) + 1
    z = step * np.arange(count)
    shape = len(profile.frequencies_hz), profile.model.sensors
    field = background * np.exp(2j * np.pi * random.random(shape))
    readings = noisy(np.tile(field, (count, 1, 1)), profile.noise, random)
    if void:
        near = abs(z - void.centre[0]) < REACH
        readings[near] += profile.model.response(void, np.column_stack([z[near], 0 * z[near]]))
    return Pull(z, readings, np.arange(count), FRAME_TIME * np.arange(count))


Fault = Callable[[Pull, int, int, Random], None]
"""Spoils a pull from one frame up to another."""
FAULTS: dict[str, Fault] = {}


def _fault(spoil: Fault) -> Fault:
    FAULTS[spoil.__name__] = spoil
    return spoil


@_fault
def frozen(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Every sensor repeats its last value."""
    pull.readings[start:stop] = pull.readings[start - 1]


@_fault
def zeros(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Every reading is 0."""
    pull.readings[start:stop] = 0


@_fault
def sensors_frozen(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Some of the sensors repeat their last value."""
    sensors = random.choice(10, random.integers(1, 10), replace=False)
    pull.readings[start:stop, :, sensors] = pull.readings[start - 1][:, sensors]


@_fault
def frequencies_frozen(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Some of the frequencies do."""
    frequencies = random.choice(4, random.integers(1, 4), replace=False)
    pull.readings[start:stop, frequencies] = pull.readings[start - 1, frequencies]


@_fault
def flickering(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The readings are held, but for their last digits."""
    frozen(pull, start, stop, random)
    flicker = bobbin().noise * 10 ** random.uniform(-4, -1)
    pull.readings[start:stop] = noisy(pull.readings[start:stop], flicker, random)


@_fault
def sensors_flickering(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Those of some sensors are."""
    sensors = random.choice(10, random.integers(1, 10), replace=False)
    held = np.repeat(pull.readings[start - 1 : start, :, sensors], stop - start, axis=0)
    pull.readings[start:stop, :, sensors] = noisy(held, bobbin().noise / 30, random)


@_fault
def filled_in(pull: Pull, start: int, stop: int, random: Random) -> None:
    """A gap is filled along a straight line."""
    before, after = pull.readings[[start - 1, min(stop, len(pull.z) - 1)]]
    pull.readings[start:stop] = np.linspace(before, after, stop - start + 2)[1:-1]


@_fault
def buffer_replayed(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The board plays its last frames again and again."""
    length = min(start, int(random.integers(2, 40)))
    pull.readings[start:stop] = pull.readings[start - length + np.arange(stop - start) % length]


@_fault
def gain_lost(pull: Pull, start: int, stop: int, random: Random) -> None:
    """An amplifier fails."""
    pull.readings[start:stop] *= 10 ** random.uniform(-6, -1)


@_fault
def missing(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Some or all readings are left out."""
    spoilt = pull.readings[start:stop]
    spoilt[random.random(spoilt.shape) < random.choice([0.02, 0.5, 1])] = np.nan


@_fault
def noise_burst(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Interference."""
    level = bobbin().noise * 10 ** random.uniform(1, 3)
    pull.readings[start:stop] = noisy(pull.readings[start:stop], level, random)


@_fault
def wrong_unit(pull: Pull, start: int, stop: int, random: Random) -> None:
    """All readings have the wrong prefix."""
    pull.readings *= random.choice([1e-6, 1e-3, 1e3])


@_fault
def conjugated(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The phase has the other sign."""
    pull.readings = pull.readings.conj()


@_fault
def encoder_stuck(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The position stands still, and then catches up."""
    pull.z[start:stop] = pull.z[start - 1]


@_fault
def encoder_reset(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The position begins again."""
    pull.z[start:] -= pull.z[start]


@_fault
def encoder_jumps(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The position is off by a constant for a while."""
    pull.z[start:stop] += random.choice([-1, 1]) * random.uniform(0.03, 0.5)


@_fault
def restarted(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The position, the counter and the clock all begin again."""
    for values in (pull.z, pull.counter, pull.time):
        values[start:] -= values[start]


@_fault
def stale_frames(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The scan begins with the last frames of another."""
    count = random.integers(5, 12)
    pull.keep(np.r_[:count, : len(pull.z)])
    pull.readings[:count] = noisy(pull.readings[:count], bobbin().noise, random)
    pull.z[:count] += 0.9
    pull.counter[:count] += 450
    pull.time[:count] += 450 * FRAME_TIME


@_fault
def dropped(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Frames are lost, short of the last."""
    pull.keep(np.r_[:start, min(stop, len(pull.z) - 1) : len(pull.z)])


@_fault
def sent_twice(pull: Pull, start: int, stop: int, random: Random) -> None:
    """Some frames come again."""
    pull.keep(np.r_[:stop, start : len(pull.z)])


@_fault
def clock_reset(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The clock begins again."""
    pull.time[start:] -= pull.time[start]


@_fault
def clock_jumps(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The clock is set forward."""
    pull.time[start:] += random.uniform(1, 10)


@_fault
def clock_stuck(pull: Pull, start: int, stop: int, random: Random) -> None:
    """The clock stands still, and then catches up."""
    pull.time[start:stop] = pull.time[start - 1]
