"""What the plate and the pipe have in common: everything that follows from their field tables."""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

import ecimg
from ecimg_forward.cache import cached, progress
from ecimg_forward.conductivity import ConductivityMap
from ecimg_forward.numerics import Array, gauss
from ecimg_forward.polynomial import Monomials, SoundPart
from ecimg_forward.poses import checked_poses
from ecimg_forward.probe import Probe, SourceTables
from ecimg_forward.sections import Layer, Section, Winding
from ecimg_forward.wall import Wall

# These import Numba, which takes long to load.
if TYPE_CHECKING:
    from ecimg_forward.loss_scattering import LossScatterer
    from ecimg_forward.scattering import Scatterer

# Beyond this many skin depths at the lowest frequency, a signal has fallen 400-fold on its way.
DEEPEST_SKIN_DEPTHS = 3.0


class TabulatedModel(ABC):
    """An `ecimg.ForwardModel` and `ecimg.PosedModel`. A subclass sets the geometry."""

    surface: ecimg.Surface
    window: ecimg.Region
    sensors: int
    pose_terms: Sequence[ecimg.PoseTerm]
    _sources: SourceTables
    _degrees: Sequence[float]
    """Of the polynomial for the sound reading, in each term of the pose."""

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
        self._frequencies_hz, self._lift_offs = frequencies_hz, lift_offs
        self._wall = Wall.of(layers, self._omegas, min(lift_offs))
        self.unit: Literal["t", "ohm"] = "ohm" if any(coil.senses for coil in coils) else "t"
        current = max(abs(coil.current_a) for coil in coils)
        self._gain = 1j * self._omegas / current if self.unit == "ohm" else self._omegas**0

    @abstractmethod
    def _sound_part(self) -> SoundPart:
        """What gives the reflected field or flux."""

    @abstractmethod
    def _own_blind_spots(self) -> list[str]:
        """What this geometry cannot see."""

    def _imaged(self) -> Array:
        """[u]: the columns of the window that are imaged."""
        return np.ones(len(self.window.u), dtype=bool)

    @cached_property
    def _probe(self) -> Probe:
        tables = self._sources
        drive, sensors = tables.drive(), tuple(tables.sensors())
        part = self._wall, self._omegas
        limits = self.pose_terms[-1].limits
        conductivity = ConductivityMap(tables.waves, *part, limits, self._identity)
        return Probe(self.surface, *part, drive, sensors, self._gain, tables, conductivity)

    def _with_probe(self, probe: Probe) -> Self:
        """A copy that takes its fields from another probe, and keeps nothing that rests on them."""
        other = copy.copy(self)
        for name, member in vars(TabulatedModel).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        # The image takes no account of structures.
        vars(other).update(_probe=probe, _sensitivity=self._sensitivity)
        return other

    @cached_property
    def _scatterer(self) -> "Scatterer":
        from ecimg_forward.scattering import Scatterer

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
        return self._response(void, np.asarray(positions, dtype=float), None, fidelity)

    def posed_response(
        self,
        void: ecimg.Void,
        positions: Array,
        poses: Array,
        fidelity: ecimg.Fidelity = "standard",
    ) -> Array:
        """As `response`, with the probe at `poses[position, term]`.

        The conductivity is the part's, so its mean over the positions is taken.
        """
        poses = self._one_pose_each(poses, positions)
        return self._response(void, np.asarray(positions, dtype=float), poses, fidelity)

    def _response(
        self, void: ecimg.Void, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        if fidelity != "linear" and self._wall.magnetic:
            raise NotImplementedError(
                "the part is magnetic, and the linear model is only a rough one of a void in it"
            )
        return self._scatterer.response(void, positions, poses, fidelity)

    def loss_response(
        self,
        loss: ecimg.WallLoss,
        positions: Array,
        poses: Array | None = None,
        fidelity: ecimg.Fidelity = "standard",
    ) -> Array:
        """[position, frequency, sensor]: the signal of a wall loss of any shape."""
        poses = None if poses is None else self._one_pose_each(poses, positions)
        return self._loss_scatterer.response(loss, positions, poses, fidelity)

    def loss_jacobian(
        self,
        loss: ecimg.WallLoss,
        positions: Array,
        poses: Array | None = None,
        fidelity: ecimg.Fidelity = "standard",
    ) -> Array:
        """[position, frequency, sensor, row, column]: that signal's derivative by each entry."""
        poses = None if poses is None else self._one_pose_each(poses, positions)
        return self._loss_scatterer.jacobian(loss, positions, poses, fidelity)

    @cached_property
    def _loss_scatterer(self) -> "LossScatterer":
        from ecimg_forward.loss_scattering import LossScatterer

        if self._wall.magnetic:
            raise NotImplementedError(
                "the part is magnetic, and a free shape needs one that is not"
            )
        return LossScatterer(self._probe, min(self._lift_offs))

    def _one_pose_each(self, poses: Array, positions: Array) -> Array:
        poses = checked_poses(poses, self.pose_terms)
        if len(poses) != len(positions):
            raise ValueError(f"{len(positions)} positions need as many poses, not {len(poses)}")
        return poses

    def sound(self, poses: Array) -> Array:
        """[pose, frequency, sensor]: the reading over sound metal, less that at the zero pose."""
        poses = checked_poses(poses, self.pose_terms)
        return self._monomials.evaluate(self._coefficients, poses)

    def sound_less_air(self) -> Array:
        """[frequency, sensor]: the reading over sound metal at the zero pose, less that in air."""
        level = cached(f"sound level {self._identity}", lambda: self._sound_part().level())
        return level * self._gain[:, None]

    @cached_property
    def _monomials(self) -> Monomials:
        return Monomials(self.pose_terms, self._degrees)

    @cached_property
    def _coefficients(self) -> Array:
        terms = self.pose_terms
        key = f"sound polynomial {self._identity} {[term.limits for term in terms]} {self._degrees}"
        fitted = cached(key, lambda: self._sound_part().polynomial(terms, self._monomials))
        return fitted * self._gain[:, None]
