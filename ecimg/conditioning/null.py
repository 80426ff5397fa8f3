"""Takes off each frame what sound metal reads, which is found first and then followed."""

import math
from typing import NamedTuple

import numpy as np

from ecimg.conditioning.baseline import Baseline, baseline_from, fitted_drift
from ecimg.conditioning.block import MISSING, Block
from ecimg.conditioning.episodes import Episodes
from ecimg.conditioning.median import level_of
from ecimg.conditioning.wobble import WobbleFilter
from ecimg.contracts.arrays import Mask, Phasors, Reals

# With less than this share of the first stretch on its own null, that null is not to be trusted.
_SOUND_SHARE = 0.5
# A total field that falls from above the first of these many times the noise to under the second.
_STRONG, _GONE = 100.0, 10.0

_NOT_SOUND = (
    "this first stretch, on which the scan is nulled, does not look like sound metal, so sizes "
    "may be off. Give --null with a scan that is."
)


class Line(NamedTuple):
    """The null at a time, and how it is changing."""

    level: Phasors
    slope: Phasors
    clock: float
    error: float
    """The variance that fast drift has added to it, over the noise's."""


class Null:
    """A fixed origin, and the drift from it. Drift is judged and learnt with wobble whitened."""

    def __init__(
        self, origin: Phasors, wobble: WobbleFilter, noise: float, episodes: Episodes
    ) -> None:
        self._origin, self._wobble, self._noise, self._episodes = origin, wobble, noise, episodes
        self._baseline = baseline_from(0 * origin, episodes)
        self._strong = abs(wobble.whitened(origin)) > _STRONG * noise
        self._gathered: list[Phasors] = []
        self._line = self._line_now()

    @classmethod
    def fitted(
        cls, opening: Block, noise: Reals, wobble: WobbleFilter, least: float, episodes: Episodes
    ) -> "Null":
        """From a line through the scan's own first frames, which ignores the defects in them."""
        null = cls(level_of(opening.readings), wobble, least, episodes)
        null._screen_faded(opening)
        clocks = np.array([step.clock for step in opening.steps])
        drift, sound = fitted_drift(wobble.whitened(opening.readings - null._origin), clocks, noise)
        null._baseline = Baseline(drift, episodes)
        null._line = null._line_now()
        if sound < _SOUND_SHARE:
            start = opening.steps[0].frame.position
            episodes.mark("unsound-null", _NOT_SOUND, opening.steps[-1], since=start)
        return null

    def follow(self, block: Block, noise: Reals, noisy: Mask | None) -> list[Line]:
        """Learn from a block, and give the null as it stood at each of its frames."""
        self._screen_faded(block)
        sound = block.readings - self._origin
        if noisy is not None:
            sound[:, :, noisy] = MISSING
        baseline, lines, start = self._baseline, [], 0
        for end, step in enumerate(block.steps, 1):
            if (clock := baseline.stretch_ends(step)) is not None:
                frames = np.concatenate([*self._gathered, sound[start:end]])
                self._gathered, start = [], end
                mean = self._whitened(frames.sum(axis=0) / len(frames), clock)
                learnt = baseline.drift.clock
                baseline.observe(mean, len(frames), clock, step, noise)
                if baseline.drift.clock != learnt:
                    self._line = self._line_now()
                elif baseline.error != self._line.error:
                    self._line = self._line._replace(error=baseline.error)
            lines.append(self._line)
        self._gathered.append(sound[start:])
        return lines

    def subtract(self, block: Block, lines: list[Line] | None = None) -> list[float]:
        """Null a block by the lines given, or else the latest. Gives the error of each."""
        levels, slopes, clocks, errors = zip(
            *(lines or [self._line] * len(block.steps)), strict=True
        )
        elapsed = np.array([step.clock for step in block.steps]) - clocks
        block.readings -= np.array(levels) + elapsed[:, None, None] * np.array(slopes)
        return list(errors)

    def _line_now(self) -> Line:
        drift = self._baseline.drift
        level, slope = self._wobble.restored(np.array(drift.line))
        return Line(self._origin + level, slope, drift.clock, self._baseline.error)

    def _whitened(self, mean: Phasors, clock: float) -> Phasors:
        if not math.isnan(np.vdot(mean, mean).real):
            return self._wobble.whitened(mean)
        # Which readings are missing changes the filter, so it must not be handed the drift.
        expected = self._baseline.drift.at(clock)
        return expected + self._wobble.whitened(mean - self._wobble.restored(expected))

    def _screen_faded(self, block: Block) -> None:
        """Leave out the sensors that have lost their total field, as when a wire breaks."""
        faded = (abs(block.readings) < _GONE * self._noise) & self._strong
        if faded.any():
            block.leave_out_sensors(np.asarray(faded.all(axis=1)), "dead")
