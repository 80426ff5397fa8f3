"""From the coordinates of one inspection to those of another, through their common landmarks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecimg.compare.landmarks import PLACE_MM, millimetres
from ecimg.compare.matching import STRETCH
from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Surface


@dataclass(frozen=True, eq=False)
class Alignment:
    """The same landmarks in both inspections. With none, the coordinates are taken to agree."""

    source_mm: Reals
    """[landmark, 2], with NaN for a v that is not known."""
    target_mm: Reals
    surface: Surface

    def inverse(self) -> "Alignment":
        """The way back."""
        return Alignment(self.target_mm, self.source_mm, self.surface)

    @property
    def stretch(self) -> float:
        """s = Σ ũ d̃ / (Σ ũ² + σ² / STRETCH²), with u and the offset d taken from their means."""
        if not len(self.source_mm):
            return 0.0
        u, offset = self.source_mm[:, 0] - self.source_mm[:, 0].mean(), self._offsets[:, 0]
        return float(u @ offset / (u @ u + (PLACE_MM / STRETCH) ** 2))

    def place(self, place: dict[str, Any]) -> dict[str, Any]:
        """Where a place of the source lies in the target. An angle that is not known is None.

        The offset is interpolated between landmarks, and follows the stretch beyond them.
        """
        scale, (u_axis, v_axis) = millimetres(self.surface), self.surface.axes
        u, v = np.array([place[u_axis.key], place[v_axis.key]], float) * scale
        order = np.argsort(self.source_mm[:, 0])
        knots, offsets = self.source_mm[order, 0], self._offsets[order]
        known = np.isfinite(offsets[:, 1])
        if known.any():
            v += offsets[known, 1][abs(knots[known] - u).argmin()]
        elif v_axis.period:
            v = np.nan
        if len(knots):
            beyond = u - np.clip(u, knots[0], knots[-1])
            u += np.interp(u, knots, offsets[:, 0]) + self.stretch * beyond
        u, v = u / scale[0], v / scale[1] % 360 if v_axis.period else v / scale[1]
        return {u_axis.key: _rounded(u), v_axis.key: _rounded(v)}

    def as_dict(self) -> dict[str, Any]:
        """On average, target = shift + (1 + stretch) · source. Only u is stretched."""
        (u_axis, v_axis), (along, across) = self.surface.axes, self._offsets.T
        across = across[np.isfinite(across)] / (v_axis.metres() * 1e3)
        shift = [np.nan, np.nan]
        if len(along):
            shift[0] = np.mean(along - self.stretch * self.source_mm[:, 0])
        if len(across):
            mean = across[0] + v_axis.shortest(across - across[0]).mean()
            shift[1] = float(v_axis.shortest(mean)) * v_axis.scale
        return {
            "landmarks": len(along),
            "shift": {u_axis.key: _rounded(shift[0]), v_axis.key: _rounded(shift[1])},
            "stretch_percent": _rounded(100 * self.stretch) if len(along) > 1 else None,
        }

    @property
    def _offsets(self) -> Reals:
        return self.target_mm - self.source_mm


def _rounded(value: float) -> float | None:
    return round(float(value), 2) if np.isfinite(value) else None
