"""What two sizes of one indication say of its growth, and when that would reach the limit."""

from datetime import date, timedelta
from typing import Literal, NamedTuple

from ecimg.compare.landmarks import known_wall
from ecimg.contracts.indication import Indication

Change = Literal[
    "grown",
    "new",
    "not inspected before",
    "not seen again",
    "not inspected again",
    "undetermined",
    "unchanged",
]

DAYS_A_YEAR = 365.25
# A length has no interval. Two fits of one pit differ by far less than both of these.
LONGER_MM, LONGER_SHARE = 2.0, 0.5


class Growth(NamedTuple):
    """In per cent of the wall."""

    change: Change
    percent: float | None = None
    interval_percent: tuple[float, float] | None = None
    note: str = ""


def growth_between(old: Indication, new: Indication) -> Growth:
    """The interval is [new low − old high, new high − old low]: growth only if it is above 0."""
    before, after = known_wall(old), known_wall(new)
    percent = round(new.wall_percent - old.wall_percent, 1)
    if old.pending or new.pending:
        return Growth("undetermined", note="It is yet to be sized.")
    if before is None or after is None:
        return Growth("undetermined", percent, note="A size is not reliable, so it may have grown.")
    interval = round(after[0] - before[1], 1), round(after[1] - before[0], 1)
    was, now = (max(found.length_mm, found.width_mm) for found in (old, new))
    if now - was > max(LONGER_MM, LONGER_SHARE * was):
        return Growth("grown", percent, interval, f"It has spread from {was:.1f} to {now:.1f} mm.")
    if interval[1] < 0:
        note = "It reads shallower than before, so a size is wrong, or these are two indications."
        return Growth("undetermined", percent, interval, note)
    return Growth("grown" if interval[0] > 0 else "unchanged", percent, interval)


def growth_from_nothing(new: Indication) -> Growth:
    """The interval starts at 0, since the first inspection may have missed it."""
    if (wall := known_wall(new)) is None:
        return Growth("new", new.wall_percent, note="Its size is not reliable.")
    return Growth("new", new.wall_percent, (0.0, wall[1]))


def day_of_limit(
    wall_percent: float, growth_percent: float, dates: tuple[date, date], reject_percent: float
) -> date | None:
    """When steady growth reaches the limit: the second date if it has, or None if never."""
    if wall_percent >= reject_percent:
        return dates[1]
    if growth_percent <= 0:
        return None
    days = (reject_percent - wall_percent) / growth_percent * (dates[1] - dates[0]).days
    return dates[1] + timedelta(days) if days < (date.max - dates[1]).days else None
