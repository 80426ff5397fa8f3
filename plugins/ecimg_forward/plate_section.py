"""The `[plate]` table of a profile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ecimg_forward import plate_fields
from ecimg_forward.numerics import MM, Array
from ecimg_forward.poses import PlatePose
from ecimg_forward.sections import Direction, Layers, Offset, Section, Size, Winding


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
    """The `[plate]` table. Its `repr` is a key of the cache, and leaves out what no table holds."""

    voxel_mm: tuple[Size, Size, Size]
    view_x_mm: tuple[Offset, Offset]
    view_y_mm: tuple[Offset, Offset]
    layers: Layers
    coils: Annotated[tuple[Coil, ...], Field(min_length=1)]
    sensors: tuple[SensorGrid, ...] = ()
    pose: Annotated[PlatePose, Field(repr=False)] = PlatePose()

    @property
    def sensitive_to_tilt(self) -> bool:
        """False for round coils on the probe's axis, whose reading a small tilt does not change."""
        return bool(self.sensors) or any(c.shape != "round" or any(c.centre_mm) for c in self.coils)
