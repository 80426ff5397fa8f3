"""A probe on a sound part: the fields of its drive and of its sensors, wherever it stands."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import ecimg
from ecimg_forward.fields import Field
from ecimg_forward.numerics import MU0, Array, gauss_between
from ecimg_forward.wall import Wall


@dataclass(frozen=True, eq=False)
class Sources:
    """Sources of one design, which share one field, moved to `places[source, (u, v)]`."""

    field: Field
    places: Array
    pointlike: bool = False


@dataclass(frozen=True, eq=False)
class Probe:
    """By reciprocity, a current P in the metal changes a reading by gain · ∫ Á·P dV.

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

    def sample(self, field: Field, origins: Array, points: Array) -> Array:
        """[origin, point, component, frequency, depth node], for a source at each origin (u, v)."""
        offsets = points - origins[:, None]
        return field.at(offsets[..., 0], self.surface.v.shortest(offsets[..., 1]))

    def depth_weights(self, start: float, end: float, radial: bool) -> Array:
        """[component, frequency, node, node]: ∫ over depth of jωσ Á·A + (μ0 − μ) H́·H.

        This is the paper's −σ E·É − jω(μ0 − μ) H·H́. With `radial`, the volume widens with depth,
        as a voxel of a pipe does.
        """
        components = self.drive.field.values.shape[2]
        electric = components - 3 if self.wall.magnetic else components
        weights = np.zeros((components, self.omegas.size, *[self.wall.nodes] * 2), np.complex64)
        for metal, nodes, top, bottom in self.wall.between(start, end):
            depths, lengths = gauss_between(top, bottom, metal.nodes + 1)
            if radial:
                lengths = lengths * [self.surface.v.metres(depth) for depth in depths]
            values = metal.interpolation(depths)
            gram = values.T * lengths @ values * self.gain[:, None, None]
            sigma, mu = metal.conductivity, metal.permeability
            weights[:electric, :, nodes, nodes] = 1j * self.omegas[:, None, None] * sigma * gram
            weights[electric:, :, nodes, nodes] = (MU0 - mu) / mu**2 * gram
        return weights

    def first_order(self, points: Array, position: Array, weights: Array) -> Iterator[Array]:
        """For each sensor, [frequency, span, point]: the signal of a void, per unit of its area.

        `weights[span, …]` holds `depth_weights` for each span of depth.
        """
        drive = self.sample(self.drive.field, self.drive.places + position, points)[0]
        weighted = np.einsum("pcfd,scfde->fpsce", drive, weights, optimize=True)
        weighted = weighted.reshape(*weighted.shape[:3], -1)
        for design in self.sensors:
            for place in design.places:
                sensor = self.sample(design.field, (place + position)[None], points)[0]
                sensor = sensor.transpose(2, 0, 1, 3).reshape(*weighted.shape[:2], -1, 1)
                yield (weighted @ sensor)[..., 0].transpose(0, 2, 1)
