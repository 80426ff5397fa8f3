"""One frame as a line of numbers, laid out as the profile's `[link]` table says."""

import math
import re
import zlib
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import ecimg
from ecimg_probes.serial_probe import Link

SECONDS = {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6}
# Room for a double written in full, and its separator.
LONGEST_NUMBER = 32
# The largest number in single precision. Below it, no sum or product here can overflow.
LARGEST_NUMBER = 3.4e38
# The most that `sequence_bits` allows.
LARGEST_COUNT = 2**48

_SEPARATOR = re.compile(rb"[\s,;]+")

Positive = Annotated[float, Field(gt=0)]


class TextLink(Link):
    """The `[link]` table of a board that prints lines. docs/live.md explains each key."""

    columns: tuple[str, ...]
    order: Literal["by-frequency", "by-sensor"] = "by-frequency"
    pair: Literal["real-imag", "amplitude-degrees", "amplitude-radians", "real"] = "real-imag"
    scale_t: Positive | None = None
    scale_ohm: Positive | None = None
    full_scale: Positive | None = None
    count_mm: float | None = None
    sequence_bits: Annotated[int, Field(ge=4, le=48)] = 32
    nulled: bool = False
    checksum: bool = False
    # XON and XOFF, which mean "go on" and "pause", and which a board that never reads ignores.
    start: str = "\x11"
    stop: str = "\x13"
    end: Annotated[str, Field(min_length=1)] = "END"


@dataclass(frozen=True)
class Line:
    """What one line says."""

    frame: ecimg.Frame
    sequence: int | None


class Layout:
    """Reads and writes the lines of one profile."""

    def __init__(self, profile: ecimg.Profile) -> None:
        self.link = link = profile.read_link(TextLink)
        model = profile.model
        self._shape = (len(profile.frequencies_hz), model.sensors)
        self._axes = [axis.name for axis in model.surface.travel]
        self._check(profile.origin, model.unit)
        self._scale = link.scale_t or link.scale_ohm or 1.0
        self._parts = 1 if link.pair == "real" else 2
        values = self._parts * math.prod(self._shape)
        self.width = len(link.columns) - 1 + values
        self.longest = LONGEST_NUMBER * (self.width + 1)
        first = link.columns.index("readings")
        self._readings = slice(first, first + values)
        self._index = {
            name: at if at < first else at + values - 1
            for at, name in enumerate(link.columns)
            if name not in ("readings", "skip")
        }
        self.encoder = any(name.rpartition("_")[0] in self._axes for name in self._index)

    def numbers(self, line: bytes) -> list[float] | None:
        """A line's numbers, with NaN for any other word, such as `ovf`.

        None if it holds no number, or fails its checksum.
        """
        if self.link.checksum:
            line, _, stated = line.strip().rpartition(b"*")
            if stated.upper().rjust(8, b"0") != b"%08X" % zlib.crc32(line):
                return None
        numbers = [_number(word) for word in _SEPARATOR.split(line) if word]
        at = self._index.get("sequence", len(numbers))
        if at < len(numbers) and abs(numbers[at]) > LARGEST_COUNT:
            numbers[at] = math.nan
        return None if all(map(math.isnan, numbers)) else numbers

    def parse(self, numbers: list[float]) -> Line | None:
        """The frame in a line's numbers, or None if they are too few, too many or no place."""
        if len(numbers) != self.width:
            return None
        named = {name: numbers[at] for name, at in self._index.items()}
        if any(map(math.isnan, named.values())):
            return None
        pairs = np.array(numbers[self._readings]).reshape(-1, self._parts)
        if self.link.pair == "real":
            phasors, size = pairs[:, 0].astype(complex), abs(pairs[:, 0])
        elif self.link.pair == "real-imag":
            phasors, size = pairs.view(complex)[:, 0], abs(pairs).max(axis=1)
        else:
            phase = np.radians(pairs[:, 1]) if "degrees" in self.link.pair else pairs[:, 1]
            phasors, size = pairs[:, 0] * np.exp(1j * phase), abs(pairs[:, 0])
        order: Literal["C", "F"] = "C" if self.link.order == "by-frequency" else "F"
        clipped = size.reshape(self._shape, order=order) >= (self.link.full_scale or math.inf)
        u, v = [*(self._millimetres(axis, named) * 1e-3 for axis in self._axes), 0.0][:2]
        frame = ecimg.Frame(
            (u, v),
            phasors.reshape(self._shape, order=order) * self._scale,
            next((named[name] * unit for name, unit in SECONDS.items() if name in named), None),
            saturated=tuple(np.flatnonzero(clipped.any(axis=0)).tolist()),
        )
        return Line(frame, int(named["sequence"]) if "sequence" in named else None)

    def fault(self, line: bytes) -> str:
        """Why a line gives no frame."""
        numbers = self.numbers(line)
        if numbers is None:
            return "fails its checksum" if self.link.checksum else "holds no number"
        if len(numbers) != self.width:
            return f"has {len(numbers)} values in place of {self.width}"
        column = next(name for name, at in self._index.items() if math.isnan(numbers[at]))
        return f"has no number for {column}"

    def format(self, frame: ecimg.Frame, sequence: int, seconds: float) -> bytes:
        """The line that `parse` reads as this frame."""
        named = {name: seconds / unit for name, unit in SECONDS.items()}
        named |= {"sequence": sequence % 2**self.link.sequence_bits, "skip": 0}
        for axis, metres in zip(self._axes, frame.position, strict=False):
            named[f"{axis}_mm"] = metres * 1e3
            named[f"{axis}_counts"] = metres * 1e3 / (self.link.count_mm or 1)
        words = {name: f"{value:.12g}" for name, value in named.items()}

        phasors = frame.readings.ravel("C" if self.link.order == "by-frequency" else "F")
        phasors = phasors / self._scale
        pairs = (phasors.real, phasors.imag)[: self._parts]
        if self.link.pair.startswith("amplitude"):
            pairs = (abs(phasors), np.angle(phasors, deg="degrees" in self.link.pair))
        words["readings"] = ",".join(f"{value:.8g}" for value in np.column_stack(pairs).flat)
        line = ",".join(words[name] for name in self.link.columns).encode()
        return line + (b"*%08X" % zlib.crc32(line) if self.link.checksum else b"") + b"\r\n"

    def _millimetres(self, axis: str, named: dict[str, float]) -> float:
        counted = named.get(f"{axis}_counts", 0.0) * (self.link.count_mm or 0.0)
        return named.get(f"{axis}_mm", counted)

    def _check(self, origin: str, unit: str) -> None:
        link = self.link
        places = [f"{axis}_{ending}" for axis in self._axes for ending in ("mm", "counts")]
        known = ["readings", "sequence", *SECONDS, *places, "skip"]
        quantities = [name.partition("_")[0] for name in link.columns if name != "skip"]
        scales = {"t": link.scale_t, "ohm": link.scale_ohm}
        if unknown := [name for name in link.columns if name not in known]:
            fault = f"columns: {unknown[0]!r} is none of {', '.join(known)}"
        elif "readings" not in link.columns:
            fault = 'columns: "readings" is missing. It stands for all the readings of a frame'
        elif twice := [name for name in quantities if quantities.count(name) > 1]:
            fault = f"columns: {twice[0]} is given twice"
        elif any(name.endswith("_counts") for name in link.columns) and not link.count_mm:
            fault = "count_mm: missing. It is the distance that one count of the encoder stands for"
        elif unit not in scales:
            # A probe with no model may print any unit.
            return
        elif link.pair == "real":
            fault = "pair: a model needs each reading's phase, and so two numbers"
        elif scales.pop(unit) is None or any(scales.values()):
            fault = f"scale_{unit}: give this alone, as what a printed 1 stands for"
        else:
            return
        raise ecimg.InputError(f"{origin}: link.{fault}.")


def _number(word: bytes) -> float:
    try:
        number = float(word)
    except ValueError:
        return math.nan
    return number if abs(number) <= LARGEST_NUMBER else math.nan
