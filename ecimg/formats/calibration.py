"""The gain and phase of each channel, the lift-off and conductivity, and the file of them."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_serializer,
    model_validator,
)

from ecimg.contracts.arrays import Phasors
from ecimg.contracts.errors import InputError
from ecimg.contracts.pose import SoundPartModel
from ecimg.files.json_text import read_json
from ecimg.profiles.profile import Profile

# Format 2 adds `pose`. A calibration without one is written as format 1, which any ecimg reads.
FORMAT = 2
LIFT_OFF, CONDUCTIVITY = "lift_off_mm", "conductivity_percent"
# A sensor known no better than this saw too little. It is about the error of the model itself.
MOST_ERROR_PERCENT = 5.0


class SensorCalibration(BaseModel):
    """One sensor, with a value for each frequency. Reading = gain · exp(j phase) · true value."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    gain: tuple[Annotated[float, Field(ge=1e-15, le=1e15)], ...]
    phase_deg: tuple[float, ...]
    error_percent: tuple[float, ...]
    """The standard error of the complex gain."""
    dead: bool = False

    @property
    def state(self) -> Literal["ok", "dead", "uncalibrated"]:
        """What the calibration says of this sensor."""
        if self.dead:
            return "dead"
        return "ok" if max(self.error_percent, default=0) <= MOST_ERROR_PERCENT else "uncalibrated"


class Estimate(BaseModel):
    """How far the probe or the part is from its profile, in the unit of the term's key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    change: float
    interval: tuple[float, float]
    """Holds the truth with a probability of 95%."""

    def __str__(self) -> str:
        return f"{self.change:+.3g} ({self.interval[0]:+.3g} to {self.interval[1]:+.3g})"


class Calibration(BaseModel):
    """What `ecimg calibrate` found for one probe."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format: int = 1
    profile: str
    frequencies_hz: tuple[float, ...]
    made: str
    """The date, as 2025-01-31."""
    scans: tuple[str, ...]
    unexplained_percent: float
    sensors: tuple[SensorCalibration, ...]
    pose: dict[str, Estimate] = {}
    """By the keys LIFT_OFF and CONDUCTIVITY."""

    @model_serializer(mode="wrap")
    def _in_the_oldest_format(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        document = dump(self) | {"format": FORMAT if self.pose else 1}
        return {key: value for key, value in document.items() if key != "pose" or self.pose}

    @model_validator(mode="after")
    def _one_value_for_each_frequency(self) -> Self:
        for number, sensor in enumerate(self.sensors):
            lengths = {len(sensor.gain), len(sensor.phase_deg), len(sensor.error_percent)}
            if lengths != {len(self.frequencies_hz)}:
                raise ValueError(f"sensor {number} needs one value for each frequency")
        if unknown := self.pose.keys() - {LIFT_OFF, CONDUCTIVITY}:
            raise ValueError(f"pose may hold {LIFT_OFF} and {CONDUCTIVITY}, not {min(unknown)}")
        return self

    @property
    def gains(self) -> Phasors:
        """[frequency, sensor]: what each true value is multiplied by."""
        gain = np.array([sensor.gain for sensor in self.sensors])
        phase = np.radians([sensor.phase_deg for sensor in self.sensors])
        return (gain * np.exp(1j * phase)).T

    @property
    def description(self) -> str:
        """One line for a report."""
        return (
            f"made on {self.made} from {', '.join(self.scans)}, "
            f"with {self.unexplained_percent:g}% of the signal unexplained"
        ) + "".join(f"; {key} {estimate} from the profile's" for key, estimate in self.pose.items())

    def adjusted(self, profile: Profile) -> Profile:
        """The profile, with a model of the lift-off and the conductivity that were found."""
        model = profile.model
        if not self.pose:
            return profile
        if not isinstance(model, SoundPartModel):
            raise InputError(f"The forward model of {profile.name} cannot take a calibrated pose.")
        changes = dict.fromkeys((LIFT_OFF, CONDUCTIVITY), 0.0)
        for term in model.pose_terms:
            if term.key in self.pose:
                changes[term.key] = self.pose[term.key].change / term.scale
                if not term.limits[0] <= changes[term.key] <= term.limits[1]:
                    raise InputError(
                        f"The calibration's {term.key} is outside the limits of {profile.name}. "
                        "Run `ecimg calibrate` again."
                    )
        return replace(profile, model=model.adjusted(*changes.values()))

    def check_fits(self, profile: Profile, origin: str) -> None:
        """Refuse a profile other than the one that this was made with."""
        own = self.profile, len(self.sensors), self.frequencies_hz
        other = profile.name, profile.model.sensors, profile.frequencies_hz
        if own != other:
            made, used = (
                f"{name} ({sensors} sensors at {', '.join(f'{f:.10g}' for f in hertz)} Hz)"
                for name, sensors, hertz in (own, other)
            )
            raise InputError(f"{origin} is for {made}, not {used}. Run `ecimg calibrate` again.")


def parse_calibration(document: Any, origin: str) -> Calibration:
    """Check a calibration in JSON form."""
    version = document.get("format") if isinstance(document, dict) else None
    if not isinstance(version, int | float):
        raise InputError(f"{origin} is not a calibration. Make one with `ecimg calibrate`.")
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{origin} has calibration format {version:g}, and this ecimg reads formats up to "
            f"{FORMAT}. Upgrade ecimg."
        )
    try:
        return Calibration.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "sensors"
        raise InputError(f"{origin}: {where}: {fault['msg']}.") from None


def read_calibration(path: Path, profile: Profile) -> Calibration:
    """Read a calibration that was made with this profile."""
    calibration = parse_calibration(read_json(path), str(path))
    calibration.check_fits(profile, str(path))
    return calibration


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write JSON with one sensor to a line."""
    document = calibration.model_dump(mode="json")
    sensors = ",\n".join(f"    {json.dumps(sensor)}" for sensor in document.pop("sensors"))
    head = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in document.items())
    path.write_text(f'{{\n{head}  "sensors": [\n{sensors}\n  ]\n}}\n', encoding="utf-8")
