"""Which part a scan is of, and who took it, when and how."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from ecimg.contracts.errors import InputError

Identity = dict[str, str]
"""Some of `KEYS`, each with its text. What is not known is left out."""

PART_KEYS = ("component", "row", "column")
KEYS = (*PART_KEYS, "operator", "date", "procedure")
# Room for a procedure's title, and still one line of a report.
LONGEST_VALUE = 200
# What spreadsheets and data frames make of a whole number and of a date, where it is not in doubt.
_RESPELT = dict.fromkeys(["row", "column"], (r"(\d+)(?:[.,]0)?", "{}")) | {
    "date": (r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", "{}-{:0>2}-{:0>2}")
}


def checked_identity(given: Mapping[str, Any] | None, origin: str = "--id") -> Identity:
    """What a user gave, as text. An unknown key, or a date that is not ISO 8601, is refused."""
    named = {str(key).strip().lower(): value for key, value in (given or {}).items()}
    for key, value in named.items():
        if key not in KEYS:
            raise InputError(f"{origin}: {key[:40]!r} is none of {', '.join(KEYS)}.")
        if len(str(value)) > LONGEST_VALUE:
            raise InputError(f"{origin}: the {key} is longer than {LONGEST_VALUE} characters.")
    identity = stated_identity(named)
    if "date" in identity and date_of(identity) is None:
        raise InputError(f"{origin}: write the date as YEAR-MONTH-DAY, not {identity['date']!r}.")
    return identity


def stated_identity(notes: Mapping[str, Any]) -> Identity:
    """The identity among a file's notes. None is refused: a comment must not stop a replay."""
    texts = {key: " ".join(str(notes[key]).split()) for key in KEYS if notes.get(key) is not None}
    for key, (shape, plain) in _RESPELT.items():
        if match := re.fullmatch(shape, unicodedata.normalize("NFKC", texts.get(key, ""))):
            texts[key] = plain.format(*match.groups())
    return {key: text[:LONGEST_VALUE] for key, text in texts.items() if text}


def identity_of(record: Mapping[str, Any]) -> Identity:
    """A map's identity, from its record: what the run was told, over what its scan says."""
    source = record["notes"].get("source") or {}
    return stated_identity(source.get("identity", {}) | record["options"].get("identity", {}))


def date_of(identity: Identity) -> datetime.date | None:
    """The day of the scan. None unless it is ISO 8601, since 03/04/2025 may be either month."""
    try:
        return datetime.datetime.fromisoformat(identity.get("date", "")).date()
    except ValueError:
        return None


def other_part(one: Identity, other: Identity) -> str | None:
    """How two identities show that they are of different parts, if they do."""
    for key in PART_KEYS:
        if key in one and key in other and comparable(one[key]) != comparable(other[key]):
            return f"{key} {one[key]} and {key} {other[key]}"
    return None


def comparable(text: str) -> str:
    """Without what does not tell two tubes apart: row 007 is row 7, and row a is row A."""
    return text.casefold().lstrip("0") or "0"
