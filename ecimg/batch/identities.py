"""The identity of each tube of a batch, from a table or from its scan's name."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ecimg.batch.scans import some_of, tube_name
from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import KEYS, Identity, checked_identity
from ecimg.files.text import read_text
from ecimg.files.units import squashed

_DELIMITERS = ",;\t|"
_SYNONYMS = {"scan": "tube", "file": "tube", "col": "column"}
_FIELD = re.compile(r"(\{[^{}]*\}|\*)")
# A row or a column is a number or letters, so that `{row}{column}` reads `B12`.
_SHAPES = {"row": r"\d+|[^\W\d_]+", "column": r"\d+|[^\W\d_]+", "date": r"\d{4}-?\d\d-?\d\d"}


def identities(
    names: Collection[str], shared: Identity, pattern: str | None, table: Path | None
) -> dict[str, Identity]:
    """Each tube's: what the table gives, over what its name gives, over what all share."""
    named = {} if pattern is None else from_names(names, pattern)
    rows = from_table(table) if table else {}
    listed = {name.casefold(): identity for name, identity in rows.items()}
    scanned = {name.casefold() for name in names}
    if table and (unlisted := [name for name in names if name.casefold() not in listed]):
        advise(f"Scanned, but not in {table}: {some_of(unlisted)}.")
    if unscanned := [name for name in rows if name.casefold() not in scanned]:
        advise(f"In {table}, but not in the batch, so not judged: {some_of(unscanned)}.")
    return {name: shared | named.get(name, {}) | listed.get(name.casefold(), {}) for name in names}


def from_names(names: Iterable[str], pattern: str) -> dict[str, Identity]:
    """Read each name by a pattern such as `{component}-R{row}C{column}*`."""
    try:
        shape = re.compile("".join(map(_expression, _FIELD.split(pattern))), re.IGNORECASE)
    except re.error:
        raise InputError(f"--names {pattern} has the same field twice.") from None
    if not shape.groups:
        raise InputError(f"--names takes a pattern such as R{{row}}C{{column}}, not {pattern!r}.")
    identities = {}
    for name in names:
        if not (match := shape.fullmatch(name)):
            raise InputError(
                f"The tube {name} does not fit --names {pattern}. The pattern is for the name "
                "without its ending, and * in it stands for any text."
            )
        identities[name] = checked_identity(match.groupdict(), f"The tube {name}")
    return identities


def _expression(part: str) -> str:
    if part == "*":
        return ".*?"
    if not _FIELD.fullmatch(part):
        return re.escape(part)
    if (key := part[1:-1]) not in KEYS:
        raise InputError(f"--names: {part} is none of {', '.join(f'{{{key}}}' for key in KEYS)}.")
    return f"(?P<{key}>{_SHAPES.get(key, '.+?')})"


def from_table(path: Path) -> dict[str, Identity]:
    """Read a CSV file with the column `tube`, and any of an identity's. Others are passed over."""
    identities: dict[str, Identity] = {}
    lines: dict[str, int] = {}
    for line, cells in _records(path):
        name = tube_name(Path(cells.pop("tube", "")))
        if not name:
            raise InputError(f"{path} line {line} names no tube.")
        if (first := lines.setdefault(name.casefold(), line)) != line:
            raise InputError(f"{path} line {line}: the tube {name} is also on line {first}.")
        identities[name] = checked_identity(cells, f"{path} line {line}")
    return identities


def _records(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line and known cells. Title lines may stand above the header."""
    text = io.StringIO(read_text(path), newline="")
    try:
        above, delimiter, names = _header(text, path)
        rows = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
        for row in rows:
            line, cells = above + rows.line_num, [cell.strip() for cell in row]
            if any(cells[len(names) :]):
                raise InputError(f"{path} line {line} has more cells than the header.")
            if any(cells) and not cells[0].startswith("#"):
                pairs = zip(names, cells, strict=False)
                yield line, {name: cell for name, cell in pairs if name in ("tube", *KEYS)}
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as CSV: {error}.") from None


def _header(text: io.StringIO, path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(text, 1):
        for delimiter in _DELIMITERS:
            cells = map(squashed, next(csv.reader([line], delimiter=delimiter), []))
            names = [_SYNONYMS.get(cell, cell) for cell in cells]
            if "tube" in names and set(names) & set(KEYS):
                if twice := [key for key in ("tube", *KEYS) if names.count(key) > 1]:
                    raise InputError(f"{path} line {number}: two columns give the {twice[0]}.")
                return number, delimiter, names
    raise InputError(f"{path} needs a header with `tube`, and some of {', '.join(KEYS)}.")
