"""The gain and phase of each channel, and the file that holds them."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ecimg.contracts.arrays import Phasors
from ecimg.contracts.errors import InputError
from ecimg.files.json_text import read_json
from ecimg.profiles.profile import Profile

FORMAT = 1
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


class Calibration(BaseModel):
    """What `ecimg calibrate` found for one probe."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format: int = FORMAT
    profile: str
    frequencies_hz: tuple[float, ...]
    made: str
    """The date, as 2025-01-31."""
    scans: tuple[str, ...]
    unexplained_percent: float
    sensors: tuple[SensorCalibration, ...]

    @model_validator(mode="after")
    def _one_value_for_each_frequency(self) -> Self:
        for number, sensor in enumerate(self.sensors):
            lengths = {len(sensor.gain), len(sensor.phase_deg), len(sensor.error_percent)}
            if lengths != {len(self.frequencies_hz)}:
                raise ValueError(f"sensor {number} needs one value for each frequency")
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
        )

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
    if version != FORMAT:
        raise InputError(
            f"{origin} has calibration format {version:g}, and this ecimg reads format {FORMAT}. "
            "Upgrade ecimg."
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
