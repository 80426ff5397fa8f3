"""What two inspections can be aligned by: indications, supports, ends and edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.surface import Region, Surface
from ecimg.findings.acceptance import is_trusted
from ecimg.findings.places import centres

# The standard deviation of a centre: a voxel, and a tenth of the length, as damage grows unevenly.
PLACE_MM, PLACE_SHARE = 0.5, 0.1
INDICATION = "indication"


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The indications in their order, and then the structures. Lengths are along the surface."""

    place_mm: Reals
    """[landmark, 2]: (u, v). v is NaN where it is not known."""
    variance_mm2: Reals
    kind: NDArray[np.str_]
    wall_percent: Reals
    """[landmark, 2]: the interval of the wall loss, which is 0 to 100 if it is not reliable."""
    extent_mm: Reals
    """[axis, 2]: where the map starts and ends."""

    @classmethod
    def of(
        cls,
        indications: Sequence[Indication],
        structures: Sequence[Structure],
        surface: Surface,
        extent: Region,
    ) -> Self:
        """Structures with no place along u, such as a plate's side, are left out."""
        spans = [(s.kind, s.span[surface.u.key]) for s in structures if surface.u.key in s.span]
        middles = np.array([(np.mean(span), np.nan) for _, span in spans]).reshape(-1, 2)
        lengths = [found.length_mm for found in indications] + [b - a for _, (a, b) in spans]
        walls = [known_wall(found) or (0, 100) for found in indications] + [(0, 100)] * len(spans)
        voxel = np.array([axis.step * axis.metres() * 1e3 for axis in surface.axes])
        return cls(
            np.vstack([centres(indications, surface), middles]) * millimetres(surface),
            PLACE_MM**2 + (PLACE_SHARE * np.array(lengths)) ** 2,
            np.array([INDICATION] * len(indications) + [kind for kind, _ in spans], str),
            np.array(walls, float).reshape(-1, 2),
            np.array([(span.start, span.stop) for span in (extent.u, extent.v)]) * voxel[:, None],
        )


def millimetres(surface: Surface) -> Reals:
    """[axis]: the length on the near surface of one unit of an indication's `place`."""
    return np.array([axis.metres() * 1e3 / axis.scale for axis in surface.axes])


def known_wall(found: Indication) -> tuple[float, float] | None:
    """The interval of an indication's wall loss, if it can be relied on."""
    return found.wall_interval_percent if is_trusted(found) else None
