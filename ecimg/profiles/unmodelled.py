"""A probe with no model, of which only the sensors' places are known."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import MOST_SENSORS
from ecimg.contracts.surface import Axis, Region, Surface

UNKNOWN_FREQUENCY = 0.0
"""The one frequency of a profile that lists none."""

Places = Annotated[
    list[Annotated[float, Field(ge=-10_000, le=10_000)]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1, max_length=MOST_SENSORS),
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Grid(_Table):
    """Sensors at each pair of two coordinates, numbered along x or z first."""

    x_mm: Places | None = None
    y_mm: Places | None = None
    z_mm: Places | None = None
    angle_deg: Places | None = None

    def places(self, in_pipe: bool) -> list[tuple[float, float]]:
        """(u, v) in mm and degrees. A sensor in a pipe that has no angle looks all round."""
        along, across = (self.z_mm, self.angle_deg) if in_pipe else (self.x_mm, self.y_mm)
        pairs = itertools.product(across or [math.nan if in_pipe else 0], along or [0])
        return [(u, v) for v, u in itertools.islice(pairs, MOST_SENSORS + 1)]


class CScanSettings(_Table):
    """The profile's `[cscan]` table."""

    cell_mm: Annotated[float, Field(ge=0.01, le=100)] = 1
    baseline_mm: Annotated[float, Field(gt=0)] = 100
    """What changes more slowly than this along the probe's path is taken for drift."""
    threshold: Annotated[float, Field(gt=1)] = 3
    """The signal over noise at which an indication is listed. 3:1 is the trade's usual level."""
    radius_mm: Annotated[float, Field(ge=0.5, le=10_000)] | None = None
    """Of the surface that faces the probe, in a pipe."""


class _Description(_Table):
    sensors: Annotated[
        list[_Grid],
        BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
        Field(min_length=1, max_length=MOST_SENSORS),
    ]
    cscan: CScanSettings = CScanSettings()

    @model_validator(mode="after")
    def _on_one_surface(self) -> Self:
        given = {key for grid in self.sensors for key in grid.model_fields_set}
        if self.cscan.radius_mm and given & {"x_mm", "y_mm"}:
            raise ValueError("in a pipe, sensors are placed by z_mm and angle_deg.")
        if not self.cscan.radius_mm and given & {"z_mm", "angle_deg"}:
            raise ValueError(
                "sensors placed by z_mm or angle_deg need the pipe's radius_mm under [cscan]. "
                "On a plate, place them by x_mm and y_mm."
            )
        return self


class Unmodelled:
    """Stands in for a forward model. Its surface has no depth, and it predicts no signal."""

    KEYS = frozenset(_Description.model_fields)
    """The tables of a profile that describe it."""

    unit: Literal["au"] = "au"
    window = Region(range(1), range(1))
    blind_spots = (
        "This probe has no model: what it cannot see is not known, and no indication has a depth.",
        "Damage that changes slowly along the scan, or that covers most of it, is taken for drift.",
    )

    def __init__(self, tables: Mapping[str, Any]) -> None:
        description = _Description.model_validate(tables)
        self.settings = settings = description.cscan
        cell, radius = settings.cell_mm / 1e3, settings.radius_mm
        if radius:
            step = math.tau / max(4, round(math.tau * radius / settings.cell_mm))
            self.surface = Surface(Axis("z", cell), Axis("angle", step, radius / 1e3), 0.0, 1)
        else:
            self.surface = Surface(Axis("x", cell), Axis("y", cell), 0.0, 1)
        places = [place for grid in description.sensors for place in grid.places(bool(radius))]
        self.offsets = np.array(places) / [axis.scale for axis in self.surface.axes]
        """[sensor, (u, v)] from the probe's origin. v is NaN for a sensor that looks all round."""
        self.sensors = len(places)

    def sensitivity(self) -> NoReturn:
        """Refuse."""
        raise InputError(
            "This profile has no model of its probe, so its signals cannot be computed. "
            "It can give a C-scan, with `ecimg replay` or `ecimg acquire`."
        )

    def response(self, *arguments: Any, **named: Any) -> NoReturn:
        """Refuse."""
        self.sensitivity()
