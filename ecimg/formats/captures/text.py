"""Waveforms as CSV: a row for each sample, as oscilloscopes, spreadsheets and scripts save them."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import LONGEST_LINE, MOST_LINES_ABOVE_HEADER
from ecimg.files import units
from ecimg.files.numbers import Notation
from ecimg.files.text import open_text
from ecimg.formats.captures.record import Record, check_size, named, timed
from ecimg.formats.scans.header import SPACES, Column, Header, read_header, split
from ecimg.formats.scans.notes import Notes
from ecimg.formats.scans.table import Table

REFERENCE = re.compile(r"(src|source|ref|reference)([mu]?v|volts?)?")
_TIME = re.compile(r"(?:t|time|seconds?|xvalue)(s|sec|seconds?|ms|us|ns)?")
_SECONDS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_VOLTS = re.compile(r"(.+?)(?:[\s_(\[]+([muµμ]?)V(?:olts?)?[)\]]?)?", re.IGNORECASE)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6}
_UNIT = re.compile(r"[mun]?(s|v)|seconds?|volts?|")
_OF_A_SCAN = re.compile(r"real|imag|freq|phase|value|reading|[xyz](mm|m|cm|um|in|inch)$")
_NUMBER = re.compile(r"[+\-−]?[\d.,]+([eE][+-]?\d+)?")
# The names, their units, and blank lines.
_LINES_OF_HEADER = 4
_CHANNEL = re.compile(r"ch|.*\d")
_STEPS, _UNUSED = ("step", "sensor"), ("", "index", "sample", "unnamed0")


def time_unit(name: str) -> float:
    """The seconds in one unit of a column of times, or 0 if that is not what the name says."""
    found = _TIME.fullmatch(units.squashed(name))
    return _SECONDS.get(found[1], 1.0) if found else 0.0


def holds_waveforms(path: Path, encoding: str | None) -> bool:
    """Whether a text file has a header of waveforms, and not one of a scan."""
    with open_text(path, encoding) as file, suppress(InputError):
        read_header(file, path)
        return False
    with open_text(path, encoding) as file:
        return _header(file, path) is not None


def read_text_capture(path: Path, decimal: str | None, encoding: str | None) -> list[Record]:
    """One record, or one for each run of rows that have the same `step`."""
    with open_text(path, encoding) as file:
        if not (header := _header(file, path)):
            raise InputError(f"{path} has no header of waveforms, such as t,src,ch1,ch2.")
        columns, blocks, count = _columns(header), [], 0
        for block in Table(file, header, columns, Notation(decimal)).blocks():
            with named(path):
                check_size(count := count + len(block.lines) * len(columns))
            blocks.append(block.values)
    if not blocks:
        raise InputError(f"{path} has a header but no samples.")
    values = {name: np.concatenate([block[name] for block in blocks]) for name in columns}
    steps = values.get("step", np.zeros(1))
    parts = {
        name: np.split(all_, np.flatnonzero(np.diff(steps)) + 1) for name, all_ in values.items()
    }
    with named(path):
        return [
            _record(dict(zip(parts, run, strict=True))) for run in zip(*parts.values(), strict=True)
        ]


def _record(values: dict[str, Reals]) -> Record:
    seconds, step = values.pop("time", None), values.pop("step", None)
    names = [name for name in values if not name.endswith("gain")]
    volts, rate_hz = np.array([values[name] for name in names]), None
    if seconds is not None:
        volts, rate_hz = timed(volts, seconds)
    gains = {name.removesuffix("gain"): values[name] for name in values if name not in names}
    for name, gain in gains.items():
        if name not in names or np.ptp(gain):
            raise InputError(f"{name}_gain must be that of a channel, and one value in each step.")
    stated = [gains[name][0] if name in gains else 1 for name in names] if gains else None
    return Record(volts, names, rate_hz, None if step is None else int(step[0]), stated)


def _header(file: TextIO, path: Path) -> Header | None:
    """The last line above the numbers that names a time or a reference, and the units under it."""
    above: list[str] = []
    while len(above) <= MOST_LINES_ABOVE_HEADER and (line := file.readline(LONGEST_LINE)):
        for delimiter in ("\t", ";", ",", SPACES):
            cells = [cell.strip() for cell in split(line, delimiter) if cell.strip()]
            numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
            if numbers >= max(2, len(cells) / 2) and (
                header := _header_among(
                    above[-_LINES_OF_HEADER:], delimiter, line, path, len(above)
                )
            ):
                return header
        above.append(line)
    return None


def _header_among(
    above: list[str], delimiter: str, first_row: str, path: Path, last: int
) -> Header | None:
    rows = [
        (number, [cell.strip() for cell in split(re.sub(r"^[#%\ufeff]+ *", "", line), delimiter)])
        for number, line in enumerate(above, last + 1 - len(above))
        if line.strip(f" \t\n{delimiter}")
    ]
    if not rows:
        return None
    number, names = rows[-1]
    given = list(map(units.squashed, names))
    if len(rows) > 1 and all(map(_UNIT.fullmatch, given)):
        number, names = rows[-2]
        # Some oscilloscopes call the time `x-axis` or `X`, and leave it to its unit.
        names = [
            f"time {unit}" if time_unit(f"time{unit}") and unit else f"{name} {unit}".strip()
            for name, unit in zip(names, given + [""] * len(names), strict=False)
        ]
    plain = list(map(units.squashed, names))
    has_reference = any(map(REFERENCE.fullmatch, plain))
    # A scan has a column `sensor`. Steps may be called so too, but only beside a reference.
    is_scan = (
        len(names) < 2
        or any(map(_OF_A_SCAN.match, plain))
        or ("sensor" in plain and not has_reference)
    )
    if is_scan or not (has_reference or any(map(time_unit, names))):
        return None
    return Header(path, number, delimiter, tuple(names), Notes(), last + 1, first_row)


def _columns(header: Header) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    cells = split(header.read_ahead, header.delimiter) + [""] * len(header.names)
    for index, name in enumerate(header.names):
        if (plain := units.squashed(name)) in _UNUSED:
            continue
        if scale := time_unit(name):
            key = "time"
        elif plain in _STEPS:
            key, scale = "step", 1
        elif not (
            _NUMBER.fullmatch(cells[index].strip())
            or _CHANNEL.match(plain)
            or REFERENCE.fullmatch(plain)
        ):
            continue
        else:
            found = _VOLTS.fullmatch(name)
            assert found is not None
            key, scale = units.squashed(found[1]), _PREFIXES[units.squashed(found[2] or "")]
        if key in columns:
            raise InputError(f"{header.path} line {header.line}: two columns are {key}. Keep one.")
        columns[key] = Column(index, name, scale)
    return columns
