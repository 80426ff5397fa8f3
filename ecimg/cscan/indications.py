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
_NOTE = "No model of the probe: this is the extent of the signal."


def indications(
    image: Image, threshold: float, surface: Surface, has_angle: bool
) -> list[Indication]:
    """One for each patch. Lobes that one reading parts, as a signal changes sign, are one patch."""
    values = np.nan_to_num(image.values)
    above = values > _HYSTERESIS * threshold
    labels = _patches(above, image.spacing, bool(surface.v.period)) * above
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box and (patch := np.where(labels[box] == label, values[box], 0)).max() > threshold:
            v, u = np.nonzero(patch)
            cells = np.c_[u + image.region.u[box[1].start], v + image.region.v[box[0].start]]
            found.append(_indication(cells, patch[v, u], surface, has_angle))
    return found


def _patches(above: Mask, spacing: Indices, wraps: bool) -> Indices:
    """[v, u]: a label from 1 for each patch and its surroundings."""
    modes = "wrap" if wraps else "constant", "constant"
    labels, count = ndimage.label(ndimage.maximum_filter(above, spacing[::-1] + 1, mode=modes))
    merged = np.arange(count + 1)
    for first, last in np.unique(labels[[0, -1]], axis=1).T if wraps else ():
        if first and last:
            merged[merged == merged[last]] = merged[first]
    return merged[labels]


def _indication(cells: Indices, values: Reals, surface: Surface, has_angle: bool) -> Indication:
    """From `cells[cell, (u, v)]` and their values. Its place is the centre of their power."""
    if period := surface.v.period:
        # Unroll the pipe at the widest opening in the patch.
        rows = np.unique(cells[:, 1])
        last = rows[np.diff(rows, append=rows[0] + period).argmax()]
        cells[:, 1] -= period * (cells[:, 1] > last)
    scales = np.array([axis.step * axis.scale for axis in surface.axes])
    centre = (np.average(cells, 0, values**2) + 0.5) * scales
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
