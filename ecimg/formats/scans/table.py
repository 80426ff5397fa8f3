"""Parses the rows under a header into numbers, a block at a time.

numpy parses a tidy block. Any other is read cell by cell, which also finds the line at fault.
"""

import csv
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from ecimg.contracts.arrays import Indices, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.limits import LONGEST_LINE
from ecimg.files.numbers import Notation
from ecimg.formats.scans.header import SPACES, Column, Header, line_too_long, split

# Characters, about 10,000 rows. Larger blocks take more memory and are no faster.
_BLOCK = 400_000
# A quoted note may run over several lines; past this many, the quote is taken for an inch sign.
_MOST_QUOTED_LINES = 100
# A spreadsheet's #N/A or #DIV/0! is a fault, not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//)")
# How many of the rows before the last one show how its last number should look.
_ROWS_COMPARED = 200
# A number that has lost its exponent is at least this many times its neighbours.
_LOST_EXPONENT = 1e4


@dataclass(frozen=True)
class Block:
    """Some rows: the line of each, and each quantity's values in SI units."""

    lines: Indices
    values: Mapping[str, Reals]


class Table:
    """The rows of a file whose header has just been read."""

    def __init__(
        self, file: TextIO, header: Header, columns: Mapping[str, Column], notation: Notation
    ) -> None:
        self._file, self._header, self._columns, self._notation = file, header, columns, notation
        self._ahead = header.read_ahead
        used = {column.index for column in columns.values()}
        self._fewest_cells = max(used) + 1
        # Unused columns are parsed too, as one character, so that numpy counts each row's cells.
        self._row = np.dtype(
            [(f"c{index}", "f8" if index in used else "U1") for index in range(len(header.names))]
        )

    def blocks(self) -> Iterator[Block]:
        """Yield every row. The first fault raises InputError."""
        first = self._header.first_row
        before: list[str] = []
        while text := self._read():
            if not text.strip("\n"):
                first += len(text)
                continue
            lines = text.removesuffix("\n").split("\n")
            if max(map(len, lines)) > LONGEST_LINE:
                long = next(i for i, line in enumerate(lines) if len(line) > LONGEST_LINE)
                raise line_too_long(self._header.path, first + long)
            if self._notation.mark is None:
                self._learn_notation(text, lines)
            before = (before + lines[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]
            if not text.endswith("\n") and self._is_cut_off(before):
                cause = "the file looks cut off in this row. If it is whole, add a last line end"
                raise self._fault(first + len(lines) - 1, cause)
            block = self._parse_tidy(text, lines, first) or self._parse_cells(lines, first)
            if len(block.lines):
                yield block
            first += len(lines)

    def _read(self) -> str:
        text = self._ahead + self._file.read(_BLOCK) + self._file.readline(LONGEST_LINE + 1)
        self._ahead = ""
        quotes = text.count('"')
        for _ in range(_MOST_QUOTED_LINES):
            if quotes % 2 == 0 or not text.endswith("\n"):
                break
            line = self._file.readline(LONGEST_LINE + 1)
            text, quotes = text + line, quotes + line.count('"')
        return text.rstrip("\x1a")

    def _learn_notation(self, text: str, lines: list[str]) -> None:
        if self._header.delimiter == "," and '"' not in text:
            self._notation.mark = "." if "." in text else None
        elif "." in text or "," in text:
            self._notation.learn(
                cells[column.index]
                for _, cells in self._rows(lines, 0)
                if len(cells) >= self._fewest_cells
                for column in self._columns.values()
            )

    def _parse_tidy(self, text: str, lines: list[str], first: int) -> Block | None:
        delimiter, mark = self._header.delimiter, self._notation.mark
        if text.isspace() or (mark is None and "." in text) or (mark == delimiter):
            return None
        if mark == ",":
            lines = text.removesuffix("\n").replace(".", "?").replace(",", ".").split("\n")
        numbers = np.arange(first, first + len(lines))
        if "" in lines:
            numbers = numbers[[bool(line) for line in lines]]
        try:
            parted_by = None if delimiter == SPACES else delimiter
            rows = np.loadtxt(lines, self._row, None, parted_by, quotechar='"', ndmin=1)
        except ValueError:
            return None
        values = np.array([rows[f"c{column.index}"] for column in self._columns.values()])
        # A row that is commented out parses if its first column is an unused one.
        commented = rows.dtype[0].kind == "U" and np.isin(rows["c0"], list("#%/")).any()
        if len(rows) != len(numbers) or commented or not np.isfinite(values).all():
            return None
        return self._block(numbers, values)

    def _parse_cells(self, lines: list[str], first: int) -> Block:
        numbers, rows = [], []
        for number, cells in self._rows(lines, first):
            numbers.append(number)
            rows.append(self._values(cells, number))
        return self._block(np.array(numbers), np.array(rows).reshape(-1, len(self._columns)).T)

    def _block(self, lines: Indices, values: Reals) -> Block:
        named = zip(self._columns.items(), values, strict=True)
        with np.errstate(over="ignore"):
            return Block(lines, {name: row * column.scale for (name, column), row in named})

    def _rows(self, lines: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells, without blank rows, comments and repeats of the header."""
        delimiter, names = self._header.delimiter, self._header.names
        if delimiter == SPACES:
            lines = [line.strip().replace("\t", " ") for line in lines]
        # Blanked before parsing, since a comment may hold an odd quote.
        kept = ("" if _COMMENT.match(line) else line for line in lines)
        reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
        start = 0
        try:
            for cells in reader:
                number, start = first + start, reader.line_num
                if not "".join(cells).strip() or _COMMENT.match(cells[0]):
                    continue
                if tuple(cell.strip("\ufeff \t") for cell in cells) != names:
                    yield number, cells
        except csv.Error:
            raise self._fault(first + start, "a quote opens here and never closes") from None

    def _values(self, cells: list[str], line: int) -> list[float]:
        width = len(self._header.names)
        if len(cells) < self._fewest_cells:
            cause = f"{len(cells)} of the header's {width} columns are here. Is the file cut off?"
            raise self._fault(line, cause)
        if "".join(cells[width:]).strip():
            hint = ". Numbers with decimal commas need quotes, or semicolons between them"
            cause = f"{len(cells)} values, but the header has {width} columns"
            raise self._fault(line, cause + hint * (self._header.delimiter == ","))
        values = []
        for name, column in self._columns.items():
            try:
                value = self._notation.number(cells[column.index], checked=name == "frequency")
            except ValueError as error:
                raise self._fault(line, f"{column.name} {error}") from None
            if not math.isfinite(value):
                raise self._fault(line, f"{column.name} is too large to be a number")
            values.append(value)
        return values

    def _is_cut_off(self, lines: list[str]) -> bool:
        """Whether the last number of a file that lacks its last line end looks unfinished."""
        rows = [split(line, self._header.delimiter) for line in lines]
        if len(rows[-1]) != self._fewest_cells or _COMMENT.match(lines[-1]):
            return False
        *others, last = (row[-1].strip() for row in rows if len(row) == self._fewest_cells)
        if not "".join(rows[-1]).strip():
            return False
        try:
            sizes = [abs(self._notation.number(cell)) for cell in others]
        except ValueError:
            return False
        try:
            size = abs(self._notation.number(last))
        except ValueError:
            return bool(re.fullmatch(r"[+-]?[\d.,]*([eE][+-]?)?", last))
        endings = {_ending(cell) for cell, other in zip(others, sizes, strict=True) if other}
        shorter = len(endings) == 1 and len(_ending(last)) < len(min(endings))
        # A true 0 is often written short.
        return (shorter and (size > 0 or all(sizes))) or size > _LOST_EXPONENT * max(
            sizes, default=0
        ) > 0

    def _fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._header.path} line {line}: {cause}{'.' * (cause[-1] != '?')}")


def _ending(number: str) -> str:
    """The form of a number's exponent, or else of its decimals: e-09 gives e00, .25 gives .00."""
    ending = re.search(r"[eE].*|[.,]\d*$|$", number)
    assert ending is not None
    return re.sub(r"\d", "0", re.sub("[+-]", "", ending[0]))
