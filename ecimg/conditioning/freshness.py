"""Finds frames that differ from the last and yet bring no fresh noise."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ecimg.conditioning.block import Block, Step, run_lengths
from ecimg.conditioning.episodes import Episodes, Position
from ecimg.conditioning.residual import Residual
from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals

# So many values in a row must show either fault. Chance gives that to none in 10¹⁵.
_VALUES = 64
# Frames are compared this far apart (metres): a probe's own filter may smooth nearer ones.
_SPACING = 0.001
# At rest they are twice as many frames apart as that last took, or this many if it never moved.
_RESTING_SPACING = 256
# Noise is gone if no value changes by this share of the profile's, or if the roughest has fallen
# to this share of what it was. Either must hold at so many places in a row.
_FAINT, _FALLEN, _FEWEST_PLACES = 0.1, 0.25, 3
# So has one sensor's, if no reading of it moves by this many times the noise, where 3 is usual.
_FAINT_SENSOR = 0.3
# Noise is about as rough as it is large, and under 5. Signals are under half as rough.
_ROUGH, _LARGEST_NOISE = 0.6, 5.0
# The usual roughest value counts up to this, which is that of the profile's noise on 80 values.
_MOST_USUAL = 2.5
# Frames that are remembered, at least: more than a board's buffer holds.
_REMEMBERED = 4096

_NO_NOISE = (
    "the readings have next to no noise, as a live probe's would, so this is not inspected. Check "
    "the probe's gain, and --reading-unit. If this is a simulation, give it --noise."
)
_COPIED = (
    "the readings are an exact copy of earlier ones, noise and all, as when a board plays its "
    "buffer again. They are no evidence of sound metal, so this is not inspected."
)


class _Measures(NamedTuple):
    """The largest value, first difference and second difference at a place, as shares of noise."""

    size: float
    change: float
    rough: float
    faded: Mask | None
    """[sensor], if any has next to no noise."""


class FadedNoise:
    """Readings that are held but for a flicker, filled in along a line, or have lost their gain."""

    def __init__(
        self, shape: tuple[int, int], noise: float, as_sent: float, episodes: Episodes
    ) -> None:
        """`as_sent` is the `noise` in the unit in which the readings are sent."""
        self._noise, self._noise_as_sent, self._episodes = noise, as_sent, episodes
        self._needed = max(math.ceil(_VALUES / (2 * math.prod(shape))), _FEWEST_PLACES)
        self._latest: Reals = np.full((2, 2 * math.prod(shape)), np.nan)
        self._sent: Phasors = np.zeros((1, *shape), complex)
        self._travel, self._moved_at, self._due = -math.inf, 0, 0
        self._interval = _RESTING_SPACING
        self._faint = self._noisy = self._samples = 0
        self._usual = 0.0
        self._since: Position | None = None
        self._runs: Indices = np.zeros(shape[1], int)
        self._faded: Mask | None = None

    def screen(self, block: Block, residual: Residual) -> None:
        """Leave out such frames and sensors. Until a scan has shown noise, its signals stay."""
        void = block.void.tolist()
        spaced = [k for k, step in enumerate(block.steps) if not void[k] and self._is_due(step)]
        measures = self._measures(block, residual, spaced) if spaced else {}
        faded = np.zeros(block.faults.shape, bool)
        for index, step in enumerate(block.steps):
            if index in measures:
                self._weigh(measures[index], step.frame.position)
            if self._faint >= self._needed and not void[index]:
                if self._samples or residual.power[index] < residual.loud:
                    block.leave_out_frames([index])
                    self._episodes.mark("no-noise", _NO_NOISE, step, since=self._since)
            elif (
                self._faded is not None
                and self._usual > _FAINT_SENSOR / _FALLEN
                and not self._faint
            ):
                faded[index] = self._faded
        if faded.any():
            block.leave_out_sensors(faded, "dead")

    def _is_due(self, step: Step) -> bool:
        if step.travel - self._travel > 0.99 * _SPACING:
            if self._travel >= 0:
                self._interval = 2 * (step.number - self._moved_at)
            self._travel, self._moved_at = step.travel, step.number
        elif step.number < self._due:
            return False
        self._due = step.number + self._interval
        return True

    def _measures(
        self, block: Block, residual: Residual, spaced: list[int]
    ) -> dict[int, _Measures]:
        values = residual.readings[spaced].view(float).reshape(len(spaced), -1) / self._noise
        values = np.concatenate([self._latest, values])
        sent = np.concatenate([self._sent, block.sent[spaced]])
        self._latest, self._sent = values[-2:], sent[-1:]
        first = values[1:] - values[:-1]
        size, change, rough = (
            np.fmax.reduce(abs(each), axis=1) for each in (values, first, first[1:] - first[:-1])
        )
        size = np.fmax(np.fmax(size[2:], size[1:-1]), size[:-2])
        moves = np.fmax.reduce(abs(sent[1:] - sent[:-1]), axis=1) / self._noise_as_sent
        runs = run_lengths((moves > 0) & (moves < _FAINT_SENSOR), self._runs)
        self._runs, faded = runs[-1], runs * 2 * sent.shape[1] >= _VALUES
        # An exact repeat may be a coarse converter's, and has been judged as such.
        differs = (moves > 0).any(axis=1) & ~np.isnan(rough)
        masks = [faded[k] if some else None for k, some in enumerate(faded.any(axis=1).tolist())]
        levels = (each.tolist() for each in (size, change[1:] / 2**0.5, rough / 6**0.5))
        measures = zip(spaced, map(_Measures, *levels, masks), strict=True)
        return dict(itertools.compress(measures, differs.tolist()))

    def _weigh(self, measures: _Measures, position: Position) -> None:
        size, change, rough, self._faded = measures
        if change < _FAINT or rough < _FALLEN * self._usual:
            self._since = self._since if self._faint else position
            self._faint, self._noisy = self._faint + 1, 0
            return
        is_noise = size < _LARGEST_NOISE and rough > _ROUGH * size
        self._faint, self._noisy = 0, self._noisy + 1 if is_noise else 0
        if self._noisy >= _FEWEST_PLACES:
            self._samples += 1
            self._usual += (min(rough, _MOST_USUAL) - self._usual) / self._samples


class Copies:
    """Frames that repeat an earlier stretch of the scan, in the same order."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}
        self._last: Phasors | None = None
        self._lag = self._frames = self._values = 0
        self._since: Position | None = None

    def screen(self, block: Block, residual: Residual) -> None:
        """Leave out such frames, but for those with a signal: nothing seen is held back."""
        for index, step in enumerate(block.steps):
            key, last, self._last = hash(step.sent.tobytes()), self._last, step.sent
            lag = step.number - self._recent.get(key, self._older.get(key, step.number))
            self._recent[key] = step.number
            if len(self._recent) > _REMEMBERED:
                self._older, self._recent = self._recent, {}
            if lag != self._lag:
                self._lag, self._frames, self._values = lag, 0, 0
                self._since = step.frame.position
            if last is None or lag < 2 or block.void[index]:
                continue
            self._frames += 1
            self._values += 2 * int(np.count_nonzero(abs(step.sent - last) > 0))
            if self._frames > 1 and self._values >= 2 * _VALUES:
                self._episodes.mark("copied-readings", _COPIED, step, since=self._since)
                if residual.power[index] < residual.loud:
                    block.leave_out_frames([index])
