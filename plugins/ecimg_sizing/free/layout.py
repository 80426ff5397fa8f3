"""Where a free shape's table lies on the part, and the cosines that span its relief."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

import ecimg
from ecimg_sizing.free.tuning import MODES
from ecimg_sizing.readings import Array

Side = Literal["near", "far"]


@dataclass(frozen=True, eq=False)
class Layout:
    """A point of it is along + j·across, in walls from its middle. A fit keeps its layout."""

    surface: ecimg.Surface
    side: Side
    centre: tuple[float, float]
    direction: float
    pitch: float
    """In walls."""
    shape: tuple[int, int]

    @cached_property
    def points(self) -> Array:
        """[row, column]: the entries."""
        across, along = (np.arange(count) - (count - 1) / 2 for count in self.shape)
        return self.pitch * (along + 1j * across[:, None])

    def point(self, u: Array, v: Array) -> Array:
        """The points at some places of the surface."""
        around, wall = self.surface.v, self.surface.thickness
        across = around.shortest(v - self.centre[1]) * around.metres(wall / 2)
        return (u - self.centre[0] + 1j * across) * np.exp(-1j * self.direction) / wall

    def place(self, points: Array | complex) -> Array:
        """[…, (u, v)]: the places of some points."""
        wall = self.surface.thickness
        offsets = np.multiply(points, wall * np.exp(1j * self.direction))
        across = offsets.imag / self.surface.v.metres(wall / 2)
        return np.stack([offsets.real, across], axis=-1) + self.centre

    def read(self, table: Array, points: Array) -> Array:
        """A table at some points, as `ecimg.WallLoss` reads it."""
        steps = (points - self.points[0, 0]) / self.pitch
        indices = [steps.imag * (self.shape[0] > 1), steps.real]
        return scipy.ndimage.map_coordinates(table, indices, order=1, mode="grid-constant")

    @cached_property
    def _orders(self) -> Array:
        """[mode, (across, along)]: half waves over the table, the longest waves first."""
        orders = np.indices(self.shape).reshape(2, -1).T[1:]
        shortness = np.linalg.norm(orders / self.shape, axis=1)
        return orders[np.argsort(shortness, kind="stable")[: min(MODES, (shortness < 0.7).sum())]]

    @cached_property
    def modes(self) -> Array:
        """[mode, row, column], each with an rms of 1."""
        across, along = (
            np.cos(np.outer(orders, np.arange(count) + 0.5) * math.pi / count)
            * np.where(orders, math.sqrt(2), 1)[:, None]
            for orders, count in zip(self._orders.T, self.shape, strict=True)
        )
        return across[:, :, None] * along[:, None]

    def spectrum(self, correlation: float) -> Array:
        """[mode]: the deviations of a Matérn 3/2 field with an rms of 1, by W9."""
        k = math.pi * np.linalg.norm(self._orders / self.shape, axis=1) / self.pitch
        power = (3 + (k * correlation) ** 2) ** -(2.5 if self.shape[0] > 1 else 2.0)
        return np.sqrt(power / power.sum())
