"""A quick, coarse image from one position."""

from collections import OrderedDict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import ecimg

# One voxel stands for a square of this many each way. A solve costs about as much as the void
# voxels that it finds, so this makes it several times cheaper.
STRIDE = 2
# Sketches kept, in voxels: about 25 MB.
MOST_VOXELS = 6_000_000


class Sketcher:
    """Gives logits[depth, v, u] for a measurement's region, with NaN where it sees too little."""

    def __init__(self, imager: ecimg.Imager) -> None:
        self._imager = imager
        self._kept: OrderedDict[bytes, NDArray[np.floating]] = OrderedDict()

    def __call__(self, measurement: ecimg.Measurement) -> NDArray[np.floating]:
        """The same readings give the same array again: do not write to it."""
        sound = self._imager.alone(replace(measurement, quiet=True)).logit
        if measurement.quiet:
            return sound
        key = measurement.readings.tobytes()
        if key not in self._kept:
            self._kept[key] = self._recovered(measurement, sound.shape) + 0 * sound
            if len(self._kept) > max(MOST_VOXELS // sound.size, 1):
                self._kept.popitem(last=False)
        return self._kept[key]

    def _recovered(
        self, measurement: ecimg.Measurement, shape: tuple[int, ...]
    ) -> NDArray[np.floating]:
        voxels = np.zeros(shape, bool)
        voxels[:, ::STRIDE, ::STRIDE] = True
        share = replace(
            measurement,
            readings=measurement.readings / STRIDE**2,
            noise=measurement.noise / STRIDE**2,
        )
        logit = self._imager.together([share], measurement.region, voxels).logit
        rows, columns = (np.arange(size) // STRIDE * STRIDE for size in shape[1:])
        return logit[:, rows[:, None], columns]
