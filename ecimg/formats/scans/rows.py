"""Checks the rows of a scan against the profile and the limits, and keeps them on disk."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Indices, Mask, Phasors
from ecimg.contracts.errors import InputError
from ecimg.formats.scans.extent import Extent
from ecimg.formats.scans.table import Block
from ecimg.profiles.profile import Profile

Records = NDArray[Any]

ROW = np.dtype(
    [
        ("line", "i8"),
        ("frame", "f8"),
        ("time", "f8"),
        ("frames_lost", "f4"),
        ("board_counter", "f8"),
        ("u", "f8"),
        ("v", "f8"),
        ("channel", "i8"),
        ("reading", "c16"),
    ]
)
LEFT_OUT, SATURATED = complex(np.inf, 1), complex(np.inf, 2)
"""Stand for a reading that is not to be used. The imaginary part is its mark in `left_out`."""
NO_COUNTER = -1

# Bytes kept in memory before a temporary file takes over.
IN_MEMORY = 2_000_000
_ROWS_AT_ONCE = 32_768
# Files round 1333.33 Hz to four digits or more.
_FREQUENCY_TOLERANCE = 5e-4
# Frame numbers and seconds are counted in millionths, in 64 bits.
_LATEST = 4e12
# Tesla or ohm. Far past any mistake of unit, and its square still fits single precision.
LARGEST_READING = 1e15


class Rows:
    """Every row of one file, in the file's order."""

    def __init__(self, path: Path, profile: Profile) -> None:
        self.path, self.profile = path, profile
        self.count = 0
        self.quantities: set[str] = set()
        self.per_channel = np.zeros(len(profile.frequencies_hz) * profile.model.sensors, int)
        self._extent = Extent()
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115

    def add(self, block: Block) -> None:
        """Check some rows and keep them."""
        rows = np.zeros(len(block.lines), ROW)
        rows["line"] = block.lines
        for name in {"frame", "time", "frames_lost", "board_counter"} & block.values.keys():
            values = block.values[name]
            wrong = (abs(values) > _LATEST) | ((values < 0) & (name == "frames_lost"))
            self._refuse(block, wrong, f"the {name} is out of all range.")
            rows[name] = values
        rows["u"], rows["v"] = block.values["u"], block.values.get("v", 0)
        self._check_extent(rows)
        if "frequency" in block.values:
            rows["channel"] = self._frequencies(block) * self.profile.model.sensors
        if "sensor" in block.values:
            rows["channel"] += self._sensors(block)
        rows["reading"] = self._readings(block)
        self.count += len(rows)
        self.quantities |= block.values.keys()
        self.per_channel += np.bincount(rows["channel"], minlength=len(self.per_channel))
        self._file.write(rows.data)

    def __iter__(self) -> Iterator[Records]:
        self._file.seek(0)
        while chunk := self._file.read(_ROWS_AT_ONCE * ROW.itemsize):
            yield np.frombuffer(chunk, ROW)

    def close(self) -> None:
        """Delete the temporary file."""
        self._file.close()

    def _check_extent(self, rows: Records) -> None:
        u, v = rows["u"], rows["v"]
        # The extremes decide. Nearest to the middle first, so that the stray one gets the blame.
        ends = [u.argmin(), u.argmax(), v.argmin(), v.argmax()]
        with np.errstate(over="ignore", invalid="ignore"):
            away = np.hypot(u[ends] - np.median(u), v[ends] - np.median(v))
        for row in rows[ends][np.argsort(away)]:
            if refusal := self._extent.refusal(float(row["u"]), float(row["v"])):
                raise InputError(
                    f"{self.path} line {row['line']}: {self.place(row)} {refusal}. "
                    "Is the value stray, or the unit in the header wrong?"
                )

    def place(self, row: Records) -> str:
        """A row's position, for messages."""
        axes = zip(self.profile.model.surface.travel, "uv", strict=False)
        return ", ".join(f"{axis.name} = {float(row[uv]) * 1e3:.10g} mm" for axis, uv in axes)

    def _frequencies(self, block: Block) -> Indices:
        known, given = np.array(self.profile.frequencies_hz), block.values["frequency"]
        if not known.any():
            cause = f"a second frequency. List them as frequencies_hz in {self.profile.origin}."
            self._refuse(block, given != given[0], cause)
            return np.zeros(len(given), int)
        nearest = abs(given[:, None] - known).argmin(axis=1)
        listed = ", ".join(f"{frequency:.10g}" for frequency in known)
        self._refuse(
            block,
            abs(given / known[nearest] - 1) > _FREQUENCY_TOLERANCE,
            lambda row: (
                f"{given[row]:.10g} Hz, but {self.profile.name} runs at {listed} Hz. "
                "Are --profile and the unit in the header right?"
            ),
        )
        return nearest

    def _sensors(self, block: Block) -> Indices:
        given, last = block.values["sensor"], self.profile.model.sensors - 1
        self._refuse(
            block,
            (given < 0) | (given > last) | (given != np.round(given)),
            lambda row: (
                f"sensor {given[row]:g}, but {self.profile.name} has sensors 0 to {last}. "
                + ("Do yours count from 1? " if given[row] == last + 1 and given.min() else "")
                + "Is --profile right?"
            ),
        )
        return given.astype(int)

    def _readings(self, block: Block) -> Phasors:
        values = block.values
        for part in {"real", "imag", "amplitude"} & values.keys():
            self._refuse(block, abs(values[part]) > LARGEST_READING, "the reading is too large.")
        if "amplitude" in values:
            self._refuse(block, values["amplitude"] < 0, "the amplitude is negative. Is it in dB?")
            readings = values["amplitude"] * np.exp(1j * values["phase"])
        else:
            readings = values["real"] + 1j * values.get("imag", 0)
        marks = values.get("left_out", 0)
        return np.where(marks == SATURATED.imag, SATURATED, np.where(marks, LEFT_OUT, readings))

    def _refuse(self, block: Block, wrong: Mask, cause: str | Callable[[int], str]) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            text = cause if isinstance(cause, str) else cause(row)
            raise InputError(f"{self.path} line {block.lines[row]}: {text}")
