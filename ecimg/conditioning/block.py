"""Consecutive frames as arrays, which each stage of conditioning takes in turn."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ecimg.contracts.arrays import Indices, Mask, Phasors
from ecimg.contracts.frames import Frame

STATES = ("ok", "dead", "saturated", "noisy", "uncalibrated")
# Both parts, since they are also used apart.
MISSING = complex(np.nan, np.nan)


class Step(NamedTuple):
    """A frame, and how far the scan had come when it was taken."""

    frame: Frame
    sent: Phasors
    """A copy of its readings, since a driver may refill its array."""
    number: int
    clock: float
    """In frames, the lost ones included."""
    travel: float
    """How far the probe has moved since the scan began, in metres."""
    placed: bool
    """Whether its position can be believed."""


class Block:
    """No stage looks ahead, so where one block ends and the next begins changes no result."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps
        self.sent: Phasors = np.array([step.sent for step in steps], complex)
        """[frame, frequency, sensor], as the source gave them."""
        self.readings = self.sent.copy()
        """The same as far as they have been conditioned, with NaN for what is left out."""
        self.faults: Indices = np.zeros((len(steps), self.sent.shape[2]), np.int8)
        """[frame, sensor]: an index of `STATES`."""
        self.void: Mask = np.array([not step.placed for step in steps])
        """[frame]: left out whole, for a reason that is no one sensor's."""
        self.readings[self.void] = MISSING

    def leave_out_frames(self, frames: Mask | list[int]) -> None:
        """Leave out whole frames. The caller raises the doubt."""
        self.void[frames], self.readings[frames] = True, MISSING

    def leave_out_sensors(self, sensors: Mask, state: str) -> None:
        """Leave out `sensors[frame, sensor]` or `[sensor]`. The first fault found is kept."""
        sensors = sensors & (self.faults == 0) & ~self.void[:, None]
        self.faults[sensors] = STATES.index(state)
        self.readings.transpose(0, 2, 1)[sensors] = MISSING


def blocks(steps: Iterator[Step], is_full: Callable[[list[Step]], bool]) -> Iterator[Block]:
    """Gather steps into blocks. If the source fails, what it had given comes before its error."""
    gathered: list[Step] = []
    try:
        for step in steps:
            gathered.append(step)
            if is_full(gathered):
                full, gathered = gathered, []
                yield Block(full)
    except Exception:
        if gathered:
            yield Block(gathered)
        raise
    if gathered:
        yield Block(gathered)


def run_lengths(holds: Mask, before: Indices) -> Indices:
    """For how many frames in a row `holds[frame, …]` has been true, going on from `before[…]`."""
    frames = np.arange(len(holds)).reshape(-1, *[1] * before.ndim)
    return frames - np.maximum.accumulate(np.where(holds, -1 - before, frames))
