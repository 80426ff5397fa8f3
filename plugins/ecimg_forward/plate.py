"""A plate of any number of layers, under flat windings or round coils."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import ecimg
from ecimg_forward import plate_fields
from ecimg_forward.fields import Ruler
from ecimg_forward.model import TabulatedModel
from ecimg_forward.numerics import MM, Array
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

# Waves along one axis. Memory grows as the square: this many take about 2 GB.
MOST_WAVES = 4600


class _Coil(Winding):
    centre_mm: tuple[Offset, Offset] = (0.0, 0.0)
    lift_off_mm: Size
    height_mm: Annotated[float, Field(ge=0, le=2000)] = 0.0


class RoundCoil(_Coil):
    """A round coil whose axis is normal to the plate."""

    shape: Literal["round"]
    radii_mm: tuple[Annotated[float, Field(ge=0)], Size]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.radii_mm[0] > self.radii_mm[1]:
            raise ValueError("radii_mm must be [inner, outer]")
        return self

    @property
    def half_width(self) -> float:
        """From the centre to the outermost turn."""
        return self.radii_mm[1] * MM

    def area(self, kx: Array, ky: Array) -> Array:
        """The mean transform of what the turns enclose."""
        return plate_fields.round_area(self.radii_mm[0] * MM, self.half_width, kx, ky)


class RectangularCoil(_Coil):
    """A rectangular winding whose corners' radius shrinks inwards, turn by turn."""

    shape: Literal["rectangle"]
    size_mm: tuple[Size, Size]
    band_mm: Annotated[float, Field(ge=0)]
    corner_radius_mm: Annotated[float, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if 2 * max(self.band_mm, self.corner_radius_mm) > min(self.size_mm):
            raise ValueError("band_mm and corner_radius_mm cannot pass half of size_mm")
        return self

    @property
    def half_width(self) -> float:
        """From the centre to the farthest side."""
        return max(self.size_mm) * MM / 2

    def area(self, kx: Array, ky: Array) -> Array:
        """The mean transform of what the turns enclose."""
        size = self.size_mm[0] * MM, self.size_mm[1] * MM
        corner = self.corner_radius_mm * MM
        return plate_fields.rectangle_area(size, self.band_mm * MM, corner, kx, ky)


Coil = Annotated[RoundCoil | RectangularCoil, Field(discriminator="shape")]


class SensorGrid(Section):
    """Field sensors at every pair of x and y, numbered along x first."""

    x_mm: Annotated[tuple[Offset, ...], Field(min_length=1)]
    y_mm: Annotated[tuple[Offset, ...], Field(min_length=1)]
    lift_off_mm: Size
    axis: Direction


class PlateSection(Section):
    """The `[plate]` table."""

    voxel_mm: tuple[Size, Size, Size]
    view_x_mm: tuple[Offset, Offset]
    view_y_mm: tuple[Offset, Offset]
    layers: Layers
    coils: Annotated[tuple[Coil, ...], Field(min_length=1)]
    sensors: tuple[SensorGrid, ...] = ()


class Plate(TabulatedModel):
    """The forward model `plate`."""

    def __init__(self, section: Mapping[str, Any], frequencies_hz: Sequence[float]) -> None:
        self._section = plate = PlateSection.model_validate(section)
        check_probe(plate.coils, bool(plate.sensors))
        self._driving = [coil for coil in plate.coils if coil.current_a]
        self._sensing = [coil for coil in plate.coils if coil.senses]
        lift_offs = (
            min(coil.lift_off_mm for coil in self._driving) * MM,
            min(sensor.lift_off_mm for sensor in plate.sensors or self._sensing) * MM,
        )
        super().__init__(plate, plate.layers, plate.coils, frequencies_hz, lift_offs)

        x, y = ecimg.Axis("x", plate.voxel_mm[0] * MM), ecimg.Axis("y", plate.voxel_mm[1] * MM)
        layers = whole_voxels(self._wall.thickness / MM, plate.voxel_mm[2], "the thickness in mm")
        self.surface = ecimg.Surface(x, y, self._wall.thickness, layers)
        self.window = ecimg.Region(
            voxels_between(*plate.view_x_mm, x.step), voxels_between(*plate.view_y_mm, y.step)
        )
        self.sensors = len(self._sensing) + sum(len(s.x_mm) * len(s.y_mm) for s in plate.sensors)
        # Tables reach from any sensor to any voxel in view, and to where its field has died away.
        view = max(map(abs, plate.view_x_mm + plate.view_y_mm)) * MM
        self._reach = max(3 * view, 4 * (max(lift_offs) + self._wall.thickness))

    def _drive(self) -> Sources:
        coils = [(coil, coil.centre_mm, coil.current_a) for coil in self._driving]
        return self._windings(coils, np.zeros((1, 2)), "Computing the coils' field")

    def _sensors(self) -> list[Sources]:
        return [self._dipoles(grid) for grid in self._section.sensors] + [
            self._windings(
                [(coil.model_copy(update={"centre_mm": (0, 0)}), (0.0, 0.0), 1.0)],
                np.array([coil.centre_mm]) * MM,
                "Computing a sensing coil's field",
            )
            for coil in self._sensing
        ]

    def _windings(
        self, coils: list[tuple[Coil, tuple[float, float], float]], places: Array, title: str
    ) -> Sources:
        """The field of coils together, each given with its centre in mm and its current."""

        def spectrum(kx: Array, ky: Array) -> Array:
            total = np.zeros((ky.size, kx.size), complex)
            for coil, (x, y), current in coils:
                heights = coil.lift_off_mm * MM, coil.height_mm * MM
                moved = np.outer(np.exp(-1j * ky * y * MM), np.exp(-1j * kx * x * MM))
                one_turn = plate_fields.winding(coil.area(kx, ky), *heights, kx, ky)
                total += coil.turns * current * moved * one_turn
            return total

        extent = max(coil.half_width + max(map(abs, centre)) * MM for coil, centre, _ in coils)
        lift_off = min(coil.lift_off_mm for coil, _, _ in coils) * MM
        reach = max(self._reach, 1.5 * extent)
        ruler = Ruler.spaced(lift_off / 3, max(extent / 2, 4 * lift_off), reach)
        return self._tabulated(coils, spectrum, ruler, extent, lift_off, places, title)

    def _dipoles(self, grid: SensorGrid) -> Sources:
        height = grid.lift_off_mm * MM
        places = np.array([(x, y) for y in grid.y_mm for x in grid.x_mm]) * MM
        spectrum = partial(plate_fields.dipole, grid.axis, height)
        ruler = Ruler.spaced(height / 8, 1.5 * height, self._reach)
        title = "Computing the sensors' field"
        sources = self._tabulated((grid.axis, height), spectrum, ruler, 0, height, places, title)
        return replace(sources, pointlike=True)

    def _tabulated(
        self,
        source: object,
        spectrum: plate_fields.Spectrum,
        ruler: Ruler,
        extent: float,
        lift_off: float,
        places: Array,
        title: str,
    ) -> Sources:
        k = plate_fields.wavenumbers(ruler, extent, lift_off)
        if k.size > MOST_WAVES:
            raise ecimg.InputError(
                f"[plate]: a lift-off of {lift_off / MM:g} mm is too small beside a field "
                f"{2 * ruler.reach / MM:g} mm wide. Raise lift_off_mm, or narrow the view."
            )
        compute = partial(
            plate_fields.tabulate, spectrum, k, ruler, self._wall, self._omegas, title
        )
        return Sources(self._field(source, ruler, ruler, compute), places)

    def _own_blind_spots(self) -> list[str]:
        view = np.array([self._section.view_x_mm, self._section.view_y_mm]) * MM
        x, y = np.meshgrid(*np.linspace(view[:, 0], view[:, 1], 9).T)
        field = self._probe.drive.field
        row, column = field.v.locate(y.ravel())[0], field.u.locate(x.ravel())[0]
        current = field.values[row, column, :2, 0, 0]
        strengths, directions = np.linalg.eigh((current.conj().T @ current).real)
        angle = round(math.degrees(math.atan2(directions[1, 1], directions[0, 1]))) % 180
        way = {0: "along x", 90: "along y"}.get(angle, f"at {angle}° from x")
        one_way = strengths[0] < 0.1 * strengths[1]
        return [
            f"A tight crack that runs along the induced current{f' ({way})' if one_way else ''}.",
            "Even thinning that is wider than the probe: only its edges give a defect's signal.",
        ]
