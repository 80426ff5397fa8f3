"""Groups rows that came in any order into whole frames, in bounded memory.

Each frame has a key that sorts it: its number or time if the file gives one, then v, then u. One
pass over the rows collects the keys, and the next drops each reading into its slot on disk.
"""

import weakref
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.limits import MOST_FRAMES
from ecimg.formats.scans.rows import IN_MEMORY, NO_COUNTER, ROW, SATURATED, Records, Rows

# Readings read or written at once: half a megabyte.
_PAGE = 32_768
# Keys count millionths of a frame or second, and nanometres: any unit then gives the same key.
_TICKS = np.array([1e6, 1e9, 1e9])
_ZERO = 2**62


class SortedFrames:
    """The frames of a file, checked to be whole."""

    def __init__(self, rows: Rows) -> None:
        self._shape = len(rows.profile.frequencies_hz), rows.profile.model.sensors
        self._channels = len(rows.per_channel)
        self._frames_a_page = max(1, _PAGE // self._channels)
        _check_channels(rows)
        self._order, self._keys = _choose_keys(rows)
        self._timed = "time" in rows.quantities
        self._times = np.full(len(self._keys), np.inf)
        self._counts = {
            name: np.zeros(len(self._keys), int)
            for name in {"frames_lost", "board_counter"} & rows.quantities
        }
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        # A script need not close a scan: all it holds is this temporary file.
        weakref.finalize(self, self._file.close)
        self._fill(rows)
        # Rows that were each timed apart were grouped by place, and still go in order of time.
        by_time = self._timed and self._order is None
        self._sequence = np.argsort(self._times, kind="stable") if by_time else None

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Frame]:
        step = self._frames_a_page if self._sequence is None else 1
        for first in range(0, len(self), step) if self._sequence is None else self._sequence:
            if self._file.closed:
                return
            yield from self._page_of_frames(first, step)

    def close(self) -> None:
        """Delete the temporary file."""
        self._file.close()

    def _page_of_frames(self, first: int, count: int) -> Iterator[Frame]:
        page, own = self._read(first, count).reshape(-1, *self._shape), slice(first, first + count)
        saturated: dict[int, tuple[int, ...]] = {}
        if (marked := np.isinf(page.real)).any():
            for index, sensor in np.argwhere((page == SATURATED).any(axis=1)).tolist():
                saturated[index] = (*saturated.get(index, ()), sensor)
            page[marked] = np.nan
        places = (self._keys[own].view(">i8").reshape(-1, 3)[:, :0:-1] - _ZERO) / _TICKS[1:]
        times = self._times[own].tolist() if self._timed else [None] * len(page)
        lost, counters = (
            self._counts[name][own].tolist() if name in self._counts else [default] * len(page)
            for name, default in [("frames_lost", 0), ("board_counter", NO_COUNTER)]
        )
        for index, (u, v) in enumerate(places.tolist()):
            counter = None if counters[index] == NO_COUNTER else counters[index]
            # A copy, so that a frame that is kept does not keep its page.
            readings = page[index].copy()
            yield Frame(
                (u, v), readings, times[index], lost[index], saturated.get(index, ()), counter
            )

    def _fill(self, rows: Rows) -> None:
        step = self._frames_a_page
        for first in range(0, len(self), step):
            empty = np.full(min(step, len(self) - first) * self._channels, np.nan + 0j)
            self._file.write(empty.data)
        for chunk in rows:
            frames = _locate(self._keys, _keys(chunk, self._order))
            if self._timed:
                np.minimum.at(self._times, frames, chunk["time"])
            for name, counts in self._counts.items():
                counts[frames] = chunk[name]
            pages = frames // step
            by_page = np.argsort(pages, kind="stable")
            for some in np.split(by_page, np.flatnonzero(np.diff(pages[by_page])) + 1):
                first = pages[some[0]] * step
                page = self._read(first, step)
                page[frames[some] - first, chunk["channel"][some]] = chunk["reading"][some]
                self._file.seek(first * page[0].nbytes)
                self._file.write(page.data)
        # Every frame has as many rows as channels, so a repeated row leaves a slot empty.
        for first in range(0, len(self), step):
            if (holed := np.isnan(self._read(first, step)).any(axis=1)).any():
                raise _broken_frame(rows, self._order, self._keys[first + holed.argmax()])

    def _read(self, first: int, count: int) -> Phasors:
        page = np.empty((min(count, len(self) - first), self._channels), complex)
        self._file.seek(first * page[0].nbytes)
        self._file.readinto(page.data.cast("B"))
        return page


def _choose_keys(rows: Rows) -> tuple[str | None, Records]:
    """The column that tells visits apart, and the sorted keys of frames that all have every row."""
    order = next((name for name in ("frame", "time") if name in rows.quantities), None)
    keys, counts = _census(rows, order)
    wrong = counts != len(rows.per_channel)
    if wrong.any() and order == "time":
        # A multiplexer stamps each reading with its own time.
        by_place, counts = _census(rows, None)
        if (counts == len(rows.per_channel)).all():
            return None, by_place
    if wrong.any():
        raise _broken_frame(rows, order, keys[wrong.argmax()])
    return order, keys


def _census(rows: Rows, order: str | None) -> tuple[Records, Indices]:
    """The sorted keys, and how many rows have each."""
    whole = rows.count // len(rows.per_channel)
    if whole > MOST_FRAMES:
        raise InputError(f"{rows.path} has {whole:,} frames, and the limit is {MOST_FRAMES:,}.")
    found = [np.empty(0, "S24")]
    for chunk in rows:
        keys = _keys(chunk, order)
        found.append(np.unique(keys[_run_starts(keys)]))
        if sum(map(len, found[1:])) > len(found[0]):
            found = [np.unique(np.concatenate(found))]
            # More keys than whole frames: one of these is broken, and the rest need no memory.
            if len(found[0]) > whole:
                break
    known = np.unique(np.concatenate(found))
    counts = np.zeros(len(known), int)
    for chunk in rows:
        keys = _keys(chunk, order)
        frames = _locate(known, keys)
        np.add.at(counts, frames[known[frames] == keys], 1)
    return known, counts


def _keys(chunk: Records, order: str | None) -> Records:
    """Big-endian, so that bytes compare as the numbers do, and far faster than records."""
    ticks = np.full((len(chunk), 3), _ZERO)
    for index, name in enumerate([order, "v", "u"]):
        if name:
            ticks[:, index] += np.rint(chunk[name] * _TICKS[index]).astype(np.int64)
    return ticks.astype(">i8").view("S24")[:, 0]


def _run_starts(keys: Records) -> Indices:
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])


def _locate(known: Records, keys: Records) -> Indices:
    # Most files keep a frame's rows together, and then one search serves them all.
    starts = _run_starts(keys)
    found = np.minimum(np.searchsorted(known, keys[starts]), len(known) - 1)
    return np.repeat(found, np.diff(starts, append=len(keys)))


def _check_channels(rows: Rows) -> None:
    if not rows.count:
        raise InputError(f"{rows.path} has a header but no readings.")
    profile = rows.profile
    seen = rows.per_channel.reshape(len(profile.frequencies_hz), -1) > 0
    lacking = [f"at {profile.frequencies_hz[f]:.10g} Hz" for f in np.flatnonzero(~seen.any(axis=1))]
    lacking += [f"of sensor {sensor}" for sensor in np.flatnonzero(~seen.any(axis=0))]
    if lacking:
        raise InputError(
            f"{rows.path} has no readings {lacking[0]}, which {profile.name} has. "
            "Is the file cut off, or --profile wrong?"
        )


def _broken_frame(rows: Rows, order: str | None, key: bytes) -> InputError:
    """Say what is wrong with a frame that lacks a row or has one twice."""
    channels, sensors = len(rows.per_channel), rows.profile.model.sensors
    # One row more than a whole frame's is enough to show a repeat.
    own, last_line = np.empty(0, ROW), 0
    for chunk in rows:
        own = np.concatenate([own, chunk[_keys(chunk, order) == key]])[: channels + 1]
        last_line = chunk["line"][-1]
    place = rows.place(own[0]) + (f" ({order} {own[0][order]:.10g})" if order else "")

    def reading(channel: int) -> str:
        hertz = rows.profile.frequencies_hz[channel // sensors]
        return f"sensor {channel % sensors} at {hertz:.10g} Hz at {place}"

    lines: dict[int, int] = {}
    for channel, line in zip(own["channel"].tolist(), own["line"].tolist(), strict=True):
        if channel in lines:
            hint = "give each visit its own number in a column `frame`"
            return InputError(
                f"{rows.path} line {line}: {reading(channel)} is already on line "
                f"{lines[channel]}. Remove one, or if the probe came there twice, {hint}."
            )
        lines[channel] = line
    missing = min(set(range(channels)) - lines.keys())
    ends_file = own["line"][-1] == last_line
    hint = "Is the file cut off?" if ends_file else "All rows of a frame need the same position."
    return InputError(
        f"{rows.path} line {own['line'][-1]}: the frame here has {len(own)} of its {channels} "
        f"rows, and lacks {reading(missing)}. {hint}"
    )
