"""Reads a list of defects: what to simulate, or what a calibration piece holds."""

import difflib
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.forward import Void
from ecimg.contracts.limits import FARTHEST_POSITION, LARGEST_DEFECT, MOST_DEFECTS
from ecimg.contracts.surface import Axis, Surface
from ecimg.contracts.wall_loss import WallLoss
from ecimg.files import units
from ecimg.files.json_text import read_json
from ecimg.files.numbers import Notation
from ecimg.profiles.profile import Profile, built_in_profiles

_KINDS = ("hole", "slot", "patch", "groove", "free", "crack")
_SIDES = ("near", "far")
# In metres: room for the rounding of a wall given in other units.
_ROUNDING = 1e-6
# An entry of a `free` table is a square column, and a WallLoss is linear between entries. Each is
# split this many times each way, so that walls stay upright, as far as so many entries allow.
_SPLITS, _MOST_ENTRIES = 3, 250_000


def read_defects(path: str | os.PathLike[str], profile: Profile) -> list[Void | WallLoss]:
    """The defects that a JSON file lists, checked against the profile's part."""
    path = Path(path)
    if not profile.model.surface.has_depth:
        raise InputError(f"{profile.origin} has no model of its probe, so it gives only a C-scan.")
    entries = _top_level(path).get("defects")
    if not isinstance(entries, list):
        raise InputError(f'{path} has no list of defects. It needs {{"defects": [...]}}.')
    if len(entries) > MOST_DEFECTS:
        raise InputError(f"{path} lists {len(entries):,} defects; the limit is {MOST_DEFECTS:,}.")
    defects = []
    for number, entry in enumerate(entries, 1):
        try:
            defects.append(_defect(_Entry(entry), profile.model.surface))
        except ValueError as error:
            raise InputError(f"{path}: defect {number}: {error}") from None
    return defects


def profile_named_in(path: str | os.PathLike[str]) -> str | None:
    """The profile that a defect list names, as `load_profile` takes it."""
    path = Path(path)
    named = _top_level(path).get("profile")
    if named is None:
        return None
    if not isinstance(named, str):
        raise InputError(f"{path}: profile must be a name or a path, in quotes.")
    named = named.strip()
    if named.lower() in built_in_profiles():
        return named.lower()
    return str(path.parent / named) if (path.parent / named).is_file() else named


def _top_level(path: Path) -> dict[str, Any]:
    document = read_json(path)
    if not isinstance(document, dict):
        return {"defects": document}
    return {units.squashed(key): value for key, value in document.items()}


class _Entry:
    """One defect's keys, in any letter case and unit. Faults raise ValueError."""

    def __init__(self, entry: Any) -> None:
        if not isinstance(entry, dict):
            raise ValueError('it must be an object, such as {"kind": "hole", ...}.')
        self._entry: dict[str, Any] = entry

    def choice(self, name: str, words: tuple[str, ...]) -> Any:
        given = next((v for k, v in self._entry.items() if units.squashed(k) == name), None)
        if (word := str(given).strip().lower()) not in words:
            found = "it has none" if given is None else f"not {str(given)[:40]!r}"
            raise ValueError(f"{name} must be one of {', '.join(words)}: {found}.")
        return word

    def value(self, quantity: str, known: units.Units, default: float | None = None) -> float:
        """A quantity in SI units."""
        if default is not None and not self._find(quantity, known):
            return default
        key, scale = self._require(quantity, known)
        return _number(key, self._entry[key]) * scale

    def losses(self, table: bool) -> Reals:
        """[row, column] in metres, from a list of rows or from a single list."""
        key, scale = self._require("loss", units.LENGTH)
        rows = self._entry[key] if table else [self._entry[key]]
        if not (rows and isinstance(rows, list) and all(isinstance(r, list) and r for r in rows)):
            form = (
                "rows, such as [[0, 0.5], [0.4, 1]]" if table else "depths, such as [0.5, 1, 0.4]"
            )
            raise ValueError(f"{key} must be a list of {form}.")
        if uneven := [number for number, row in enumerate(rows, 1) if len(row) != len(rows[0])]:
            raise ValueError(f"row {uneven[0]} of {key} is not as long as row 1.")
        if len(rows) * len(rows[0]) > _MOST_ENTRIES:
            raise ValueError(f"{key} has over {_MOST_ENTRIES:,} entries. Use a larger pitch_mm.")
        return np.array([[_number(f"an entry of {key}", x) for x in row] for row in rows]) * scale

    def _require(self, quantity: str, known: units.Units) -> tuple[str, float]:
        if found := self._find(quantity, known):
            return found
        hint = " Is --profile right?" if len(quantity) == 1 else ""
        raise ValueError(f"{units.usual_name(quantity, known)} is missing.{hint}")

    def _find(self, quantity: str, known: units.Units) -> tuple[str, float] | None:
        """The key that gives a quantity, and the scale of its unit."""
        scales = {key: units.scale_of(key, quantity, known) for key in self._entry}
        found = [(key, scale) for key, scale in scales.items() if scale]
        if len(found) > 1:
            raise ValueError(f"{found[0][0]} and {found[1][0]} both give {quantity}. Keep one.")
        if found:
            return found[0]
        usual = units.usual_name(quantity, known)
        # A misspelt key must not fall back to the default.
        near = difflib.get_close_matches(usual, [key.lower() for key in self._entry], 1, 0.8)
        if near and len(quantity) > 1:
            raise ValueError(f"{near[0]!r} is not a key that ecimg knows. Is it {usual}?")
        return None

    def size(self, quantity: str) -> float:
        size = self.value(quantity, units.LENGTH)
        if not 0 < size <= LARGEST_DEFECT:
            raise ValueError(
                f"the {quantity} is {size * 1e3:g} mm, and must be above 0 and at most "
                f"{LARGEST_DEFECT * 1e3:,.0f} mm."
            )
        return size

    def place(self, axis: Axis) -> float:
        if axis.period:
            return self.value(axis.name, units.ANGLE) % math.tau
        place = self.value(axis.name, units.LENGTH)
        if abs(place) > FARTHEST_POSITION:
            limit = f"{FARTHEST_POSITION / 1e3:g} km"
            raise ValueError(f"{axis.name} is more than {limit} from the origin, the limit.")
        return place


def _number(key: str, given: Any) -> float:
    if isinstance(given, str):
        # JSON's own mark is the point, so only a comma has to prove itself.
        notation = Notation(None if "," in given else "point")
        notation.learn([given])
        try:
            given = notation.number(given)
        except ValueError:
            raise ValueError(f"{key} is {given[:40]!r}. Write it as in 1234.5.") from None
    if not isinstance(given, float) or not math.isfinite(given):
        raise ValueError(f"{key} must be a number, not {json.dumps(given)[:40]}.")
    return given


def _defect(entry: _Entry, surface: Surface) -> Void | WallLoss:
    kind = entry.choice("kind", _KINDS)
    if kind in ("free", "crack"):
        return _wall_loss(entry, surface, crack=kind == "crack")
    start, end = _depths(entry, surface)
    if kind == "groove":
        if surface.v.period is None:
            raise ValueError("a groove runs round a pipe. On a plate, use a slot or a patch.")
        centre, girth = (entry.place(surface.u), 0.0), math.tau * surface.v.metres()
        return Void(kind, centre, entry.size("length"), girth, start, end)
    centre = entry.place(surface.u), entry.place(surface.v)
    if kind == "hole":
        diameter = entry.size("diameter")
        return Void(kind, centre, diameter, diameter, start, end)
    direction = entry.value("direction", units.ANGLE, default=0.0)
    return Void(kind, centre, entry.size("length"), entry.size("width"), start, end, direction)


def _wall_loss(entry: _Entry, surface: Surface, crack: bool) -> WallLoss:
    centre, side = (entry.place(surface.u), entry.place(surface.v)), entry.choice("side", _SIDES)
    pitch, loss = entry.size("pitch"), entry.losses(table=not crack)
    direction = entry.value("direction", units.ANGLE, default=0.0)
    if loss.min() < 0 or not 0 < loss.max() <= surface.thickness + _ROUNDING:
        raise ValueError(
            f"its loss runs from {loss.min() * 1e3:g} to {loss.max() * 1e3:g} mm. It must lie "
            f"between 0 and the wall's {surface.thickness * 1e3:g} mm, and not be 0 throughout."
        )
    if max(loss.shape) * pitch > LARGEST_DEFECT:
        raise ValueError(f"its table spans more than {LARGEST_DEFECT * 1e3:,.0f} mm, the limit.")
    girth = math.tau * surface.v.metres(surface.thickness / 2)
    if surface.v.period and (len(loss) - 1) * pitch > girth:
        raise ValueError(f"its rows span more than the pipe's {girth * 1e3:.1f} mm at mid-wall.")
    if crack:
        opening = entry.value("opening", units.LENGTH, default=0.0)
        if not 0 <= opening <= pitch:
            raise ValueError("a crack's opening_mm is from 0 to its pitch_mm. A wider one is free.")
        return WallLoss(centre, pitch, side, loss, direction, opening)
    splits = min(_SPLITS, math.isqrt(_MOST_ENTRIES // loss.size))
    return WallLoss(centre, pitch / splits, side, np.kron(loss, np.ones((splits,) * 2)), direction)


def _depths(entry: _Entry, surface: Surface) -> tuple[float, float]:
    start, end = entry.value("from", units.LENGTH), entry.value("to", units.LENGTH)
    wall = surface.thickness
    if not (0 <= start < min(end, wall) and end <= wall + _ROUNDING):
        raise ValueError(
            f"it runs from {start * 1e3:g} to {end * 1e3:g} mm deep. Depths must rise, from 0 "
            f"at the probe's side to at most the wall's {wall * 1e3:g} mm."
        )
    return start, min(end, wall)
