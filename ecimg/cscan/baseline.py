"""Each channel's reading on sound metal, as it drifts along the scan."""

import numpy as np

from ecimg.conditioning.median import median_of
from ecimg.contracts.arrays import Mask, Phasors

# A window with a smaller share of sound stations gives no knot, and is bridged.
_SOUND_SHARE = 0.25


def baseline(readings: Phasors, sound: Mask, window: int) -> Phasors:
    """Straight lines between the medians of the sound stations in half-overlapping windows.

    `readings` is [station, frequency, sensor], and `sound` [station]. All channels have the same
    knots: baselines that were taken at different places would break up what the sensors share.
    """
    count, sound = len(readings), sound & np.isfinite(readings).any(axis=(1, 2))
    window = min(window, count)
    starts = np.linspace(0, count - window, -(-2 * (count - window) // window) + 1).astype(int)
    members = starts + np.arange(window)[:, None]
    kept = sound[members].mean(axis=0) >= _SOUND_SHARE
    level = np.zeros_like(readings) + median_of(readings)
    if not kept.any():
        return level
    members, used = members[:, kept], sound[members[:, kept]]
    knots, first = np.unique(np.nanmedian(np.where(used, members, np.nan), 0), return_index=True)
    # The line runs on to an end of the scan that is sound, and is level towards one that is not.
    stations = np.clip(
        np.arange(count), 0 if kept[0] else knots[0], count if kept[-1] else knots[-1]
    )
    right = np.minimum(np.maximum(np.searchsorted(knots, stations), 1), len(knots) - 1)
    left = np.maximum(right - 1, 0)
    share = ((stations - knots[left]) / np.maximum(knots[right] - knots[left], 1))[:, None, None]
    share = np.clip(share, -1, 2)
    # The median of a steep drift is one noisy reading. The second pass has that drift taken out.
    for _ in range(2):
        medians = median_of(np.where(used[..., None, None], (readings - level)[members], np.nan))
        values = np.nan_to_num(medians[first])
        level += (1 - share) * values[left] + share * values[right]
    return level
