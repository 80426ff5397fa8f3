"""The `[pipe]` table of a profile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ecimg_forward.numerics import MM
from ecimg_forward.pipe_fields import Face
from ecimg_forward.poses import PipePose
from ecimg_forward.sections import (
    Conductivity,
    Direction,
    Layers,
    Offset,
    Permeability,
    Section,
    Size,
    Winding,
)


class Bobbin(Winding):
    """A coil round the pipe's axis."""

    z_mm: Offset
    radii_mm: tuple[Size, Size]
    length_mm: Annotated[float, Field(ge=0, le=2000)]

    @property
    def radii(self) -> tuple[float, float]:
        """Inner and outer, in metres."""
        return self.radii_mm[0] * MM, self.radii_mm[1] * MM

    def gap(self, face: Face) -> float:
        """From the nearest turn to the metal."""
        return min(abs(face.radius - radius) for radius in self.radii)


class SensorRing(Section):
    """Field sensors of one design, round the axis."""

    z_mm: Offset
    radius_mm: Size
    angles_deg: Annotated[tuple[float, ...], Field(min_length=1)]
    axis: Direction

    def gap(self, face: Face) -> float:
        """From a sensor to the metal."""
        return abs(face.radius - self.radius_mm * MM)


class Support(Section):
    """A ring of metal round the pipe. By default, a ¾ inch support plate of carbon steel."""

    length_mm: Size = 19.0
    height_mm: Size = 12.0
    clearance_mm: Annotated[float, Field(ge=0, le=2000)] = 0.2
    conductivity_ms_per_m: Conductivity = 5.0
    relative_permeability: Permeability = 100.0


class PipeSection(Section):
    """The `[pipe]` table. Its `repr` is a key of the cache, and leaves out what no table holds."""

    inner_radius_mm: Size
    probe: Literal["inside", "outside"] = "inside"
    voxel_z_mm: Size
    voxel_angle_deg: Annotated[float, Field(ge=0.01, le=180)]
    voxel_depth_mm: Size
    band_mm: tuple[Annotated[float, Field(ge=0)], Size]
    layers: Layers
    coils: Annotated[tuple[Bobbin, ...], Field(min_length=1)]
    sensors: tuple[SensorRing, ...] = ()
    pose: Annotated[PipePose, Field(repr=False)] = PipePose()
    supports: Annotated[tuple[Support, ...] | None, Field(repr=False, max_length=8)] = None

    @model_validator(mode="after")
    def _probe_fits(self) -> Self:
        if any(coil.radii_mm[0] > coil.radii_mm[1] for coil in self.coils):
            raise ValueError("a coil's radii_mm must be [inner, outer]")
        radii = [r for coil in self.coils for r in coil.radii_mm]
        radii += [ring.radius_mm for ring in self.sensors]
        if self.probe == "outside":
            if min(radii) <= self.outer_radius_mm:
                raise ValueError(
                    f"a coil or sensor at radius {min(radii):g} mm does not clear the pipe, whose "
                    f"outer radius is {self.outer_radius_mm:g} mm"
                )
            if self.supports:
                raise ValueError("a probe outside the pipe cannot pass supports")
        elif max(radii) >= self.inner_radius_mm:
            raise ValueError(
                f"a coil or sensor at radius {max(radii):g} mm does not fit in a bore of "
                f"inner_radius_mm = {self.inner_radius_mm:g}"
                + (
                    '. If it encircles the pipe, set probe = "outside"'
                    * (min(radii) > self.outer_radius_mm)
                )
            )
        return self

    @property
    def outer_radius_mm(self) -> float:
        """That of the pipe."""
        return self.inner_radius_mm + sum(layer.thickness_mm for layer in self.layers)

    @property
    def widest(self) -> float:
        """The largest radius of the pipe and the probe, in metres."""
        radii = [coil.radii_mm[1] for coil in self.coils] + [s.radius_mm for s in self.sensors]
        return max(self.outer_radius_mm, *radii) * MM

    @property
    def face(self) -> Face:
        """The surface that faces the probe."""
        if self.probe == "outside":
            return Face(self.outer_radius_mm * MM, -1)
        return Face(self.inner_radius_mm * MM, 1)

    @property
    def passed_supports(self) -> tuple[Support, ...]:
        """Those listed or, for a probe inside, the usual one."""
        return (Support(),) * (self.probe == "inside") if self.supports is None else self.supports

    @property
    def parts(self) -> list[Bobbin | SensorRing]:
        """All coils and rings of sensors."""
        return [*self.coils, *self.sensors]

    @property
    def driving(self) -> list[Bobbin]:
        """The coils that carry a current."""
        return [coil for coil in self.coils if coil.current_a]

    @property
    def sensing(self) -> list[Bobbin | SensorRing]:
        """The rings of field sensors, or the coils that sense."""
        return [*self.sensors, *(coil for coil in self.coils if coil.senses)]

    @property
    def copies(self) -> list[int]:
        """How many sensors each of those has."""
        return [len(ring.angles_deg) for ring in self.sensors] or [1] * len(self.sensing)
