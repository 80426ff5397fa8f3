"""`mean-share`: each voxel's fill share, averaged over the positions that see it."""

from collections.abc import Iterable

import numpy as np

import ecimg


class MeanShare:
    """Weights each position by its signal, so that those nearest to a defect decide."""

    def __init__(self, imager: ecimg.Imager) -> None:
        self._imager = imager

    def add(self, measurement: ecimg.Measurement) -> Iterable[ecimg.Patch]:
        """Nothing is drawn until the probe has passed."""
        return []

    def settle(self, stretch: ecimg.Stretch) -> Iterable[ecimg.Patch]:
        """The logit of the weighted mean share."""
        region = stretch.region
        total, weights = np.zeros((2, self._imager.surface.layers, *region.shape))
        for measurement in stretch.measurements:
            shared = region & measurement.region
            logit = self._imager.alone(measurement).logit[:, *shared.within(measurement.region)]
            signal = np.nansum(np.abs(measurement.readings / measurement.noise[:, None]) ** 2)
            weight = np.where(np.isnan(logit), 0, 1 + signal)
            total[:, *shared.within(region)] += weight / (1 + np.exp(-np.nan_to_num(logit)))
            weights[:, *shared.within(region)] += weight
        # NaN, for a voxel that no position images, leaves the map as it is.
        share = total / np.where(weights > 0, weights, np.nan)
        return [ecimg.Patch(region, np.log(share / (1 - share)))]
