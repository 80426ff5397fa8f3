"""The analyst's calls, as the page sends them."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from ecimg.contracts.errors import InputError
from ecimg.findings import calling
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import geometry, wording


class _Signed(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    run: str
    by: str
    reason: str


class Judgement(_Signed):
    """`centre` and `wall_percent` are what the page showed under that number."""

    action: Literal["confirm", "dismiss"]
    number: int
    centre: tuple[float, float]
    wall_percent: float | None


class Addition(_Signed):
    """An indication that the program did not find."""

    action: Literal["add"]
    centre: tuple[float, float]
    wall_percent: float
    length_mm: float | None = None
    width_mm: float | None = None


class Withdrawal(_Signed):
    """`number` is that of a call."""

    action: Literal["withdraw"]
    number: int


Call = Judgement | Addition | Withdrawal
CALL: TypeAdapter[Call] = TypeAdapter(Annotated[Call, Field(discriminator="action")])


def make_call(path: Path, call: Call) -> int:
    """Store a call, unless the map no longer holds what the analyst saw. Returns its number."""
    stored, signed = StoredMap(path, verify=False), {"by": call.by, "reason": call.reason}
    if call.run != stored.record["run"] or (isinstance(call, Judgement) and _changed(stored, call)):
        raise InputError("The map has changed since this was shown. Close this, and look again.")
    if isinstance(call, Judgement):
        return calling.call_indication(stored, call.action, call.number, **signed)
    if isinstance(call, Withdrawal):
        return calling.withdraw_call(stored, call.number, **signed)
    place = geometry.place_on(stored, call.centre)
    return calling.add_indication(
        stored, place, call.wall_percent, call.length_mm, call.width_mm, **signed
    )


def _changed(stored: StoredMap, call: Judgement) -> bool:
    if not 1 <= call.number <= len(stored.indications):
        return True
    found = stored.indications[call.number - 1]
    losses = {wording.figure("wall_percent", x) for x in (found.wall_percent, call.wall_percent)}
    return tuple(geometry.centre(found)) != call.centre or len(losses) > 1
