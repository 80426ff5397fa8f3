"""The list that says where each capture in a folder was taken."""

import os
from dataclasses import dataclass
from pathlib import Path

from ecimg.contracts.errors import InputError
from ecimg.contracts.surface import Surface
from ecimg.files import units
from ecimg.files.numbers import Notation
from ecimg.files.text import read_text
from ecimg.formats.scans.extent import Extent
from ecimg.formats.scans.header import Column, Header, split
from ecimg.formats.scans.notes import Notes

POSITIONS = "positions.csv"
_FILES = ("file", "filename", "name", "capture", "path")


@dataclass(frozen=True)
class Listed:
    """One row of the list."""

    path: Path
    position: tuple[float, float]
    step: int | None


def list_in(folder: Path) -> Path | None:
    """A folder's list of positions, in any letter case."""
    return next((path for path in folder.iterdir() if path.name.lower() == POSITIONS), None)


def read_positions(path: Path, surface: Surface, decimal: str | None) -> list[Listed]:
    """The rows, in the order of the scan."""
    header, files, rows = _table(path)
    columns = _columns(header, surface)
    for number, cells in rows:
        needed = max(column.index for column in columns.values())
        if len(cells) <= needed or "".join(cells[len(header.names) :]).strip():
            raise InputError(
                f"{path} line {number}: {len(cells)} values, but the header has "
                f"{len(header.names)} columns. Is the file cut off?"
            )
    notation, extent, listed = Notation(decimal), Extent(), []
    if notation.mark is None:
        notation.learn(cells[column.index] for _, cells in rows for column in columns.values())
    if notation.mark is None and header.delimiter == ",":
        notation.mark = "."
    for file, (number, cells) in zip(files, rows, strict=True):
        try:
            listed.append(_row(file, cells, columns, notation, extent))
        except ValueError as error:
            raise InputError(f"{path} line {number}: {error}.") from None
    return listed


def files_listed(path: Path) -> list[Path]:
    """The captures that a list names."""
    return _table(path)[1]


def _table(path: Path) -> tuple[Header, list[Path], list[tuple[int, list[str]]]]:
    """The header, and each row's file, line and cells."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(" \t,;") and not line.lstrip(' "').startswith("#")
    ]
    header, column = _header(path, lines)
    rows = [(n, split(line, header.delimiter)) for n, line in lines if n > header.line]
    if not rows:
        raise InputError(f"{path} lists no captures.")
    files = []
    for number, cells in rows:
        name = "".join(cells[column : column + 1]).strip()
        files.append(path.parent / name.replace("\\", "/"))
        if not os.path.isfile(files[-1]):  # noqa: PTH113 (Path.is_file raises on a long name)
            raise InputError(f"{path} line {number}: there is no file {name[:200]!r} beside it.")
    return header, files, rows


def _header(path: Path, lines: list[tuple[int, str]]) -> tuple[Header, int]:
    """The header, and which column names the files."""
    for number, line in lines:
        for delimiter in ",;\t":
            names = tuple(name.strip() for name in split(line, delimiter))
            files = [k for k, name in enumerate(names) if units.squashed(name) in _FILES]
            if files and len(names) > 1:
                return Header(path, number, delimiter, names, Notes(), number + 1, ""), files[0]
    raise InputError(f"{path} has no header such as file,x_mm,y_mm (in a pipe, file,z_mm).")


def _columns(header: Header, surface: Surface) -> dict[str, Column]:
    columns = {"step": step} if (step := header.find("step", units.NONE)) else {}
    for role, axis in zip("uv", surface.travel, strict=False):
        if not (column := header.find(axis.name, units.LENGTH)):
            raise InputError(
                f"{header.path} line {header.line}: there is no column {axis.key}. "
                f"Found: {', '.join(header.names)[:200]}. Is --profile right?"
            )
        columns[role] = column
    return columns


def _row(
    path: Path, cells: list[str], columns: dict[str, Column], notation: Notation, extent: Extent
) -> Listed:
    values = {"v": 0.0}
    for role, column in columns.items():
        try:
            values[role] = notation.number(cells[column.index]) * column.scale
        except ValueError as error:
            raise ValueError(f"{column.name} {error}") from None
    if refusal := extent.refusal(values["u"], values["v"]):
        raise ValueError(f"the position {refusal}")
    if not values.get("step", 0.0).is_integer():
        raise ValueError("the step is not a whole number")
    step = int(values["step"]) if "step" in values else None
    # To the nanometre, as a CSV's are.
    return Listed(path, (round(values["u"], 9), round(values["v"], 9)), step)
