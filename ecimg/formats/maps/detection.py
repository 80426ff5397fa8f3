"""The key to a map's `detectability`: which pits would have shown at each of its values."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Region


@dataclass(frozen=True, eq=False)
class Detection:
    """A pit would have shown, from either side, where `detectability` is at least its need."""

    depths_percent: Reals
    diameters_mm: Reals
    needed_db: Reals
    """[depth, diameter]. It never rises along either."""
    scanned: Region
    """The rectangle that the probe's footprint swept, whether or not it worked there."""

    def needed(self, depth_percent: float, diameter_mm: float) -> float:
        """The least detectability at which a pit would have shown."""
        # Below the smallest that is listed, the signal goes as the area.
        smaller = 40 * max(np.log10(self.diameters_mm[0] / diameter_mm), 0)
        listed = np.interp(np.log(diameter_mm), np.log(self.diameters_mm), self._at(depth_percent))
        return max(float(listed + smaller), 1.0)

    def smallest_pit_mm(self, levels: ArrayLike, depth_percent: float) -> Reals:
        """The diameter of the smallest pit that would have shown. Infinite if none would."""
        needed, levels = self._at(depth_percent), np.asarray(levels, float)
        diameters = np.exp(np.interp(-levels, -needed, np.log(self.diameters_mm)))
        return np.where(levels >= max(needed[-1], 1), diameters, np.inf)

    def _at(self, depth_percent: float) -> Reals:
        depths = np.log(self.depths_percent)
        return np.array([np.interp(np.log(depth_percent), depths, db) for db in self.needed_db.T])

    def as_dict(self) -> dict[str, Any]:
        """The form that a map keeps."""
        spans = [[span.start, span.stop] for span in (self.scanned.u, self.scanned.v)]
        return vars(self) | {"scanned": spans}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Undo `as_dict`."""
        depths, diameters, needed = (
            np.array(stored[key], float) for key in ("depths_percent", "diameters_mm", "needed_db")
        )
        scanned = Region(*(range(*span) for span in stored["scanned"]))
        return cls(depths, diameters, needed, scanned)
