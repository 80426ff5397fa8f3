"""Finds the header of a scan among title lines, and the meaning and unit of its columns."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import LONGEST_LINE, MOST_LINES_ABOVE_HEADER
from ecimg.files import units
from ecimg.formats.scans.notes import Notes
from ecimg.profiles.profile import Profile

SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", SPACES)
_SYNONYMS = {"frequency": ["freq"], "imag": ["imaginary"], "amplitude": ["magnitude"]}
_ANY_READING = {**units.READING["t"], **units.READING["ohm"]}
_KNOWN: Mapping[str, units.Units] = {
    **dict.fromkeys("xyz", units.LENGTH),
    "frequency": units.FREQUENCY,
    "sensor": units.NONE,
    "phase": units.ANGLE,
}
_ANY_UNIT = {unit for known in [*_KNOWN.values(), _ANY_READING, units.TIME] for unit in known}
# The readings of a probe with no model, whose unit may be any.
_IN_ANY_UNIT = re.compile("real|imag|amplitude|magnitude|value|reading|signal")
# A title may mention a column or two; a header that lacks one or two must still be found.
_FEWEST_KNOWN = 3


@dataclass(frozen=True)
class Column:
    """Where a quantity stands in a row, and the SI value of its unit."""

    index: int
    name: str
    scale: float


@dataclass(frozen=True)
class Header:
    """The top of a scan, down to the names of its columns."""

    path: Path
    line: int
    delimiter: str
    names: tuple[str, ...]
    notes: Notes
    first_row: int
    read_ahead: str
    """The start of the rows, which was read to see whether it held units."""

    def find(self, quantity: str, known: units.Units) -> Column | None:
        """The column that holds a quantity, if there is one."""
        found = [
            Column(index, name, scale)
            for index, name in enumerate(self.names)
            if (scale := _scale(name, quantity, known))
        ]
        if len(found) > 1:
            both = f"{found[0].name!r} and {found[1].name!r}"
            raise self._fault(f"the columns {both} both give {quantity}. Keep one")
        return found[0] if found else None

    def columns(self, profile: Profile) -> dict[str, Column]:
        """The columns to read, by quantity. The position's are `u` and, on a plate, `v`."""
        if profile.model.unit == "au":
            columns = self._without_model(profile)
        else:
            columns = self._with_model(profile)
        counts = dict.fromkeys(["frame", "left_out", "frames_lost", "board_counter"], units.NONE)
        for name, known in {**counts, "time": units.TIME}.items():
            if column := self.find(name, known):
                columns[name] = column
        return columns

    def _without_model(self, profile: Profile) -> dict[str, Column]:
        """Readings may be real, and what has only one value may be left out."""
        along, *across = profile.model.surface.travel
        columns = {"u": self._require(along.name, units.LENGTH, profile)}
        optional = [("v", axis.name, units.LENGTH, True) for axis in across] + [
            ("frequency", "frequency", units.FREQUENCY, len(profile.frequencies_hz) == 1),
            ("sensor", "sensor", units.NONE, profile.model.sensors == 1),
        ]
        for role, name, known, may_lack in optional:
            if not may_lack or name in map(units.squashed, self.names) or self.find(name, known):
                columns[role] = self._require(name, known, profile)
        found = {
            match[0].replace("magnitude", "amplitude"): Column(index, name, 1.0)
            for index, name in reversed(list(enumerate(self.names)))
            if (match := _IN_ANY_UNIT.match(units.squashed(name)))
        }
        if {"real", "imag"} <= found.keys():
            return columns | {"real": found["real"], "imag": found["imag"]}
        if "amplitude" in found and any(units.squashed(n).startswith("phase") for n in self.names):
            phase = self._require("phase", units.ANGLE, profile)
            return columns | {"amplitude": found["amplitude"], "phase": phase}
        if len(found) != 1:
            raise self._fault(
                f"{profile.name} needs the columns real and imag, or one column value"
            )
        return columns | {"real": found.popitem()[1]}

    def _with_model(self, profile: Profile) -> dict[str, Column]:
        reading = units.READING[profile.model.unit]
        polar = self.find("amplitude", reading) and not (
            self.find("real", reading) and self.find("imag", reading)
        )
        needed = {"frequency": units.FREQUENCY, "sensor": units.NONE} | (
            {"amplitude": reading, "phase": units.ANGLE}
            if polar
            else {"real": reading, "imag": reading}
        )
        columns = {
            role: self._require(axis.name, units.LENGTH, profile)
            for role, axis in zip("uv", profile.model.surface.travel, strict=False)
        }
        return columns | {
            name: self._require(name, known, profile) for name, known in needed.items()
        }

    def _require(self, quantity: str, known: units.Units, profile: Profile) -> Column:
        if column := self.find(quantity, known):
            return column
        usual = units.usual_name(quantity, known)
        near = [name for name in self.names if units.squashed(name).startswith(quantity)]
        if near and known is not units.NONE:
            raise self._fault(
                f"the column {near[0]!r} names no unit that {profile.name} can use. "
                f"Call it {usual}, or end it in another of: {', '.join(known)}"
            )
        hint = ". Is --profile right?" if known is units.LENGTH else ""
        found = ", ".join(self.names)[:200]
        raise self._fault(
            f"there is no column {usual}, which {profile.name} needs. Found: {found}{hint}"
        )

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self.path} line {self.line}: {cause}{'.' * (cause[-1] != '?')}")


def read_header(file: TextIO, path: Path) -> Header:
    """Read up to and including the names of the columns, and their units."""
    notes = Notes()
    empty = True
    for number in range(1, MOST_LINES_ABOVE_HEADER + 2):
        line = file.readline(LONGEST_LINE + 1).lstrip("\ufeff")
        if not line:
            break
        if len(line) > LONGEST_LINE:
            raise line_too_long(path, number)
        empty = empty and not line.strip()
        try:
            is_note = notes.read(line)
        except ValueError as error:
            raise InputError(f"{path} line {number}: {error}.") from None
        if not is_note and (layout := _as_header(line)):
            delimiter, names = layout
            following = file.readline(LONGEST_LINE)
            if united := _with_units(names, split(following, delimiter)):
                return Header(path, number, delimiter, united, notes, number + 2, "")
            return Header(path, number, delimiter, names, notes, number + 1, following)
    if empty:
        raise InputError(f"{path} is empty.")
    raise InputError(
        f"{path} has no header in its first {MOST_LINES_ABOVE_HEADER:,} lines. A scan needs one "
        "such as z_mm,frequency_hz,sensor,real_t,imag_t (on a plate, x_mm,y_mm for z_mm)."
    )


def line_too_long(path: Path, line: int) -> InputError:
    """The error for a line past the limit."""
    return InputError(f"{path} line {line} is longer than {LONGEST_LINE:,} characters, the limit.")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    line = line.strip().replace("\t", " ") if delimiter == SPACES else line.rstrip("\n")
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _as_header(line: str) -> tuple[str, tuple[str, ...]] | None:
    """The delimiter and the names, if a line is a header."""
    if not re.search(f"sensor|freq|{_IN_ANY_UNIT.pattern}", line, re.IGNORECASE):
        return None
    # numpy and MATLAB write the header itself as a comment.
    line = re.sub(r"^[#%] *", "", line)
    for delimiter in _DELIMITERS:
        names = tuple(name.strip() for name in split(line, delimiter))
        known = sum(
            any(_scale(name, quantity, {**known, "": 1.0}) for name in names[:256])
            for quantity, known in _KNOWN.items()
        ) + len({m[0] for name in names[:256] if (m := _IN_ANY_UNIT.match(units.squashed(name)))})
        # Any sentence splits at spaces, so then most of the words must be known.
        if known >= _FEWEST_KNOWN and (delimiter != SPACES or known > max(3, len(names) / 2)):
            return delimiter, names
    return None


def _with_units(names: tuple[str, ...], cells: list[str]) -> tuple[str, ...] | None:
    """The names with their units, if the row under them holds units, as lab software writes."""
    given = [unit if (unit := units.squashed(cell)) in _ANY_UNIT else "" for cell in cells]
    if not any(given) or any(map(str.isdigit, "".join(cells))):
        return None
    return tuple(
        name if units.squashed(name).endswith(unit) else f"{name} ({unit})"
        for name, unit in zip(names, given + [""] * len(names), strict=False)
    )


def _scale(name: str, quantity: str, known: units.Units) -> float | None:
    spellings = [quantity, *_SYNONYMS.get(quantity, [])]
    return next(filter(None, (units.scale_of(name, word, known) for word in spellings)), None)
