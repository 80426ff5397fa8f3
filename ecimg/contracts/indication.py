"""What an inspection finds."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, Self


@dataclass(frozen=True, kw_only=True)
class Indication:
    """One finding. Depths run from the surface that faces the probe."""

    place: dict[str, float]
    """The centre, as (u, v): `x_mm` and `y_mm`, or `z_mm` and `angle_deg`."""
    kind: Literal["hole", "slot", "patch", "groove", "unsized"]
    """`unsized` means that the figures are those of the linear image's voxels."""
    length_mm: float
    width_mm: float
    direction_deg: float
    from_mm: float
    to_mm: float
    wall_percent: float
    """The share of the wall that is gone."""
    surface: Literal["near", "far", "buried", "through"]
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

    def as_dict(self) -> dict[str, Any]:
        """The form that `report --json` prints, with `place` spread among the other keys."""
        record = asdict(self)
        return record.pop("place") | record

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        """Undo `as_dict`, also after a trip through JSON."""
        names = {field.name for field in fields(cls)}
        known = {key: _frozen(value) for key, value in record.items() if key in names}
        return cls(place={key: record[key] for key in record if key not in names}, **known)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
