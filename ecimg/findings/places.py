"""Tells which indications of two lists are at the same places."""

from collections.abc import Sequence

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface

# Two fits of one pit agree to some tenths of a millimetre, and the probes cannot tell apart two
# pits that are closer than this.
SAME_PLACE_MM = 2.0
# The centre of a large indication moves further when its outline is fitted again.
SAME_PLACE_SHARE = 0.25


def centres(indications: Sequence[Indication], surface: Surface) -> Reals:
    """[indication, 2]: (u, v) in the units of `place`, with NaN for an angle that is not known."""
    places = [[found.place[axis.key] for axis in surface.axes] for found in indications]
    return np.array(places, float).reshape(-1, 2)


def reaches_mm(indications: Sequence[Indication]) -> Reals:
    """[indication]: how far from each centre another finding of the same damage may lie."""
    sizes = np.array([found.length_mm for found in indications], float)
    return np.fmax(SAME_PLACE_MM, SAME_PLACE_SHARE * sizes)


def separations_mm(one: Reals, other: Reals, surface: Surface) -> Reals:
    """From centres `one[..., 2]` to `other[..., 2]`, along the near surface. NaN counts as 0."""
    parts = [
        axis.shortest((other[..., k] - one[..., k]) / axis.scale) * axis.metres() * 1e3
        for k, axis in enumerate(surface.axes)
    ]
    return np.hypot(*np.nan_to_num(parts))


def paired(one: Reals, other: Reals, reach_mm: Reals, surface: Surface) -> dict[int, int]:
    """For centres of `one`, the centre of `other` within `reach_mm[one]`. Nearest first, once."""
    apart = separations_mm(one[:, None], other[None], surface)
    near = np.argwhere(apart <= reach_mm[:, None])
    pairs: dict[int, int] = {}
    taken = set()
    for i, j in near[np.argsort(apart[*near.T], kind="stable")].tolist():
        if i not in pairs and j not in taken:
            pairs[i] = j
            taken.add(j)
    return pairs
