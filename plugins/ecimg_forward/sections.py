"""The parts of a profile that the plate and the pipe share."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ecimg_forward.numerics import MM

# From a foil to far more than eddy currents reach.
Size = Annotated[float, Field(ge=0.01, le=2000)]
Offset = Annotated[float, Field(ge=-2000, le=2000)]
# Silver has 63 MS/m, so the upper bound catches S/m written for MS/m.
Conductivity = Annotated[float, Field(ge=1e-5, le=1000)]
Permeability = Annotated[float, Field(ge=0.9, le=1e5)]


def _unit_vector(axis: tuple[float, float, float]) -> tuple[float, ...]:
    length = math.hypot(*axis)
    if length == 0:
        raise ValueError("an axis cannot be [0, 0, 0]")
    return tuple(part / length for part in axis)


Direction = Annotated[tuple[float, float, float], AfterValidator(_unit_vector)]


class Section(BaseModel):
    """A table of the profile. An unknown key is refused: a misspelt unit must not be a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Layer(Section):
    """One metal of the wall."""

    thickness_mm: Size
    conductivity_ms_per_m: Conductivity
    relative_permeability: Permeability = 1.0


class Winding(Section):
    """What every coil has. One that `senses` is read as a sensor, and may carry no current."""

    turns: Annotated[float, Field(gt=0)]
    current_a: float
    senses: bool = False


Layers = Annotated[tuple[Layer, ...], Field(min_length=1, max_length=32)]


def conducting(layers: Sequence[Layer], factor: float) -> list[dict[str, float]]:
    """The tables of the same layers, with each conductivity multiplied."""
    return [
        layer.model_dump() | {"conductivity_ms_per_m": layer.conductivity_ms_per_m * factor}
        for layer in layers
    ]


def check_probe(coils: Sequence[Winding], has_field_sensors: bool) -> None:
    """Refuse a probe that drives nothing, senses nothing, or mixes tesla and ohm."""
    if not any(coil.current_a for coil in coils):
        raise ValueError("no coil carries a current")
    if any(coil.senses for coil in coils) == has_field_sensors:
        raise ValueError("give either field sensors, or coils with `senses = true`, and not both")


def whole_voxels(span: float, voxel: float, what: str) -> int:
    """How many voxels fill a span, which they must do exactly."""
    count = round(span / voxel)
    if count < 1 or not math.isclose(count * voxel, span, rel_tol=1e-6):
        raise ValueError(f"voxels of {voxel:g} do not fill {what} ({span:g}) exactly")
    return count


def voxels_between(low_mm: float, high_mm: float, step: float) -> range:
    """The indices of the voxels whose centres lie between two places."""
    indices = range(round(low_mm * MM / step), round(high_mm * MM / step))
    if not indices:
        raise ValueError(f"no voxel lies between {low_mm:g} and {high_mm:g} mm")
    return indices
