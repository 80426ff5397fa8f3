"""Takes out of the readings what the linear model cannot give: equation R4 of the theory page.

With x the voxels that the sized defects fill, y′ = Φx + (y − their fitted signal). What the fit
missed stays in y′, and so in the image.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.fusion import Stretch
from ecimg.contracts.sizing import Sizing, defect_signal
from ecimg.contracts.surface import Region
from ecimg.imaging.imager import MODEL_ERROR, LinearImager

# Voxels give a fitted shape's first-order signal no closer than this, off the grid's nodes.
CLOSEST = 0.005


def linearised(
    stretch: Stretch, sizing: Sizing, voids: Sequence[tuple[Region, Reals]], imager: LinearImager
) -> Stretch:
    """The stretch, as a problem that is linear."""
    assert sizing.fitted is not None
    taken = stretch.measurements
    left = defect_signal(stretch, sizing) - sizing.fitted
    linear = np.zeros_like(left)
    for region, share in voids:
        linear += imager.signal(taken, region, share)
    readings = linear + left

    noise = 2 * np.array([each.noise for each in taken])[..., None] ** 2
    excess = max(np.nansum(np.abs(left) ** 2 - noise), 0)
    error = float(np.sqrt(excess / (np.nansum(np.abs(readings) ** 2) or 1)))
    error = min(max(error, CLOSEST), MODEL_ERROR)
    return Stretch(
        stretch.region,
        [replace(m, readings=y, model_error=error) for m, y in zip(taken, readings, strict=True)],
    )
