"""Tables as CSV that a spreadsheet opens with its text intact, whichever separator it expects."""

import re
from collections.abc import Iterable
from typing import Any

from ecimg.report.wording import printable

# A spreadsheet runs a cell that starts with one of these.
_FORMULA = r"(?=[\s\"]*[=+\-@])"


def csv_bytes(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles `°`. None is an empty cell."""
    lines = (
        ",".join(_cell(value, first=not k) for k, value in enumerate(row)) + "\n"
        for row in (columns, *rows)
    )
    return "".join(lines).encode("utf-8-sig")


def _cell(value: Any, first: bool) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = re.sub(f"^{_FORMULA}", "'", printable(value).strip())
    if not first:
        # Where the separator is `;`, quotes hold together only the cell that starts the line.
        text = re.sub(f";{_FORMULA}", ";'", text)
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"]', text) else text
