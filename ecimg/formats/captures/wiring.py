"""Turns the records of one frame into its readings, as the profile's `[link]` says."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.files import units
from ecimg.formats.captures.record import Record, named
from ecimg.formats.captures.text import REFERENCE
from ecimg.profiles.profile import Profile
from ecimg.waveforms.lockin import Demodulation, lock_in

Positive = Annotated[float, Field(gt=0)]


class Link(BaseModel):
    """The keys that replay reads. A live driver owns the others."""

    model_config = ConfigDict(allow_inf_nan=False)

    driver: Any = None
    scale_t: Positive | None = None
    scale_ohm: Positive | None = None
    reference_channel: StrictInt | str | None = None
    gains: list[Positive] | Positive | None = None
    full_scale_v: Positive | None = None
    record_ms: Positive | None = None
    digitiser: dict[str, Any] = {}


class Readings(NamedTuple):
    """One frame."""

    values: Phasors
    """[frequency, sensor], with NaN where a record is clipped or has a gap."""
    noise: Reals
    clipped: Mask
    """[sensor]."""


class Wiring:
    """Which channel is the reference, which sensor each output reads, and what its volts are."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self.link = profile, profile.read_link(Link)
        unit = profile.model.unit
        scale = {"t": self.link.scale_t, "ohm": self.link.scale_ohm, "au": 1.0}[unit]
        if scale is None:
            raise InputError(
                f"{profile.origin} does not say what volts stand for. To replay waveforms, give "
                f"scale_{unit} in its [link]: `ecimg profiles ct100-8x8` shows how."
            )
        if not all(profile.frequencies_hz):
            raise InputError(f"{profile.origin}: to replay waveforms, give the frequencies_hz.")
        self._scale = scale

    def readings(self, records: Sequence[Record]) -> Readings:
        """Each output's phasor over the reference's and over its gain, times the scale."""
        shape = len(self._profile.frequencies_hz), self._profile.model.sensors
        frame = Readings(np.empty(shape, complex), np.empty(shape), np.empty(shape[1], bool))
        steps, first = self._steps(records)
        for step, record in zip(steps, records, strict=True):
            if len(records) == 1:
                found, scale = self._demodulate(record)
            else:
                with named(f"Step {step + first}"):
                    found, scale = self._demodulate(record)
            sensors = self._sensors(step, len(scale))
            frame.values[:, sensors] = found.ratios * scale
            frame.noise[:, sensors], frame.clipped[sensors] = found.noise * scale, found.clipped
        return frame

    def rate_of(self, record: Record) -> float:
        """The file's sample rate, or else the profile's."""
        rate_hz = record.rate_hz or self.link.digitiser.get("rate_hz")
        if not isinstance(rate_hz, int | float):
            raise InputError(
                "It has no times, so the sample rate is not known. "
                "Give rate_hz in the profile's [link.digitiser]."
            )
        return rate_hz

    def _steps(self, records: Sequence[Record]) -> tuple[list[int], int]:
        """Each record's step from 0, and the number that the file gives to the first."""
        name, sensors = self._profile.name, self._profile.model.sensors
        outputs = len(records[0].volts) - 1
        if any(len(record.volts) != 1 + outputs for record in records):
            raise InputError("Its steps do not all have the same channels.")
        if outputs < 1:
            raise InputError("There is no reference signal beside the output: it has one channel.")
        if outputs * len(records) != sensors:
            raise InputError(
                f"It has {len(records)} step{'s' * (len(records) > 1)} of a reference and "
                f"{outputs} output{'s' * (outputs > 1)}, but {name} has {sensors} sensors. "
                "Is it cut off, or --profile wrong?"
            )
        numbers = [record.step for record in records if record.step is not None]
        if len(numbers) < len(records):
            return list(range(len(records))), 1
        first = 0 if 0 in numbers else 1
        if missing := set(range(first, first + len(records))) - set(numbers):
            raise InputError(f"It lacks step {min(missing)}, and has another in its place.")
        return [number - first for number in numbers], first

    def _sensors(self, step: int, outputs: int) -> Indices:
        """[output]: the sensors that a step reads."""
        output = np.arange(outputs)
        if self.link.driver == "ct100-8x8" and outputs == 4:
            # Each output scans a quarter of the array, row by row.
            return np.arange(64).reshape(2, 4, 2, 4)[output // 2, step // 4, output % 2, step % 4]
        return step * outputs + output

    def _demodulate(self, record: Record) -> tuple[Demodulation, Reals]:
        """The lock-in's result, and [output] what a ratio of 1 stands for."""
        reference = self._reference(record.names)
        outputs = [k for k in _in_order(record.names) if k != reference]
        if record.gains is not None:
            gains = np.array(record.gains)[outputs] / (record.gains[reference] or np.nan)
        else:
            gains = np.array(self.link.gains or 1.0)
        if gains.ndim and len(gains) != len(outputs):
            raise InputError(f"It has {len(outputs)} outputs, and [link] has {len(gains)} gains.")
        if not (np.isfinite(gains) & (gains > 0)).all():
            raise InputError(f"Its gains are {gains.tolist()}, and each must be above 0.")
        found = lock_in(
            record.volts[[reference, *outputs]],
            self.rate_of(record),
            self._profile.frequencies_hz,
            full_scale_v=record.full_scale_v or self.link.full_scale_v,
        )
        return found, np.full(len(outputs), self._scale) / gains

    def _reference(self, names: Sequence[str]) -> int:
        plain, given = list(map(units.squashed, names)), self.link.reference_channel
        if given is None:
            return next(
                (k for k, name in enumerate(plain) if REFERENCE.fullmatch(name)),
                _in_order(names)[0],
            )
        if isinstance(given, str) and units.squashed(given) in plain:
            return plain.index(units.squashed(given))
        if isinstance(given, int) and 0 <= given < len(names):
            return given
        raise InputError(
            f"There is no reference signal: the profile's reference_channel is {given!r}, and the "
            f"channels, from 0, are {', '.join(names)[:200]}."
        )


def _in_order(names: Sequence[str]) -> list[int]:
    """Channels that are named alike but for a number go by it, and others by their place."""
    found = [re.fullmatch(r"(.*?)(\d{1,9})", units.squashed(name)) for name in names]
    numbers = {k: int(match[2]) for k, match in enumerate(found) if match}
    if len({match[1] for match in found if match}) > 1:
        return list(range(len(names)))
    ranked = iter(sorted(numbers, key=numbers.__getitem__))
    return [next(ranked) if k in numbers else k for k in range(len(names))]
