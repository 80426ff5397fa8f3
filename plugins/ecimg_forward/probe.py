"""A probe on a sound part: the fields of its drive and of its sensors, wherever it stands."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

import ecimg
from ecimg_forward.conductivity import ConductivityMap
from ecimg_forward.fields import Field, Placed
from ecimg_forward.numerics import MU0, Array, gauss_between
from ecimg_forward.wall import Wall


@dataclass(frozen=True, eq=False)
class Sources:
    """Sources of one design, which share one field, moved to `places[source, (u, v)]`."""

    field: Field
    places: Array
    pointlike: bool = False

    def at(self, positions: Array) -> Placed:
        """Where they stand at each position of a probe that runs true."""
        origins = positions[:, None] + self.places
        ones = np.ones((*origins.shape[:2], 1))
        return Placed(self.field, origins, 0 * ones, ones, self.pointlike)


class SourceTables(Protocol):
    """The sources of one geometry."""

    def drive(self) -> Sources:
        """All coils together, at their currents."""

    def sensors(self) -> list[Sources]:
        """The sensors, in the order of their numbers."""

    def posed(
        self, positions: Array, poses: Array, near: Array
    ) -> tuple[list[Placed], list[Placed]]:
        """The parts of the drive, and the sensors, for fields that are wanted `near` a point."""

    def waves(self, wall: Wall, omega: float) -> Array:
        """[wave, component, depth node]: A and then B, of waves that span every source's."""


@dataclass(frozen=True, eq=False)
class Probe:
    """F1. By reciprocity, a current P in the metal changes a reading by gain · ∫ Á·P dV.

    Á is the potential that the sensor would set up as a source: a dipole of unit moment, with a
    gain of 1, or a coil carrying 1 A, with a gain of jω over the drive current.
    """

    surface: ecimg.Surface
    wall: Wall
    omegas: Array
    drive: Sources
    sensors: tuple[Sources, ...]
    gain: Array
    """[frequency]."""
    tables: SourceTables
    conductivity: ConductivityMap
    structure: Callable[[Array], list[Placed]] | None = None
    """positions ↦ what a structure adds to the field of the drive, and of each design of sensor."""

    @property
    def components(self) -> int:
        """Of the vector potential: along u and v, and in a pipe along the depth."""
        return self.drive.field.values.shape[2] - 3 * self.wall.has_permeability

    def wall_at(self, poses: Array | None) -> Wall:
        """The wall, with the mean conductivity of some poses."""
        return self.wall.conducting(self.conductivity.factor(poses))

    def placed(
        self, positions: Array, poses: Array | None, near: Array
    ) -> tuple[list[Placed], list[Placed]]:
        """The parts of the drive, and the sensors, for fields that are wanted `near` a point.

        Their fields are those of the profile's conductivity.
        """
        if poses is None or not poses[:, :-1].any():
            drive, sensors = [self.drive.at(positions)], [s.at(positions) for s in self.sensors]
        else:
            drive, sensors = self.tables.posed(positions, poses, near)
        if self.structure:
            changed = zip([drive[0], *sensors], self.structure(positions), strict=True)
            drive[0], *sensors = (replace(part, change=change) for part, change in changed)
        return drive, sensors

    def drive_field(self, positions: Array, points: Array, poses: Array | None = None) -> Array:
        """A[position, point, component, frequency, depth node]."""
        parts = self.placed(positions, poses, points.mean(axis=0))[0]
        fields = [part.sample(points, self.surface.v, self.components)[:, 0] for part in parts]
        return self._at_conductivity(sum(fields[1:], fields[0]), poses)

    def sensor_fields(self, positions: Array, points: Array, poses: Array | None = None) -> Array:
        """Á[position, sensor, point, component, frequency, depth node]."""
        designs = self.placed(positions, poses, points.mean(axis=0))[1]
        fields = [d.sample(points, self.surface.v, self.components) for d in designs]
        return self._at_conductivity(np.concatenate(fields, 1) if fields[1:] else fields[0], poses)

    def _at_conductivity(self, field: Array, poses: Array | None) -> Array:
        if (factor := self.conductivity.factor(poses)) != 1:
            for f, matrix in enumerate(self.conductivity.matrices(factor)[0]):
                flat = field[..., f, :].reshape(-1, self.wall.nodes)
                field[..., f, :] = (flat @ matrix.T).reshape(*field.shape[:-2], -1)
        return field

    def depth_weights(
        self, start: float, end: float, radial: bool, poses: Array | None = None
    ) -> Array:
        """[component, frequency, node, node]: ∫ over depth of jωσ Á·A + (μ0 − μ) H́·H.

        This is the paper's −σ E·É − jω(μ0 − μ) H·H́. With `radial`, the volume widens with depth,
        as a voxel of a pipe does.
        """
        components = self.drive.field.values.shape[2]
        electric = self.components
        weights = np.zeros((components, self.omegas.size, *[self.wall.nodes] * 2), np.complex64)
        for metal, nodes, top, bottom in self.wall_at(poses).between(start, end):
            depths, lengths = gauss_between(top, bottom, metal.nodes + 1)
            if radial:
                lengths = lengths * [self.surface.v.metres(depth) for depth in depths]
            values = metal.interpolation(depths)
            gram = values.T * lengths @ values * self.gain[:, None, None]
            sigma, mu = metal.conductivity, metal.permeability
            weights[:electric, :, nodes, nodes] = 1j * self.omegas[:, None, None] * sigma * gram
            weights[electric:, :, nodes, nodes] = (MU0 - mu) / mu**2 * gram
        if (factor := self.conductivity.factor(poses)) != 1:
            matrices = self.conductivity.matrices(factor)[(np.arange(components) >= electric) * 1]
            weights = matrices.swapaxes(2, 3) @ weights @ matrices
        return weights

    def first_order(
        self, points: Array, position: Array, weights: Array, pose: Array | None = None
    ) -> Iterator[Array]:
        """F1. For each sensor, [frequency, span, point]: the signal of a void, per unit of area.

        `weights[span, …]` holds `depth_weights` for each span of depth.
        """
        poses, around = None if pose is None else pose[None], self.surface.v
        parts, designs = self.placed(position[None], poses, points.mean(axis=0))
        drive = np.sum([part.sample(points, around)[0, 0] for part in parts], axis=0)
        weighted = np.einsum("pcfd,scfde->fpsce", drive, weights, optimize=True)
        weighted = weighted.reshape(*weighted.shape[:3], -1)
        for design in designs:
            for source in design.each():
                sensor = source.sample(points, around)[0, 0]
                sensor = sensor.transpose(2, 0, 1, 3).reshape(*weighted.shape[:2], -1, 1)
                yield (weighted @ sensor)[..., 0].transpose(0, 2, 1)
