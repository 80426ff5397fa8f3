"""Where on the surface each sensor looks, so that its readings can be drawn as a C-scan."""

import numpy as np

from ecimg.contracts.forward import ForwardModel
from ecimg.profiles.unmodelled import Unmodelled

# The length of the mean direction under which a sensor looks all round. It is 0 for a coil round
# the axis, and over 0.9 for the field sensors of the built-in bobbins.
ALL_ROUND = 0.2


def sensor_places(model: ForwardModel) -> list[list[float | None]]:
    """[sensor, (u, v)] in mm or degrees from the probe's origin: Σ |S|² x / Σ |S|².

    S is the sensitivity of the nearest layer. The angle is None for a sensor that looks all round.
    """
    if isinstance(model, Unmodelled):
        given = np.round(model.offsets * [axis.scale for axis in model.surface.axes], 3)
        return [[None if np.isnan(x) else x for x in pair] for pair in given.tolist()]
    weights = (abs(model.sensitivity()[:, :, 0]) ** 2).sum(axis=0)
    weights /= np.maximum(weights.sum(axis=(1, 2), keepdims=True), np.finfo(weights.dtype).tiny)
    columns: list[list[float | None]] = []
    for axis, span, other in zip(
        model.surface.axes, (model.window.u, model.window.v), (1, 2), strict=True
    ):
        along, centres = weights.sum(axis=other), (np.array(span) + 0.5) * axis.step
        mean = along @ (np.exp(1j * centres) if axis.period else centres)
        places = np.round((np.angle(mean) if axis.period else mean) * axis.scale, 3) + 0.0
        known = abs(mean) > ALL_ROUND if axis.period else np.ones(len(mean), bool)
        columns.append([float(x) if ok else None for x, ok in zip(places, known, strict=True)])
    return [list(pair) for pair in zip(*columns, strict=True)]
