"""Each channel's reading on sound metal, as it drifts along the scan."""

import numpy as np

from ecimg.conditioning.median import median_of
from ecimg.contracts.arrays import Mask, Phasors

# A window with a smaller share of sound stations gives no knot, and is bridged.
_SOUND_SHARE = 0.25


def baseline(readings: Phasors, sound: Mask, window: int) -> Phasors:
    """Straight lines between the medians of the sound readings in half-overlapping windows.

    `readings` is [station, frequency, sensor], and `sound` [station, sensor].
    """
    count = len(readings)
    window = min(window, count)
    starts = np.linspace(0, count - window, -(-2 * (count - window) // window) + 1).astype(int)
    members = starts + np.arange(window)[:, None]
    used = (sound & np.isfinite(readings).all(axis=1))[members]
    knots = median_of(np.where(used, members[..., None], np.nan) + 0j).real
    kept = used.mean(axis=0) >= _SOUND_SHARE
    level = np.zeros_like(readings) + median_of(readings)
    # The median of a steep drift is one noisy reading. The second pass has that drift taken out.
    for _ in range(2):
        medians = median_of(np.where(used[:, :, None], (readings - level)[members], np.nan))
        for sensor in np.flatnonzero(kept.any(axis=0)):
            at, first = np.unique(knots[kept[:, sensor], sensor], return_index=True)
            values = medians[kept[:, sensor], :, sensor][first]
            if len(at) == 1:
                level[..., sensor] += values[0]
                continue
            # Past the outer knots, the line runs on for half a window and is then level.
            stations = np.clip(np.arange(count), at[0] - window / 2, at[-1] + window / 2)
            right = np.clip(np.searchsorted(at, stations), 1, len(at) - 1)
            share = ((stations - at[right - 1]) / (at[right] - at[right - 1]))[:, None]
            level[..., sensor] += (1 - share) * values[right - 1] + share * values[right]
    return level
