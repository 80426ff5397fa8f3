"""Reads numbers as spreadsheets and instruments write them, and never guesses at one."""

import re
from collections.abc import Iterable

from ecimg.contracts.errors import InputError

_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e", "E": "e", "’": "'"})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}(?P<by>[.,'\s])\d{3}(?:(?P=by)\d{3})*)([.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Notation:
    """The decimal mark of one file: given by the user, or learnt from its numbers."""

    def __init__(self, decimal: str | None = None) -> None:
        if decimal is not None and decimal.lower() not in _MARKS:
            raise InputError(f"--decimal takes point or comma, not {decimal!r}.")
        self.mark = _MARKS[decimal.lower()] if decimal else None
        self._given = decimal is not None

    def learn(self, cells: Iterable[str]) -> None:
        """Take the mark from the first number that can be read in only one way."""
        for cell in map(_tidy, cells):
            for mark in ".,":
                shows = mark in cell and not _EITHER_WAY.fullmatch(cell)
                if shows and _read(cell, mark) is not None:
                    self.mark = mark
                    return

    def number(self, cell: str, *, checked: bool = False) -> float:
        """The value of a cell. Raises ValueError with the cause, to follow the cell's name.

        `checked` says that the caller will notice a value that is 1,000 times off.
        """
        text = _tidy(cell)
        if not text:
            raise ValueError("is empty")
        trusted = self._given or (checked and self.mark)
        if _EITHER_WAY.fullmatch(text) and text[-4] != self.mark and not trusted:
            raise ValueError(
                f"is {text}, which could be {text[:-4]}{text[-3:]} or about {text[:-4]}. "
                "Say which mark is the decimal one: --decimal point or --decimal comma"
            )
        value = _read(text, self.mark or ".")
        if value is not None:
            return value
        other, name = (".", "comma") if self.mark == "," else (",", "point")
        if _read(text, other) is not None:
            raise ValueError(f"is {text}, but this file is read with a decimal {name}")
        raise ValueError(f"is {cell.strip()[:40]!r}, which is not a number")


def _tidy(cell: str) -> str:
    # Spreadsheets keep a number as text by writing '12 or ="12".
    return cell.strip().lstrip("='").strip("\"'\u200b\u200e\ufeff ").translate(_TYPOGRAPHY)


def _read(text: str, mark: str) -> float | None:
    if (grouped := _GROUPED.fullmatch(text)) and grouped["by"] != mark:
        text = grouped[1].replace(grouped["by"], "") + (grouped[3] or "")
    if mark == ",":
        text = text.replace(".", "?").replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None
