"""Makes an analyst's call. Each function checks it, stores it, and gives its number."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from numbers import Integral, Real
from typing import Any, Literal

from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import identity_of
from ecimg.contracts.indication import Indication
from ecimg.findings.calls import standings
from ecimg.formats.calls import Action, Call, append_call
from ecimg.formats.maps.reader import StoredMap

# A paragraph. Every report prints it.
LONGEST_TEXT = 1000
# An added indication needs some extent, to tell which others take the same wall.
USUAL_SIZE_MM = 2.0

About = Callable[[list[Call]], tuple[dict[str, Any], int | None]]
"""From the calls so far: the indication that a new call is about, and the call that it ends."""


def call_indication(
    stored: StoredMap, action: Literal["confirm", "dismiss"], number: int, *, by: str, reason: str
) -> int:
    """Confirm or dismiss the indication of that number, in place of any earlier call on it."""
    _check_number(number, len(stored.indications), "indication", stored)

    def about(calls: list[Call]) -> tuple[dict[str, Any], int | None]:
        now = enumerate(standings(stored, calls), 1)
        earlier = next((k for k, one in now if one.index == number - 1), None)
        return stored.indications[number - 1].as_dict(), earlier

    return _store(stored, action, by, reason, about)


def add_indication(
    stored: StoredMap,
    place: Mapping[str, float | None],
    wall_percent: float,
    length_mm: float | None = None,
    width_mm: float | None = None,
    *,
    by: str,
    reason: str,
) -> int:
    """Add an indication that the program did not find. The analyst's depth is taken as exact."""
    wall = _figure("The wall loss", wall_percent, 1, 100)
    length = USUAL_SIZE_MM if length_mm is None else _figure("The length", length_mm, 0.01, 1e6)
    found = Indication(
        place=_checked_place(stored, place),
        kind="patch",
        length_mm=length,
        width_mm=length if width_mm is None else _figure("The width", width_mm, 0.01, 1e6),
        direction_deg=0.0,
        from_mm=0.0,
        to_mm=round(stored.surface.thickness * 10 * wall, 6),
        wall_percent=wall,
        surface="near",
        reliable=True,
        wall_interval_percent=(wall, wall),
    )
    return _store(stored, "add", by, reason, lambda calls: (found.as_dict(), None))


def withdraw_call(stored: StoredMap, number: int, *, by: str, reason: str) -> int:
    """End the call of that number. It stays on record."""

    def about(calls: list[Call]) -> tuple[dict[str, Any], int | None]:
        _check_number(number, len(calls), "call", stored)
        if calls[number - 1].action == "withdraw":
            raise InputError(f"Call {number} is itself a withdrawal. Make the first call again.")
        if any(call.replaces == number for call in calls):
            raise InputError(f"Call {number} has already been replaced or withdrawn.")
        return calls[number - 1].indication, int(number)

    return _store(stored, "withdraw", by, reason, about)


def _store(stored: StoredMap, action: Action, by: str, reason: str, about: About) -> int:
    by, reason = _text("the analyst's name", by), _text("a reason", reason)

    def make(calls: list[Call]) -> Call:
        indication, replaces = about(calls)
        return Call(
            action=action,
            by=by,
            reason=reason,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            identity=identity_of(stored.record),
            indication=indication,
            replaces=replaces,
        )

    return append_call(stored.path, make)


def _text(what: str, given: object) -> str:
    text = given if isinstance(given, str) else ""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    if not 0 < len(text) <= LONGEST_TEXT:
        raise InputError(f"A call needs {what}, of at most {LONGEST_TEXT:,} characters.")
    return text


def _check_number(number: object, count: int, noun: str, stored: StoredMap) -> None:
    if (
        isinstance(number, bool)
        or not isinstance(number, Integral)
        or not 1 <= int(number) <= count
    ):
        known = f"They are numbered from 1 to {count}." if count else "It has none."
        raise InputError(f"{stored.path.name} has no {noun} {number!r}. {known}")


def _figure(what: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{what} must be a number from {least:.8g} to {most:.8g}, not {value!r}.")
    return float(value)


def _checked_place(stored: StoredMap, given: Mapping[str, float | None]) -> dict[str, Any]:
    keys = [axis.key for axis in stored.surface.axes]
    if not {axis.key for axis in stored.surface.travel} <= set(given) <= set(keys):
        raise InputError(f"A place on this map is given by {' and '.join(keys)}.")
    place: dict[str, Any] = {}
    for axis, span in zip(stored.surface.axes, (stored.extent.u, stored.extent.v), strict=True):
        value = given.get(axis.key)
        if axis.period:
            place[axis.key] = value and _figure(axis.key, value, -360, 360) % 360
        else:
            start, stop = (
                round(edge * axis.step * axis.scale, 6) for edge in (span.start, span.stop)
            )
            place[axis.key] = _figure(axis.key, value, start, stop)
    return place
