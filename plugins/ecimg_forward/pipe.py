"""A pipe of any number of layers, with the probe inside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

import ecimg
from ecimg_forward import pipe_fields
from ecimg_forward.fields import Ruler
from ecimg_forward.model import TabulatedModel
from ecimg_forward.numerics import MM, Array, half_steps
from ecimg_forward.probe import Sources
from ecimg_forward.sections import (
    Direction,
    Layers,
    Offset,
    Section,
    Size,
    Winding,
    check_probe,
    voxels_between,
    whole_voxels,
)

# Waves up to DECAY / lift-off are kept: the next has fallen by exp(−11) at the bore.
DECAY = 11.0
# Pairs (ν, κ) in one table. This many take some minutes.
MOST_WAVES = 5_000_000
# For a source that is the same all round.
ALL_ROUND = Ruler(core=1.0, reach=math.pi, count=2)


class Bobbin(Winding):
    """A coil round the pipe's axis."""

    z_mm: Offset
    radii_mm: tuple[Size, Size]
    length_mm: Annotated[float, Field(ge=0, le=2000)]


class SensorRing(Section):
    """Field sensors of one design, round the axis."""

    z_mm: Offset
    radius_mm: Size
    angles_deg: Annotated[tuple[float, ...], Field(min_length=1)]
    axis: Direction


class PipeSection(Section):
    """The `[pipe]` table."""

    inner_radius_mm: Size
    voxel_z_mm: Size
    voxel_angle_deg: Annotated[float, Field(ge=0.01, le=180)]
    voxel_depth_mm: Size
    band_mm: tuple[Annotated[float, Field(ge=0)], Size]
    layers: Layers
    coils: Annotated[tuple[Bobbin, ...], Field(min_length=1)]
    sensors: tuple[SensorRing, ...] = ()

    @model_validator(mode="after")
    def _probe_fits(self) -> Self:
        if any(coil.radii_mm[0] > coil.radii_mm[1] for coil in self.coils):
            raise ValueError("a coil's radii_mm must be [inner, outer]")
        radii = [coil.radii_mm[1] for coil in self.coils] + [s.radius_mm for s in self.sensors]
        if max(radii) >= self.inner_radius_mm:
            raise ValueError(
                f"a coil or sensor at radius {max(radii):g} mm does not fit in a bore of "
                f"inner_radius_mm = {self.inner_radius_mm:g}"
            )
        return self


class Pipe(TabulatedModel):
    """The forward model `pipe`."""

    def __init__(self, section: Mapping[str, Any], frequencies_hz: Sequence[float]) -> None:
        self._section = pipe = PipeSection.model_validate(section)
        check_probe(pipe.coils, bool(pipe.sensors))
        self._driving = [coil for coil in pipe.coils if coil.current_a]
        self._sensing = [coil for coil in pipe.coils if coil.senses]
        self._bore = pipe.inner_radius_mm * MM
        sensing = [s.radius_mm for s in pipe.sensors] + [c.radii_mm[1] for c in self._sensing]
        lift_offs = (
            self._bore - max(coil.radii_mm[1] for coil in self._driving) * MM,
            self._bore - max(sensing) * MM,
        )
        super().__init__(pipe, pipe.layers, pipe.coils, frequencies_hz, lift_offs)

        turn = whole_voxels(360, pipe.voxel_angle_deg, "a full turn in degrees")
        layers = whole_voxels(self._wall.thickness / MM, pipe.voxel_depth_mm, "the wall in mm")
        z, angle = (
            ecimg.Axis("z", pipe.voxel_z_mm * MM),
            ecimg.Axis("angle", math.tau / turn, self._bore),
        )
        self.surface = ecimg.Surface(z, angle, self._wall.thickness, layers)
        self._band = voxels_between(*pipe.band_mm, z.step)
        self.window = ecimg.Region(range(-self._band.stop, self._band.stop), range(turn))
        self.sensors = len(self._sensing) + sum(len(ring.angles_deg) for ring in pipe.sensors)
        # Along a pipe, fields die away within a few radii of their source.
        ends = [abs(coil.z_mm) + coil.length_mm / 2 for coil in pipe.coils]
        ends += [abs(ring.z_mm) + pipe.band_mm[1] for ring in pipe.sensors] + [pipe.band_mm[1]]
        self._reach = max(ends) * MM + 3 * (self._bore + self._wall.thickness)

    def _imaged(self) -> Array:
        return np.abs(np.array(self.window.u) + 0.5) > self._band.start

    def _drive(self) -> Sources:
        coils = [(coil, coil.z_mm, coil.current_a) for coil in self._driving]
        return self._windings(coils, np.zeros((1, 2)), "Computing the coils' field")

    def _sensors(self) -> list[Sources]:
        return [self._dipoles(ring) for ring in self._section.sensors] + [
            self._windings(
                [(coil.model_copy(update={"z_mm": 0}), 0.0, 1.0)],
                np.array([(coil.z_mm * MM, 0)]),
                "Computing a sensing coil's field",
            )
            for coil in self._sensing
        ]

    def _windings(
        self, coils: list[tuple[Bobbin, float, float]], places: Array, title: str
    ) -> Sources:
        """The field of coils together, each given with its place in mm and its current."""

        def spectrum(_: Array, kappa: Array) -> Array:
            total = np.zeros((1, kappa.size), complex)
            for coil, z, current in coils:
                radii = coil.radii_mm[0] * MM, coil.radii_mm[1] * MM
                one_turn = pipe_fields.winding(radii, coil.length_mm * MM, self._bore, kappa)
                total += coil.turns * current * np.exp(-1j * kappa * z * MM) * one_turn
            return total

        lift_off = self._bore - max(coil.radii_mm[1] for coil, _, _ in coils) * MM
        rulers = Ruler.spaced(lift_off / 8, self._reach / 3, self._reach), ALL_ROUND
        return self._tabulated(coils, spectrum, rulers, 0, lift_off, places, title)

    def _dipoles(self, ring: SensorRing) -> Sources:
        radius = ring.radius_mm * MM
        lift_off, gap = self._bore - radius, math.log(self._bore / radius)
        places = np.array([(ring.z_mm * MM, math.radians(angle)) for angle in ring.angles_deg])
        spectrum = partial(pipe_fields.dipole, ring.axis, radius, self._bore)
        rulers = (
            Ruler.spaced(lift_off / 10, 1.5 * lift_off, self._reach),
            Ruler.spaced(min(gap, 1) / 10, 1.5 * gap, math.pi),
        )
        order, title = math.ceil(DECAY / gap), "Computing the sensors' field"
        source = ring.axis, radius
        sources = self._tabulated(source, spectrum, rulers, order, lift_off, places, title)
        return replace(sources, pointlike=True)

    def _tabulated(
        self,
        source: object,
        spectrum: pipe_fields.Spectrum,
        rulers: tuple[Ruler, Ruler],
        order: int,
        lift_off: float,
        places: Array,
        title: str,
    ) -> Sources:
        waves = np.arange(-order, order + 1), half_steps(4 * self._reach, DECAY / lift_off)
        if waves[0].size * waves[1].size > MOST_WAVES:
            raise ecimg.InputError(
                f"[pipe]: a gap of {lift_off / MM:g} mm between probe and bore is too small "
                "for a pipe this wide."
            )
        compute = partial(
            pipe_fields.tabulate,
            spectrum,
            waves,
            rulers,
            self._wall,
            self._bore,
            self._omegas,
            title,
        )
        return Sources(self._field(source, *rulers, compute), places)

    def _own_blind_spots(self) -> list[str]:
        rings = self._section.sensors
        spots = ["A tight crack that runs round the pipe, along the induced current."]
        if rings and not any(ring.axis[0] or ring.axis[2] for ring in rings):
            return [*spots, "Even thinning of the wall, or a groove right round the pipe."]
        spots.append("Even thinning that runs the whole length of the scan, and is nulled away.")
        return spots if rings else [*spots, "Where a defect lies round the pipe."]
