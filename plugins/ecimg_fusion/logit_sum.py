"""`logit-sum`: the binary Bayes filter of Li and Lin (arXiv:2412.01055, section 5.3)."""

from collections.abc import Iterable

import numpy as np

import ecimg


class LogitSum:
    """Recovers each position alone, and sums the clamped logits of all that see a voxel.

    The sum is made afresh from the measurements, so neither their order nor a repeat matters.
    """

    def __init__(self, imager: ecimg.Imager) -> None:
        self._imager = imager

    def add(self, measurement: ecimg.Measurement) -> Iterable[ecimg.Patch]:
        """The sum over the voxels in view."""
        view = measurement.region
        total = 0 * self._imager.alone(measurement).logit
        for other in self._imager.seeing(view):
            shared = view & other.region
            logit = self._imager.alone(other).logit[:, *shared.within(other.region)]
            part = total[:, *shared.within(view)]
            np.add(part, logit, out=part, where=~np.isnan(logit))
        return [ecimg.Patch(view, total)]

    def settle(self, stretch: ecimg.Stretch) -> Iterable[ecimg.Patch]:
        """The sum is already complete."""
        return []
