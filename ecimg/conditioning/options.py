"""How a probe's readings are to be conditioned."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ecimg.contracts.errors import InputError
from ecimg.formats.calibration import Calibration, parse_calibration
from ecimg.profiles.profile import Profile


@dataclass(frozen=True)
class Reference:
    """What the probe read on sound metal, as it sent it."""

    name: str
    frames: int
    readings: tuple[tuple[complex | None, ...], ...]
    """[frequency][sensor]. None where the sensor gave nothing usable."""


@dataclass(frozen=True)
class SignalOptions:
    """Holds values and no paths, so that a recording or a map can keep all of it.

    With none of the three ways to null, readings that are not nulled are nulled on their first
    stretch, and the others pass as they are.
    """

    null_frames: int | None = None
    """The first so many frames were taken on sound metal. They are the null, and not imaged."""
    null_reference: Reference | None = None
    null_first_stretch: bool = False
    """Null on the first stretch even if the source says that it is nulled."""
    calibration: Calibration | None = None
    conjugate: bool = False
    """The source's phasors are exp(−jωt)."""
    scale: float = 1.0
    """What readings are multiplied by to give tesla or ohm."""
    pull_speed: float | None = None
    """In m/s along u. If given, positions come from time and the source's are ignored."""

    @property
    def nulls(self) -> bool:
        """Whether one of the ways to null is asked for."""
        return bool(self.null_frames or self.null_reference or self.null_first_stretch)

    def check_fits(self, profile: Profile) -> None:
        """Refuse a calibration or a null that was taken with another probe."""
        if self.calibration:
            self.calibration.check_fits(profile, "The calibration")
        if reference := self.null_reference:
            shape = len(reference.readings), len(reference.readings[0])
            if shape != (len(profile.frequencies_hz), profile.model.sensors):
                raise InputError(f"The null from {reference.name} is not of {profile.name}.")

    def as_dict(self) -> dict[str, Any]:
        """The options in JSON form."""
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.calibration:
            stored["calibration"] = self.calibration.model_dump(mode="json")
        if reference := self.null_reference:
            pairs = [[z if z is None else [z.real, z.imag] for z in f] for f in reference.readings]
            stored["null_reference"] = vars(reference) | {"readings": pairs}
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "SignalOptions":
        """The inverse of `as_dict`. Missing keys take their defaults."""
        values = dict(stored)
        if unknown := values.keys() - {field.name for field in fields(cls)}:
            raise InputError(f"The stored signal option {min(unknown)!r} needs a newer ecimg.")
        if calibration := values.get("calibration"):
            values["calibration"] = parse_calibration(calibration, "The stored calibration")
        if reference := values.get("null_reference"):
            readings = tuple(tuple(z and complex(*z) for z in f) for f in reference["readings"])
            values["null_reference"] = Reference(reference["name"], reference["frames"], readings)
        return cls(**values)
