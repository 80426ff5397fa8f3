"""A capture, or a folder of them, as a scan."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from ecimg.contracts.doubts import Doubt, advise, warn
from ecimg.contracts.frames import Frame
from ecimg.formats.captures.kinds import BINARY_ENDINGS, digest, read_records
from ecimg.formats.captures.positions import Listed, list_in, read_positions
from ecimg.formats.captures.record import Record, named
from ecimg.formats.captures.wiring import Wiring
from ecimg.profiles.profile import Profile

# Readings with up to this many times the profile's noise are sized as well as ever.
_NOISIER = 2


class CaptureScan:
    """Demodulated from end to end when it is opened. Its readings are the total field."""

    nulled = False

    def __init__(
        self, path: Path, profile: Profile, decimal: str | None, encoding: str | None
    ) -> None:
        self._profile, self._wiring = profile, Wiring(profile)
        self._frames: list[Frame] = []
        self._noises: list[float] = []
        self._gaps: list[str] = []
        self._doubts: list[Doubt] = []
        if path.is_dir() and (listing := list_in(path)):
            listed = read_positions(listing, profile.model.surface, decimal)
            for rows in _visits(listed):
                self._add_visit(rows, decimal, encoding)
            _name_unlisted(listing, [row.path for row in listed])
        else:
            self._add_file(path, read_records(path, decimal, encoding))
        self._check_quality()
        self.count = len(self._frames)
        self.source = {"name": path.absolute().name, "sha256": digest(path)}

    def frames(self) -> Iterator[Frame]:
        """In the order of the list. Raises the captures' doubts."""
        for doubt in self._doubts:
            warn(doubt)
        return (replace(frame, readings=frame.readings.copy()) for frame in self._frames)

    def waiting(self) -> int:
        """Every frame is at hand."""
        return self.count

    def close(self) -> None:
        """No file is kept open."""

    def _add_visit(self, rows: list[Listed], decimal: str | None, encoding: str | None) -> None:
        records = [
            record if row.step is None else replace(record, step=row.step)
            for row in rows
            for record in read_records(row.path, decimal, encoding)
        ]
        where = str(rows[0].path) + f" to {rows[-1].path.name}" * (len(rows) > 1)
        self._add(where, records, rows[0].position)

    def _add_file(self, path: Path, records: list[Record]) -> None:
        """One frame, unless all sensors were recorded at once and `record_ms` cuts that up."""
        record, record_ms = records[0], self._wiring.link.record_ms
        if len(records) > 1 or record_ms is None:
            self._add(str(path), records)
            return
        with named(path):
            rate_hz = self._wiring.rate_of(record)
        length = max(1, round(record_ms / 1e3 * rate_hz))
        for start in range(0, max(1, record.volts.shape[1] - length + 1), length):
            part = replace(record, volts=record.volts[:, start : start + length])
            where = f"{path}" + f" at {start / rate_hz:.3f} s" * (start > 0)
            self._add(where, [part], time=start / rate_hz)

    def _add(
        self,
        where: str,
        records: list[Record],
        position: tuple[float, float] = (0.0, 0.0),
        time: float | None = None,
    ) -> None:
        with named(where):
            values, noise, clipped = self._wiring.readings(records)
        if np.isnan(values[:, ~clipped]).any():
            self._gaps.append(where)
        if (known := np.isfinite(noise).all(axis=0)).any():
            self._noises.append(np.median(noise[:, known], axis=1).max())
        saturated = tuple(np.flatnonzero(clipped).tolist())
        self._frames.append(Frame(position, values, time, saturated=saturated))

    def _check_quality(self) -> None:
        if self._gaps:
            message = f"Samples were lost in {_some_of(self._gaps)}. Those records are left out."
            self._doubts.append(Doubt("overflow", message))
        profile, unit = self._profile, self._profile.model.unit
        if (
            profile.noise
            and self._noises
            and (noise := np.median(self._noises)) > _NOISIER * profile.noise
        ):
            message = (
                f"The waveforms give readings with a noise of {noise:.2g}, and the profile's "
                f"noise_{unit} is {profile.noise:.2g}. Record for longer, or raise noise_{unit}."
            )
            self._doubts.append(Doubt("noisy-waveforms", message))


def _visits(listed: list[Listed]) -> Iterator[list[Listed]]:
    """The rows of each frame: one, or those at one position until a step comes again."""
    for _, rows in groupby(listed, lambda row: row.position):
        visit: list[Listed] = []
        for row in rows:
            if any(row.step == earlier.step for earlier in visit):
                yield visit
                visit = []
            visit.append(row)
        yield visit


def _name_unlisted(listing: Path, files: list[Path]) -> None:
    endings = {path.suffix.lower() for path in files} & set(BINARY_ENDINGS)
    listed = {path.name.casefold() for path in files}
    left = [
        path.name
        for path in sorted(listing.parent.iterdir())
        if path.suffix.lower() in endings and path.name.casefold() not in listed
        if not path.name.startswith(".")
    ]
    if left:
        advise(f"Not in the scan, since {listing} does not list them: {_some_of(left)}.")


def _some_of(names: list[str]) -> str:
    return names[0] + f" and {len(names) - 1:,} more" * (len(names) > 1)
