"""From raw readings in any unit to signal over noise. The scan itself says what is sound."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ecimg.conditioning.median import median_of
from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.cscan.baseline import baseline
from ecimg.cscan.common_mode import separated
from ecimg.cscan.scatter import parts, to_noise
from ecimg.profiles.unmodelled import CScanSettings

FEWEST_STATIONS = 12
"""With fewer, a channel cannot be its own baseline, and the sensors are compared instead."""
# The baseline's window in each round, over its last. A long one first sees long defects whole.
_WINDOWS = (64, 16, 4, 2, 1, 1, 1)
# In stations. A median of fewer is itself a quarter as noisy as a reading.
_SHORTEST_WINDOW = 24
# The chance that Gaussian noise alone gives a scan an indication.
_FALSE_CALLS = 0.01
# Where there is no noise at all, this share of the greatest signal stands in for it.
_ROUNDING = 1e-4
# Readings that repeat this often are too coarse to show their noise, or that they have frozen.
_COARSE = 0.1
_MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is found in the stations of one scan."""

    baseline: Phasors
    """[station, frequency, sensor]: what sound metal reads."""
    noise: Reals
    """[frequency]: the usual standard deviation of one part of a reading about that."""
    signal_to_noise: Reals
    """[station, sensor]. NaN where nothing is known."""
    threshold: float
    dead: Mask
    """[sensor]: whether its reading never changes, while others do."""
    frozen: Mask
    """[station]: whether the probe gave the same readings there as at the places before."""


def analyse(positions: Reals, readings: Phasors, settings: CScanSettings) -> Analysis:
    """Analyse `readings[station, frequency, sensor]`, taken at `positions[station, (u, v)]`."""
    is_real = not np.nan_to_num(readings.imag).any()
    size = readings.shape[1] * (1 if is_real else 2)
    is_short = len(readings) < FEWEST_STATIONS
    # Fisher's F, since the noise is itself estimated, by medians, which are worth half the sample.
    count = (readings.size if is_short else len(readings)) / 2
    by_chance = np.sqrt(special.fdtri(size, count, 1 - _FALSE_CALLS / readings[:, 0].size))
    threshold = max(settings.threshold, float(by_chance))
    if is_short:
        return _across_sensors(readings, is_real, threshold)

    dead = np.count_nonzero(abs(readings - median_of(readings)) > 0, axis=(0, 1)) == 0
    frozen = _frozen(readings)
    # Where most of a scan has no noise, as in a simulation, those readings are its baseline.
    unused = dead | (frozen & (frozen.mean() < 0.5))[:, None, None]
    readings = np.where(unused, np.nan, readings)
    step_mm = 1e3 * np.median(np.linalg.norm(np.diff(positions, axis=0), axis=1))
    window = max(_SHORTEST_WINDOW, round(min(settings.baseline_mm / step_mm, len(readings))))
    floor = _quantum(readings) / np.sqrt(12)
    sound = np.ones(readings[:, 0].shape, bool)
    for factor in _WINDOWS:
        level = baseline(readings, np.min(sound, axis=1), factor * window)
        scatter = _scatter(readings - level, sound, is_real, floor)
        ratios = _over_noise(
            (readings - level) / scatter, sound, factor * window, is_real, floor / scatter
        )
        # The flanks of an indication are not sound either.
        sound = ~ndimage.binary_dilation(ratios > max(3, by_chance), np.ones((3, 1)))
    noise = np.median(scatter[:, dead if dead.all() else ~dead], axis=1)
    return Analysis(level, noise, ratios, threshold, dead, frozen)


def _over_noise(balanced: Phasors, sound: Mask, window: int, is_real: bool, floor: Reals) -> Reals:
    """The greater of what a sensor reads alone, and of what it reads with all the others.

    The common part is measured against its own scatter, and not thrown away: a slot that runs right
    across the array is common too.
    """
    own, common, seen = zip(
        *(separated(each, sound) for each in balanced.swapaxes(0, 1)), strict=True
    )
    alone = np.stack(own, axis=1)
    # The first baseline was taken under the common part, and has some of its scatter.
    local = parts((alone - baseline(alone, np.min(sound, axis=1), window)).swapaxes(1, 2), is_real)
    ratios = np.stack(
        [to_noise(local[:, k], sound[:, k], floor[:, k].min()) for k in range(sound.shape[1])], 1
    )
    shared = to_noise(parts(np.hstack(common), is_real), np.min(sound, axis=1), floor.min())
    return np.maximum(ratios, np.outer(shared, np.max(seen, axis=0)))


def _scatter(signal: Phasors, sound: Mask, is_real: bool, floor: float) -> Reals:
    """[frequency, sensor]: each channel's deviation on sound metal, by which they are balanced."""
    used = sound | ~sound.any(axis=0)
    sizes = abs(signal.real) + 1j * abs(signal.imag)
    deviations = abs(median_of(np.where(used[:, None], sizes, np.nan))) * _MEDIAN_TO_DEVIATION
    least = max(floor, _ROUNDING * np.nanmax(abs(signal), initial=0)) or 1.0
    return np.fmax(deviations / (1 if is_real else np.sqrt(2)), least)


def _frozen(readings: Phasors) -> Mask:
    """[station]: the runs of equal readings that chance does not explain."""
    values = np.nan_to_num(readings).reshape(len(readings), -1)
    runs = np.cumsum(np.r_[False, (values[1:] != values[:-1]).any(axis=1)])
    lengths = np.bincount(runs)
    repeats = (np.count_nonzero(lengths > 1) + 1) / (len(lengths) + 1)
    unlikely = len(lengths) * repeats ** (lengths - 1.0) < _FALSE_CALLS
    return unlikely[runs] & (repeats < _COARSE)


def _quantum(readings: Phasors) -> float:
    """The smallest step between two values of a channel: a converter's count, or a last digit."""
    steps = np.diff(np.sort(parts(readings, False), axis=0), axis=0)
    return float(steps[steps > 0].min()) if (steps > 0).any() else 0.0


def _across_sensors(readings: Phasors, is_real: bool, threshold: float) -> Analysis:
    """Each sensor against the median of all, in units of the scatter between sensors."""
    stations, frequencies, sensors = readings.shape
    level = np.zeros_like(readings) + median_of(readings.transpose(2, 0, 1))[..., None]
    pooled = (readings - level).swapaxes(1, 2).reshape(-1, frequencies)
    scatter = _scatter(pooled[..., None], np.ones((len(pooled), 1), bool), is_real, 0.0)[:, 0]
    ratios = np.sqrt(np.mean(parts(pooled / scatter, is_real) ** 2, axis=1))
    ratios = (
        ratios.reshape(stations, sensors)
        if sensors >= FEWEST_STATIONS
        else np.full((stations, sensors), np.nan)
    )
    return Analysis(
        level, scatter, ratios, threshold, np.zeros(sensors, bool), np.zeros(stations, bool)
    )
