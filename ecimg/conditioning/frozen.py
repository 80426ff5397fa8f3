"""Finds readings that repeat themselves, or are 0, for longer than live noise would let them.

A converter of step q gives the same value again with a chance of at most erf(q / 2√2σ). The step
is the least change that a value has made so far, so a coarse converter is given longer.
"""

import math
from collections import deque

import numpy as np

from ecimg.conditioning.block import MISSING, Block, run_lengths
from ecimg.conditioning.episodes import Episodes, Position
from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.profiles.profile import Profile

# −ln of the chance at which a run is called frozen: once in a million scans of 500 m.
_PROOF = 30.0
# The most that one value counts for in one frame, since printed numbers are coarser when large.
_MOST_EVIDENCE = 4.0
# A step of more than this many times the noise hides the noise, and so proves no life.
_COARSEST = 6.0
# Steps over the noise, and −ln of that chance for a noise a tenth under the profile's.
_STEPS = np.linspace(0.02, _COARSEST, 300)
_EVIDENCE = np.minimum([-math.log(math.erf(q / 0.9 / 8**0.5)) for q in _STEPS], _MOST_EVIDENCE)
# Positions that are kept, to say where a run began that took long to prove.
_REMEMBERED = 512

_FROZEN = (
    "every sensor repeats its last value or reads 0, with no fresh noise, so this is not "
    "inspected. Check the probe and its board. If this is a simulation, give it --noise."
)
_PARTLY = "readings at {:.10g} Hz repeat their last value or are 0, and are left out."


class FrozenReadings:
    """Judges the whole probe, each sensor, each frequency and each single channel."""

    def __init__(self, profile: Profile, noise: float, episodes: Episodes) -> None:
        """`noise` is in the unit in which the readings are sent."""
        self._frequencies, self._noise, self._episodes = profile.frequencies_hz, noise, episodes
        shape = len(profile.frequencies_hz), profile.model.sensors
        # One frame of a pull may be the null itself, or the middle of a signal that has no noise.
        # The frames on each side see what it would have.
        self._may_be_zero = len(profile.model.surface.travel) == 1
        self._last: Phasors = np.zeros(shape, complex)
        self._steps: Reals = np.full((*shape, 2), np.inf)
        self._runs: Indices = np.zeros(shape, int)
        self._places: deque[Position] = deque(maxlen=_REMEMBERED)

    def screen(self, block: Block) -> None:
        """Leave out what is frozen."""
        sent = block.sent
        before = np.concatenate([self._last[None], sent[:-1]])
        changes = abs((sent - before).view(float).reshape(*sent.shape, 2))
        changes[~(changes > 0)] = np.inf
        same = (sent == before) | (sent == 0)
        if same.any():
            runs = run_lengths(same, self._runs)
            steps = np.minimum(np.minimum.accumulate(changes), self._steps)
            self._judge(block, runs, self._evidence(steps))
            self._runs = runs[-1]
        else:
            self._runs = np.zeros_like(self._runs)
        self._last, self._steps = sent[-1], np.minimum(changes.min(axis=0), self._steps)
        self._places.extend(step.frame.position for step in block.steps)

    def _evidence(self, steps: Reals) -> Reals:
        """[frame, frequency, sensor]: −ln of the chance that a live channel repeats itself."""
        steps, values = steps / self._noise, (1, 2, 3)
        # A value that has never left 0 is taken to be as fine as the finest, and one that has made
        # only large changes as coarse as the coarsest.
        steps = np.where(np.isinf(steps), steps.min(values, keepdims=True), steps)
        shown = steps <= _COARSEST
        steps = np.where(shown, steps, np.where(shown, steps, 0).max(values, keepdims=True))
        return np.asarray(np.interp(steps, _STEPS, _EVIDENCE).sum(axis=3))

    def _judge(self, block: Block, runs: Indices, evidence: Reals) -> None:
        missing = np.isnan(block.sent)
        runs, evidence = np.where(missing, 2**31, runs), np.where(missing, 0, evidence)

        def frozen(*axes: int) -> Mask:
            together = runs.min(axes, keepdims=True) * evidence.sum(axes, keepdims=True)
            return np.asarray(together >= _PROOF)

        whole = frozen(1, 2)[:, 0, 0] & ~block.void
        self._stop_frames(block, whole, runs.min(axis=(1, 2)))
        # While the whole probe repeats itself, no one sensor is to blame.
        others_live = (runs == 0).any(axis=(1, 2))[:, None]
        if (sensors := frozen(1)[:, 0] & others_live).any():
            size = np.fmax.reduce(abs(block.sent), axis=1)
            live = np.fmax.reduce(np.where(sensors, 0, size), axis=1, keepdims=True)
            railed = size > live + _COARSEST * self._noise
            block.leave_out_sensors(sensors & railed, "saturated")
            block.leave_out_sensors(sensors, "dead")
        # Nor is one channel, while its whole sensor does.
        rest_live = (runs == 0).any(axis=1, keepdims=True)
        channels = (frozen(2) | frozen()) & rest_live & ~np.isnan(block.readings)
        block.readings[channels] = MISSING
        for index, frequency in np.argwhere(channels.any(axis=2)).tolist():
            hertz = self._frequencies[frequency]
            text, step = _PARTLY.format(hertz), block.steps[index]
            self._episodes.mark("frozen-readings", text, step, f"{hertz:.10g} Hz")

    def _stop_frames(self, block: Block, frozen: Mask, runs: Indices) -> None:
        places = [*self._places, *(step.frame.position for step in block.steps)]
        for index in np.flatnonzero(frozen).tolist():
            at, run = len(self._places) + index, int(runs[index])
            is_zero, is_alone = not np.nan_to_num(block.sent[index]).any(), len(places) == 1
            if run == 1 and is_zero and self._may_be_zero and not is_alone:
                self._may_be_zero = False
                continue
            # A line that was sent twice does no harm.
            if run == 1 and not is_zero and places[at - 1] == places[at]:
                continue
            block.leave_out_frames([index])
            since = places[at - min(run - 1, _REMEMBERED)]
            self._episodes.mark("frozen-readings", _FROZEN, block.steps[index], since=since)
