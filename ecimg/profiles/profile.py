"""Hardware profiles: a probe and a part, described in TOML."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from ecimg.contracts.errors import InputError
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.limits import MOST_FREQUENCIES, MOST_SENSITIVITY_ENTRIES, MOST_SENSORS
from ecimg.files.text import read_text
from ecimg.profiles.faults import faults_of, line_of
from ecimg.profiles.unmodelled import UNKNOWN_FREQUENCY, Unmodelled
from ecimg.registry.plugins import Registry, blame

FORMAT = 1
NO_MODEL = "none"

Schema = TypeVar("Schema", bound=BaseModel)


def _distinct(frequencies: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(frequencies)) < len(frequencies):
        raise ValueError("lists a frequency twice.")
    return frequencies


Frequencies = Annotated[
    tuple[Annotated[float, Field(ge=1, le=1e8)], ...],
    Field(min_length=1, max_length=MOST_FREQUENCIES),
    AfterValidator(_distinct),
]


class _Head(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: int
    name: Annotated[str, Field(min_length=1)]
    description: str = ""
    link: dict[str, Any] = {}


class _ModelledHead(_Head):
    model: str
    frequencies_hz: Frequencies
    noise_t: Annotated[float, Field(gt=0)] | None = None
    noise_ohm: Annotated[float, Field(gt=0)] | None = None


class _UnmodelledHead(_Head):
    model: str = NO_MODEL
    frequencies_hz: Frequencies = (UNKNOWN_FREQUENCY,)


@dataclass(frozen=True, eq=False)
class Profile:
    """A checked profile, with the forward model that it describes."""

    name: str
    description: str
    frequencies_hz: tuple[float, ...]
    noise: float
    """The standard deviation of the real or imaginary part of one reading, in `model.unit`.

    It is 0 for a probe with no model, whose noise is measured in each scan.
    """
    model: ForwardModel = field(repr=False)
    link: Mapping[str, Any] = field(repr=False)
    """The `[link]` table. Its `driver` key names the probe driver, which owns the rest."""
    text: str = field(repr=False)
    """The TOML itself, which maps and recordings keep."""
    origin: str
    """Where the text came from, for messages."""

    def read_link(self, schema: type[Schema]) -> Schema:
        """Check `link` against a driver's pydantic model. A fault names the file and the line."""
        try:
            return schema.model_validate(self.link)
        except ValidationError as error:
            raise faults_of(error, self.text, self.origin, "link") from None


def built_in_profiles() -> dict[str, Path]:
    """The files of the profiles that ship with ecimg, by name."""
    package = Path(__file__).parents[1]
    # The wheel holds the folder inside the package; a checkout holds it beside.
    folder = package / "hardware_profiles"
    folder = folder if folder.is_dir() else package.with_name("hardware_profiles")
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def load_profile(source: str | os.PathLike[str]) -> Profile:
    """Load a built-in profile by name, or a TOML file by path."""
    built_in = built_in_profiles()
    path = built_in.get(str(source), Path(source))
    if not path.exists():
        known = ", ".join(built_in)
        raise InputError(f"{source} is neither a file nor a built-in profile. Built in: {known}.")
    return parse_profile(read_text(path), str(source))


def parse_profile(text: str, origin: str) -> Profile:
    """Check a profile's TOML and make its forward model."""
    try:
        table = _lower_keys(tomllib.loads(text), origin)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Write decimals with a point, and text in straight quotes."
        raise InputError(f"{origin} is not valid TOML: {error}. {hint}") from None
    if isinstance(table.get("format"), int) and table["format"] != FORMAT:
        raise InputError(
            f"{origin} has profile format {table['format']}, and this ecimg reads format {FORMAT}."
        )
    if str(table.get("model", NO_MODEL if "sensors" in table else "")).lower() == NO_MODEL:
        return _unmodelled(table, text, origin)
    return _modelled(table, text, origin)


def _unmodelled(table: dict[str, Any], text: str, origin: str) -> Profile:
    own = {key: table.pop(key) for key in Unmodelled.KEYS & table.keys()}
    try:
        head, model = _UnmodelledHead.model_validate(table), Unmodelled(own)
    except ValidationError as error:
        raise faults_of(error, text, origin) from None
    _check_size(model, len(head.frequencies_hz), origin)
    return Profile(
        head.name, head.description, head.frequencies_hz, 0.0, model, head.link, text, origin
    )


def _modelled(table: dict[str, Any], text: str, origin: str) -> Profile:
    make, section = None, {}
    if isinstance(name := table.get("model"), str):
        make, section = _model_named(name, text, origin), table.pop(name.lower(), {})
    try:
        head = _ModelledHead.model_validate(table)
    except ValidationError as error:
        raise faults_of(error, text, origin) from None
    assert make is not None

    with blame("forward model", head.model):
        try:
            model: ForwardModel = make(section, head.frequencies_hz)
        except ValidationError as error:
            raise faults_of(error, text, origin, head.model) from None
        except ValueError as error:
            raise InputError(f"{origin}: [{head.model}]: {error}") from None
        _check_size(model, len(head.frequencies_hz), origin)

    noises = {"t": head.noise_t, "ohm": head.noise_ohm}
    noise = noises.pop(model.unit)
    if noise is None or any(noises.values()):
        raise InputError(f"{origin}: give the noise of these sensors as noise_{model.unit} alone.")
    return Profile(
        head.name, head.description, head.frequencies_hz, noise, model, head.link, text, origin
    )


def _lower_keys(value: Any, origin: str) -> Any:
    """Engineers write `noise_T` and `frequencies_Hz`."""
    if isinstance(value, list):
        return [_lower_keys(each, origin) for each in value]
    if not isinstance(value, dict):
        return value
    lowered: dict[str, Any] = {}
    for key, each in value.items():
        if key.lower() in lowered:
            raise InputError(f"{origin}: {key} is given twice, in different letter case. Keep one.")
        lowered[key.lower()] = _lower_keys(each, origin)
    return lowered


def _model_named(name: str, text: str, origin: str) -> Callable[..., ForwardModel]:
    registry, kind = Registry(), "forward model"
    try:
        return registry.get(kind, name if name in registry.offers[kind] else name.lower())
    except InputError as error:
        raise InputError(f"{origin} line {line_of(('model',), text)}: {error}") from None


def _check_size(model: ForwardModel, frequencies: int, origin: str) -> None:
    if model.sensors > MOST_SENSORS:
        raise InputError(f"{origin}: {model.sensors:,} sensors, and the limit is {MOST_SENSORS:,}.")
    voxels = model.surface.layers * len(model.window.u) * len(model.window.v)
    if voxels * model.sensors * frequencies > MOST_SENSITIVITY_ENTRIES:
        raise InputError(
            f"{origin}: {voxels:,} voxels in view × {model.sensors} sensors × {frequencies} "
            f"frequencies is past the limit of {MOST_SENSITIVITY_ENTRIES:,}. "
            "Use larger voxels or a smaller view."
        )
