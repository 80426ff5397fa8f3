"""A comparison as text in 80 columns, and as CSV."""

from collections import Counter
from collections.abc import Iterable

from ecimg.batch.lines import wrapped
from ecimg.compare.maps import Record
from ecimg.contracts.indication import Indication
from ecimg.report import wording
from ecimg.report.spreadsheet import csv_bytes

_SIZES = ("number", "wall_percent", "length_mm", "reliable", "call")
_FORECAST = ("growth_percent_a_year", "limit_date", "earliest_limit_date")
_CALLS = {"confirm": "confirmed", "dismiss": "dismissed", "add": "added"}


def comparison_text(comparison: Record) -> str:
    """Of two maps, every indication. Of two batches, all but what is unchanged."""
    if "tubes" not in comparison:
        return "\n".join(_maps(comparison))
    tubes = comparison["tubes"]
    lines = wrapped(f"{wording.counted(len(tubes), 'tube')}: {_tally(tubes)}.")
    for tube in tubes:
        if tube["change"] != "unchanged" or tube["warnings"]:
            lines += ["", *wrapped(f"{tube['tube']}: {tube['change']}. {tube['note']}")]
            changed = [one for one in tube["indications"] if one["change"] != "unchanged"]
            lines += _entries(changed, comparison["reject_percent"]) + _warnings(tube)
    return "\n".join(lines)


def comparison_csv(comparison: Record) -> bytes:
    """A row for each indication, and one for each tube that has none."""
    rows = []
    for tube in comparison.get("tubes", [comparison]):
        shared = {"tube": tube.get("tube"), "warnings": " ".join(tube["warnings"])}
        bare = {"change": tube["change"], "note": tube.get("note")}
        rows += [shared | row for row in list(map(_flat, tube["indications"])) or [bare]]
    places = dict.fromkeys(key for row in rows for key in _place(row))
    columns = ["tube", "change", *places, *(f"{a}_{key}" for a in ("old", "new") for key in _SIZES)]
    columns += ["growth_percent", "growth_low_percent", "growth_high_percent", *_FORECAST]
    columns += ["note", "warnings"]
    return csv_bytes(columns, ([row.get(column) for column in columns] for row in rows))


def _flat(change: Record) -> Record:
    ends = wording.interval("wall_percent", change["growth_interval_percent"])
    low, high = (float(end) if end else None for end in ends)
    sizes = {
        f"{age}_{key}": change[age][key] for age in ("old", "new") if change[age] for key in _SIZES
    }
    row = change | sizes | {"growth_low_percent": low, "growth_high_percent": high}
    rounded = [*_place(change), "old_length_mm", "new_length_mm"]
    rounded += ["growth_percent", "old_wall_percent", "new_wall_percent"]
    for key in rounded:
        text = wording.figure("wall_percent" if key.endswith("percent") else key, row.get(key))
        row[key] = float(text) if text else None
    return row


def _place(change: Record) -> Record:
    return {k: v for k, v in change.items() if k.count("_") == 1 and k.endswith(("_mm", "_deg"))}


def _maps(comparison: Record) -> list[str]:
    changes = comparison["indications"]
    found = f"{wording.counted(len(changes), 'indication')}: {_tally(changes)}."
    lines = wrapped(found if changes else "No indications in either map.")
    lines += [""] * bool(changes) + _entries(changes, comparison["reject_percent"]) + [""]
    for age in ("old", "new"):
        side = comparison[age]
        lines += wrapped(f"{side['map']}, {side['date'] or 'with no date'}", age.capitalize())
    if (alignment := comparison["alignment"])["landmarks"]:
        shift = wording.point(alignment["shift"])
        stretch = alignment["stretch_percent"]
        stretched = "" if stretch is None else f", and stretched by {wording.number(stretch, 2)}%"
        by = wording.counted(alignment["landmarks"], "landmark")
        lines += wrapped(f"By {by}: shifted by {shift}{stretched}.", "Aligned")
    return lines + _warnings(comparison)


def _entries(changes: list[Record], limit: float) -> list[str]:
    lines = []
    for change in changes:
        sides = [_side(age, change[age]) for age in ("old", "new") if change[age]]
        facts = [
            f"{change['change'].upper()} at {wording.point(_place(change))}:",
            f"{', '.join(sides)}.",
        ]
        if change["old"] and (interval := change["growth_interval_percent"]):
            low, high = map(int, wording.interval("wall_percent", interval))
            facts.append(f"Growth {change['growth_percent']:+z.0f}% ({low:+} to {high:+}).")
        if change["growth_percent_a_year"] is not None:
            facts.append(_forecast(change, limit))
        lines += wrapped(" ".join([*facts, change["note"]]), "-", indent=2)
    return lines


def _side(age: str, found: Record) -> str:
    """Such as `old #2 30% (26-34)`, rounded as a report rounds it."""
    indication = Indication.from_dict(found)
    wall, interval = wording.wall_loss(indication), wording.wall_interval(indication).strip("?")
    size = f"{wall.rstrip('?')}%{'?' * wall.endswith('?')}" if wall else "not sized"
    number = f" #{found['number']}" if found["number"] else ""
    call = f" {_CALLS[found['call']]}" if found["call"] else ""
    return f"{age}{number} {size}{f' ({interval})' * bool(interval)}{call}"


def _forecast(change: Record, limit: float) -> str:
    rate = f"{wording.number(change['growth_percent_a_year'])}% of the wall a year"
    if change["new"]["wall_percent"] >= limit:
        return f"That is {rate}, and it has reached {limit:g}%."
    likely = f"reaches {limit:g}% on {change['limit_date']}" if change["limit_date"] else ""
    earliest = change["earliest_limit_date"]
    soonest = f", and at the earliest on {earliest}" if earliest else ""
    if not change["old"]:
        soonest = ", or sooner if it began after the old inspection"
    return f"At {rate} it {likely or f'may never reach {limit:g}%'}{soonest}."


def _tally(records: Iterable[Record]) -> str:
    counts = Counter(record["change"] for record in records)
    return ", ".join(f"{count:,} {change}" for change, count in counts.items())


def _warnings(comparison: Record) -> list[str]:
    return [line for text in comparison["warnings"] for line in wrapped(text, "Warning")]
