"""The patches of a C-scan that stand out of the noise."""

import math

import numpy as np
from scipy import ndimage

from ecimg.contracts.arrays import Indices, Mask, Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.cscan.image import Image

# A patch runs on down to this share of the threshold, so that noise does not break up a weak one.
_HYSTERESIS = 0.7
# The trade parts two signals where they drop to a half. That is looked for in steps of 1.5 dB.
_DROP, _LEVELS = 0.5, 2**-0.25
_NOTE = "No model of the probe: this is the extent of the signal."


def indications(
    image: Image, threshold: float, surface: Surface, has_angle: bool
) -> list[Indication]:
    """One for each peak that a drop of 6 dB parts from every higher one."""
    values, wraps = np.nan_to_num(image.values), bool(surface.v.period)
    # The lobes of one signal are parted by one reading, where it changes sign.
    modes = "wrap" if wraps else "constant", "constant"
    envelope = ndimage.maximum_filter(values, image.spacing[::-1] + 1, mode=modes)
    foot = _HYSTERESIS * threshold
    patches, found = _labelled(envelope > foot, wraps), []
    for label, box in enumerate(ndimage.find_objects(patches), 1):
        if box is None:
            continue
        box = slice(0, None) if wraps else box[0], box[1]
        inside = patches[box] == label
        if values[box][inside].max() <= threshold:
            continue
        peaks = _peaks(envelope[box] * inside, threshold, wraps)
        shares = _nearest(peaks, wraps) * (inside & (values[box] > foot))
        for v, u in ndimage.value_indices(shares, ignore_value=0).values():
            cells = np.c_[u + image.region.u[box[1].start], v + image.region.v[box[0].start]]
            # A share may hold the flank of a higher neighbour, which must not move its place.
            if (own := values[box][v, u] * (peaks[v, u] > 0)).any():
                found.append(_indication(cells, own, surface, has_angle))
    return found


def _labelled(above: Mask, wraps: bool) -> Indices:
    """[v, u]: a label from 1 for each connected part."""
    labels, count = ndimage.label(above)
    merged = np.arange(count + 1)
    for first, last in np.unique(labels[[0, -1]], axis=1).T if wraps else ():
        if first and last:
            merged[merged == merged[last]] = merged[first]
    return merged[labels]


def _peaks(patch: Reals, threshold: float, wraps: bool) -> Indices:
    """[v, u]: a number from 1 on the top of each of the patch's peaks.

    The level is lowered in steps. A part that stands alone at half its height is a peak.
    """
    peaks, level = np.zeros(patch.shape, int), patch.max() * _DROP
    while level > threshold:
        parts = _labelled(patch >= level, wraps)
        for part in np.setdiff1d(parts[patch * _DROP >= level], parts[peaks > 0]):
            peaks[parts == part] = peaks.max() + 1
        level *= _LEVELS
    return peaks if peaks.any() else (patch > 0).astype(int)


def _nearest(peaks: Indices, wraps: bool) -> Indices:
    """[v, u]: the number of the nearest peak."""
    rim = len(peaks) // 2 if wraps else 0
    peaks = np.pad(peaks, ((rim, rim), (0, 0)), "wrap")
    nearest = ndimage.distance_transform_edt(peaks == 0, None, False, True)
    return peaks[*nearest][rim : len(peaks) - rim]


def _indication(cells: Indices, values: Reals, surface: Surface, has_angle: bool) -> Indication:
    """From `cells[cell, (u, v)]` and their values. Its place is the centre of the top 6 dB."""
    if period := surface.v.period:
        # Unroll the pipe at the widest opening in the patch, or else opposite its peak.
        rows = np.unique(cells[:, 1])
        last = rows[np.diff(rows, append=rows[0] + period).argmax()]
        if len(rows) == period:
            last = (cells[values.argmax(), 1] + period // 2) % period
        cells[:, 1] -= period * (cells[:, 1] > last)
    scales = np.array([axis.step * axis.scale for axis in surface.axes])
    centre = (np.average(cells, 0, values**2 * (values >= _DROP * values.max())) + 0.5) * scales
    (left, bottom), (right, top) = cells.min(axis=0), cells.max(axis=0) + 1
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]) * scales
    if period and centre[1] < 0:
        centre[1] += 360
        corners[:, 1] += 360
    along, across = (
        float(round(cells * axis.step * axis.metres() * 1e3, 2))
        for cells, axis in zip((right - left, top - bottom), surface.axes, strict=True)
    )
    u, v = centre.round(2).tolist()
    return Indication(
        place={surface.u.key: u, surface.v.key: v if has_angle else None},
        kind="unsized",
        length_mm=max(along, across),
        width_mm=min(along, across),
        direction_deg=0.0 if along >= across else 90.0,
        from_mm=math.nan,
        to_mm=math.nan,
        wall_percent=math.nan,
        surface="unknown",
        reliable=False,
        note=_NOTE,
        signal_to_noise=round(float(values.max()), 1),
        outline=tuple(map(tuple, corners.round(3).tolist())),
    )
