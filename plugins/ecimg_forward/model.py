"""What the plate and the pipe have in common: everything that follows from their field tables."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import ecimg
from ecimg_forward.cache import cached, progress
from ecimg_forward.fields import Field, Ruler
from ecimg_forward.numerics import Array, gauss
from ecimg_forward.probe import Probe, Sources
from ecimg_forward.scattering import Scatterer
from ecimg_forward.sections import Layer, Section, Winding
from ecimg_forward.wall import Wall

# Beyond this many skin depths at the lowest frequency, a signal has fallen 400-fold on its way.
DEEPEST_SKIN_DEPTHS = 3.0


class TabulatedModel(ABC):
    """An `ecimg.ForwardModel`. A subclass sets the geometry, and tabulates the sound fields."""

    surface: ecimg.Surface
    window: ecimg.Region
    sensors: int

    def __init__(
        self,
        section: Section,
        layers: Sequence[Layer],
        coils: Sequence[Winding],
        frequencies_hz: Sequence[float],
        lift_offs: tuple[float, float],
    ) -> None:
        """`lift_offs` are the least distances from the metal of the drive and of the sensors."""
        self._identity = f"{section!r} {tuple(frequencies_hz)}"
        self._omegas = math.tau * np.array(frequencies_hz, dtype=float)
        self._lift_offs = lift_offs
        self._wall = Wall.of(layers, self._omegas.max(), min(lift_offs))
        self._current = max(abs(coil.current_a) for coil in coils)
        self.unit: Literal["t", "ohm"] = "ohm" if any(coil.senses for coil in coils) else "t"

    @abstractmethod
    def _drive(self) -> Sources:
        """All coils together, at their currents."""

    @abstractmethod
    def _sensors(self) -> list[Sources]:
        """The sensors, in the order of their numbers."""

    @abstractmethod
    def _own_blind_spots(self) -> list[str]:
        """What this geometry cannot see."""

    def _imaged(self) -> Array:
        """[u]: the columns of the window that are imaged."""
        return np.ones(len(self.window.u), dtype=bool)

    def _field(self, source: object, u: Ruler, v: Ruler, compute: Callable[[], Array]) -> Field:
        key = f"{source!r} {u} {v} {self._wall} {self._omegas.tolist()} {self.surface.v.radius}"
        return Field(u, v, cached(key, compute))

    @cached_property
    def _probe(self) -> Probe:
        gain = 1j * self._omegas / self._current if self.unit == "ohm" else self._omegas**0
        return Probe(
            self.surface, self._wall, self._omegas, self._drive(), tuple(self._sensors()), gain
        )

    @cached_property
    def _scatterer(self) -> Scatterer:
        return Scatterer(self._probe, *self._lift_offs)

    @property
    def blind_spots(self) -> list[str]:
        """One sentence for each thing that this probe cannot see."""
        spots = self._own_blind_spots()
        if self._wall.skin_depths(self._omegas.min()) > DEEPEST_SKIN_DEPTHS:
            spots.append("The far side of the wall: the lowest frequency does not reach it.")
        if self._wall.magnetic:
            spots.append("True size in a magnetic metal: the linear model is rough there.")
        return [
            *spots,
            "A lamination parallel to the surface, or a defect too small for the noise.",
        ]

    def sensitivity(self) -> Array:
        """[frequency, sensor, depth, v, u]: the first-order signal of each voxel of `window`."""
        return self._sensitivity

    @cached_property
    def _sensitivity(self) -> Array:
        return cached(self._identity, self._integrate_voxels)

    def _integrate_voxels(self) -> Array:
        surface, probe = self.surface, self._probe
        sides = [axis.step * axis.metres() for axis in surface.axes]
        order = min(math.ceil(1.5 + max(sides) / (2 * min(self._lift_offs))), 6)
        nodes, shares = gauss(order)
        u, v = (
            (np.array(indices)[:, None] + (nodes + 1) / 2).ravel() * axis.step
            for indices, axis in zip((self.window.u, self.window.v), surface.axes, strict=True)
        )
        points = np.stack(np.meshgrid(u, v), axis=-1).reshape(-1, 2)
        spans = itertools.pairwise(surface.depth_edges)
        weights = np.array([probe.depth_weights(*span, radial=True) for span in spans])
        areas = (np.outer(shares, shares) * surface.u.step * surface.v.step).astype(np.float32)

        rows, columns = self.window.shape
        shape = (self._omegas.size, self.sensors, surface.layers, rows, columns)
        sensitivity = np.empty(shape, np.complex64)
        densities = probe.first_order(points, np.zeros(2), weights)
        for sensor in progress(range(self.sensors), "Computing sensitivities"):
            density = next(densities).reshape(-1, surface.layers, rows, order, columns, order)
            sensitivity[:, sensor] = np.einsum("fsviuj,ij->fsvu", density, areas)
        sensitivity[..., ~self._imaged()] = 0
        return sensitivity

    def response(
        self, void: ecimg.Void, positions: Array, fidelity: ecimg.Fidelity = "standard"
    ) -> Array:
        """[position, frequency, sensor]: the signal of one void."""
        if fidelity != "linear" and self._wall.magnetic:
            raise NotImplementedError(
                "the part is magnetic, and the linear model is only a rough one of a void in it"
            )
        return self._scatterer.response(void, np.asarray(positions, dtype=float), fidelity)
