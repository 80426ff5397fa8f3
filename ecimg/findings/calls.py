"""How the analyst's calls bear on the indications that a map holds now."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ecimg.contracts.identity import identity_of, other_part
from ecimg.contracts.indication import Indication
from ecimg.findings.places import centres, paired, reaches_mm
from ecimg.formats.calls import Call, read_calls
from ecimg.formats.maps.reader import StoredMap

# What a second run on the same readings may add to an indication, with no change in the metal.
# They are small: a dismissal that lapses costs a second look, and one that holds may hide a defect.
WALL_SLACK_PERCENT, SIZE_SLACK_MM, SIZE_SLACK_SHARE = 2.0, 0.2, 0.1

State = Literal["stands", "lapsed", "replaced", "withdrawn"]
_DONE = {"confirm": "Confirmed", "dismiss": "Dismissed", "add": "Added", "withdraw": "Withdrawn"}


@dataclass(frozen=True)
class Standing:
    """A call, and what has become of it."""

    call: Call
    state: State
    index: int | None = None
    """Which of the map's indications it is about, from 0."""
    note: str = ""


class Review(NamedTuple):
    """What the analyst has made of a map."""

    calls: list[dict[str, Any]]
    """Every call, in the form that `report --json` prints."""
    indications: list[Indication]
    """The program's, without those dismissed, and then the analyst's own."""


def reviewed(stored: StoredMap) -> Review:
    """The calls on a map, and the indications as they stand after them."""
    all_calls = standings(stored, read_calls(stored.path))
    standing = [one for one in all_calls if one.state == "stands"]
    dismissed = {one.index for one in standing if one.call.action == "dismiss"}
    kept = [found for index, found in enumerate(stored.indications) if index not in dismissed]
    own = [
        Indication.from_dict(one.call.indication)
        for one in standing
        if one.call.action in ("confirm", "add") and one.index is None
    ]
    return Review([_record(number, one) for number, one in enumerate(all_calls, 1)], kept + own)


def standings(stored: StoredMap, calls: list[Call]) -> list[Standing]:
    """Find each call's indication again by its place, since a rerun may number them otherwise."""
    settled = {}
    identity, keys = identity_of(stored.record), {axis.key for axis in stored.surface.axes}
    for k, call in enumerate(calls):
        if call.replaces:
            state: State = "withdrawn" if call.action == "withdraw" else "replaced"
            settled[call.replaces - 1] = Standing(
                calls[call.replaces - 1], state, note=f"{state.capitalize()} by call {k + 1}."
            )
        if other_part(call.identity, identity) or not keys <= call.indication.keys():
            settled[k] = Standing(call, "lapsed", note="Lapsed: the map is now of another part.")
        elif call.action in ("add", "withdraw"):
            settled[k] = Standing(call, "stands")
    sought = [k for k in range(len(calls)) if k not in settled]
    then = [Indication.from_dict(calls[k].indication) for k in sought]
    now, surface = stored.indications, stored.surface
    pairs = paired(centres(then, surface), centres(now, surface), reaches_mm(then), surface)
    for i, k in enumerate(sought):
        settled[k] = _standing(calls[k], then[i], now, pairs.get(i))
    return [settled[k] for k in range(len(calls))]


def _standing(call: Call, then: Indication, now: list[Indication], index: int | None) -> Standing:
    if index is None and call.action == "confirm":
        return Standing(call, "stands", note="This run did not find it. It counts at its old size.")
    if index is None:
        return Standing(call, "lapsed", note="Lapsed: this run found nothing there.")
    if call.action == "dismiss" and (worse := _worsened(then, now[index])):
        return Standing(call, "lapsed", index, f"Lapsed: {worse} since. Look at it again.")
    return Standing(call, "stands", index)


def _worsened(then: Indication, now: Indication) -> str | None:
    """In what way an indication is worse than it was, if in any."""
    if math.isnan(then.wall_percent) != math.isnan(now.wall_percent):
        return "it has been measured in another way"
    if now.wall_percent > then.wall_percent + WALL_SLACK_PERCENT:
        return f"its wall loss has gone from {then.wall_percent:.0f}% to {now.wall_percent:.0f}%"
    if _most_wall_loss(now) > _most_wall_loss(then) + WALL_SLACK_PERCENT:
        return "its depth has become less certain"
    for was, size in ((then.length_mm, now.length_mm), (then.width_mm, now.width_mm)):
        if size > was * (1 + SIZE_SLACK_SHARE) + SIZE_SLACK_MM:
            return f"its size has gone from {was:.1f} to {size:.1f} mm"
    # With no model of the probe, the signal is the only measure of depth.
    signals = then.signal_to_noise or 0, now.signal_to_noise or math.inf
    if math.isnan(now.wall_percent) and signals[1] > signals[0] * (1 + SIZE_SLACK_SHARE):
        return "its signal has grown"
    return None


def _most_wall_loss(found: Indication) -> float:
    interval = found.wall_interval_percent
    return interval[1] if interval and found.reliable else 100.0


def _record(number: int, standing: Standing) -> dict[str, Any]:
    call, about = standing.call, Indication.from_dict(standing.call.indication)
    return {
        "number": number,
        "action": call.action,
        "by": call.by,
        "reason": call.reason,
        "time": call.time,
        "state": standing.state,
        "indication": None if standing.index is None else standing.index + 1,
        **about.place,
        **{key: call.indication[key] for key in ("wall_percent", "length_mm", "width_mm")},
        "text": " ".join(
            [f"{_DONE[call.action]} by {call.by} on {call.time[:10]}:", _sentence(call.reason)]
            + [standing.note] * bool(standing.note)
        ),
    }


def _sentence(text: str) -> str:
    return text if text.endswith((".", "!", "?")) else f"{text}."
