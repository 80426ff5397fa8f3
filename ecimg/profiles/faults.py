"""Says where in a profile's text a fault lies."""

import re

from pydantic import ValidationError

from ecimg.contracts.errors import InputError


def faults_of(error: ValidationError, text: str, origin: str, *table: str) -> InputError:
    """The first few faults that pydantic found in `table` of a profile, each with its line."""
    faults = []
    # An unknown key first: a misspelling also shows up as a missing key.
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")[:3]:
        path = (*table, *fault["loc"])
        cause = {"extra_forbidden": "unknown key", "missing": "missing"}.get(
            fault["type"], fault["msg"].removeprefix("Value error, ")
        )
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        line = line_of(path, text)
        where = origin + f" line {line}" * bool(line)
        faults.append(": ".join(filter(None, (where, name[1:], cause))))
    return InputError("\n".join(faults))


def line_of(path: tuple[str | int, ...], text: str) -> int | None:
    """The line that comes nearest to a key, found by following its path down the text."""
    found = None
    matches: list[re.Match[str]] = []
    for part in path:
        if isinstance(part, str):
            key = re.compile(rf"^[^#\n]*?\b{re.escape(part)}\b[ \t]*[=\]]", re.M | re.I)
            matches = list(key.finditer(text, found or 0))
            found = matches[0].start() if matches else found
        elif part < len(matches) and "[[" in matches[0].group():
            found = matches[part].start()
    return None if found is None else text.count("\n", 0, found) + 1
