"""What an inspection finds."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, Self

_DEPTHS = "from_mm", "to_mm", "wall_percent"


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A part of the plant that gives a signal and is no defect."""

    kind: Literal["support", "end", "edge"]
    span: dict[str, tuple[float, float]]
    """From where to where it lies, such as `{"z_mm": (285.5, 304.5)}`."""


@dataclass(frozen=True, kw_only=True)
class Indication:
    """One finding. Depths run from the surface that faces the probe."""

    place: dict[str, Any]
    """The centre, as (u, v): `x_mm` and `y_mm`, or `z_mm` and `angle_deg`. The angle is None where
    the probe cannot tell it."""
    kind: Literal["hole", "slot", "patch", "groove", "irregular", "crack", "unsized"]
    """`unsized` means that the figures are those of the linear image's voxels."""
    length_mm: float
    width_mm: float
    direction_deg: float
    from_mm: float
    to_mm: float
    wall_percent: float
    """The share of the wall that is gone. It and the depths are NaN if the probe has no model."""
    surface: Literal["near", "far", "buried", "through", "unknown"]
    reliable: bool
    """False where the size should not be trusted. `note` then says why."""
    note: str = ""
    from_interval_mm: tuple[float, float] | None = None
    to_interval_mm: tuple[float, float] | None = None
    wall_interval_percent: tuple[float, float] | None = None
    unexplained_percent: float | None = None
    """The share of the signal near here that neither the fitted voids nor noise account for."""
    signal_to_noise: float | None = None
    outline: tuple[tuple[float, float], ...] = ()
    """A polygon of (u, v) points in the units of `place`. Angles may pass 0 or 360."""
    pending: bool = False
    """True for what has been seen, and is yet to be sized."""
    volume_mm3: float | None = None
    support_distance_mm: float | None = None
    """From the middle of the nearest support, positive where the indication lies after it."""

    def as_dict(self) -> dict[str, Any]:
        """The form that `report --json` prints, with `place` spread among the other keys."""
        record = asdict(self)
        record |= {key: None for key in _DEPTHS if math.isnan(record[key])}
        return record.pop("place") | record

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        """Undo `as_dict`, also after a trip through JSON."""
        names = {field.name for field in fields(cls)}
        known = {key: _frozen(value) for key, value in record.items() if key in names}
        known |= {key: math.nan for key in _DEPTHS if known.get(key, 0) is None}
        # The place comes first. A report adds keys of its own, such as `verdict`.
        axes = [key for key in record if key not in names and key.endswith(("_mm", "_deg"))][:2]
        return cls(place={key: record[key] for key in axes}, **known)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
