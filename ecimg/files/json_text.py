"""Reads JSON as people edit it: with comments, title lines and trailing commas."""

import json
import re
from pathlib import Path
from typing import Any

from ecimg.contracts.errors import InputError
from ecimg.files.text import read_text
from ecimg.files.units import squashed

_STRING = r'("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)'
_COMMENT = re.compile(_STRING + r"|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")
_TITLE = re.compile(r'\A(?:[^\n{\["]*\n)+(?=[ \t]*[{\[])')


def read_json(path: Path) -> Any:
    """The value in a file. A key that is given twice, in any letter case, is refused."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    text = _TRAILING_COMMA.sub(_blank_unless_string, _COMMENT.sub(_blank_unless_string, text))
    text = _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen = set()
        for key, _ in pairs:
            if (name := squashed(key)) and name in seen:
                raise InputError(f"{path}: {key[:40]!r} is given twice in one object. Keep one.")
            seen.add(name)
        return dict(pairs)

    try:
        # Whole numbers as floats too, so that one of any length is at worst infinite.
        return json.loads(text, object_pairs_hook=table, parse_int=float)
    except json.JSONDecodeError as error:
        hint = "Write decimals with a point, and names in straight double quotes."
        if not re.search(r"[\]}]", text[error.pos :]):
            hint = "Is it cut off, or not a JSON file?"
        cause = error.msg.removesuffix(" starting at")
        raise InputError(f"{path} line {error.lineno}: not valid JSON: {cause}. {hint}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be read.") from None


def _blank_unless_string(match: re.Match[str]) -> str:
    # Line ends stay, so that messages name the right line.
    return match[1] or re.sub(r"[^\n]", " ", match[0])
