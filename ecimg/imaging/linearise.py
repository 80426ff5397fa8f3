"""Takes out of the readings what the linear model cannot give: equation R4 of the theory page.

With x the voxels that the sized defects fill, y′ = Φx + (y − their fitted signal). What the fit
missed stays in y′, and so in the image.
"""

import functools
import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Mask, Reals
from ecimg.contracts.fusion import Measurement, Stretch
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
    changed = [
        replace(m, readings=y, model_error=error) for m, y in zip(taken, readings, strict=True)
    ]
    is_explained = all(each.indication.reliable for each in sizing.findings)
    return Stretch(stretch.region, changed, _places(voids, taken) if is_explained else None)


def _places(voids: Sequence[tuple[Region, Reals]], taken: Sequence[Measurement]) -> Mask:
    imaged = functools.reduce(operator.or_, (each.region for each in taken))
    places = np.zeros(imaged.shape, bool)
    for region, share in voids:
        both = region & imaged
        places[both.within(imaged)] |= share[:, *both.within(region)].any(axis=0)
    return places
