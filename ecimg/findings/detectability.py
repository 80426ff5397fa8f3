"""Works out at each place which pits would have shown, and from that the map's coverage."""

import math
import time
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.fusion import Measurement
from ecimg.contracts.surface import Region
from ecimg.findings.acceptance import USUAL
from ecimg.findings.pits import DEPTHS, Pits
from ecimg.formats.maps.detection import Detection
from ecimg.formats.maps.layout import TILE_U, TILE_V
from ecimg.formats.maps.voxels import NOWHERE, pieces, tile_region
from ecimg.formats.maps.writer import PUBLISH_EVERY_S, MapWriter

# A pit shows if its signals z, in standard deviations of each measurement, pass two tests. The
# sizer reports it at 6.5 over all of them, so Σz² ≥ 9² finds 99 in 100.
REPORTED = 9.0
# It is only sought where one measurement is loud: 4.75 on a template that may miss a tenth of
# the signal. The chance of that is 99 in 100 or more where Σz⁶ ≥ 8⁶.
SOUGHT = 8.0
# The detectability where the reference pit just shows.
JUST_SHOWS_DB = 100
# The range of z² whose cube a float32 holds in full.
POWERS = 1e-10, 1e12

# Noise is rounded up to a step, and held there until it has fallen by two, so that an estimate
# that wavers costs no work. That adds at most 6% to the diameter of a pit.
NOISE_STEP_DB = 0.5
_TWO_STEPS = 10 ** (2 * NOISE_STEP_DB / 20)
# The pits are tabled anew when one frequency's noise has moved this much against another's.
RETABLE_DB = 3.0
# The most voxels that wait to be worked out: 4 m of pipe.
MOST_VOXELS = 1_000_000
# Nodes in a block of their store.
BLOCK = 4096

State = tuple[bytes, tuple[float, ...]]
"""Which readings are known, and the noise at each frequency, rounded up."""


class Detectability:
    """Fed with each measurement, it writes `detectability` and `coverage`. Close it at the end.

    `nuisance[pattern, frequency, sensor]` holds signals of sound metal, each scaled to one standard
    deviation, whose real coefficients are independent from one measurement to the next.
    """

    def __init__(
        self, model: ForwardModel, writer: MapWriter, nuisance: Phasors | None = None
    ) -> None:
        self._pits, self._writer, self._window = Pits(model, nuisance), writer, model.window
        self._wraps = model.surface.v.period is not None
        self._block = (1, BLOCK) if self._wraps else (math.isqrt(BLOCK),) * 2
        self._blocks: dict[tuple[int, int], Indices] = {}
        """At each node, the number of its last measurement's state, or 0."""
        self._states: list[State] = [(b"", ())]
        self._numbers: dict[State, int] = {}
        self._noise: tuple[float, ...] = ()
        self._tile = model.surface.v.period or TILE_V, TILE_U
        self._tabled: list[Reals] = []
        self._detection: Detection | None = None
        self._footprint = self._path = NOWHERE
        self._waiting: tuple[int, int, int, int] | None = None
        """The first and last u, and the first and last v, of the nodes not yet written."""
        self._due = 0.0
        self._terms = lru_cache(32)(self._terms_of)
        # A steady pull gives the same states at the same steps again and again.
        self._levels = lru_cache(8)(self._levels_of)

    def add(self, measurement: Measurement) -> None:
        """Count a measurement, in place of any earlier one at its node."""
        u = measurement.region.u.start - self._window.u.start
        v = measurement.region.v.start - self._window.v.start
        (j, row), (i, column) = divmod(v, self._block[0]), divmod(u, self._block[1])
        if (block := self._blocks.get((j, i))) is None:
            block = self._blocks[j, i] = np.zeros(self._block, np.uint32)
        number = self._number(measurement)
        if block[row, column] != number:
            block[row, column] = number
            self._wait_with(u, v)
        if time.monotonic() >= self._due:
            self._write()

    def close(self) -> None:
        """Write what is waiting."""
        self._write()

    def _number(self, measurement: Measurement) -> int:
        noise = measurement.noise.tolist()
        if not (self._noise and all(map(_stands_for, self._noise, noise))):
            held = self._noise or (math.inf,) * len(noise)
            self._noise = tuple(map(_rounded_up, held, noise))
        state = np.isfinite(measurement.readings).tobytes(), self._noise
        if state not in self._numbers:
            self._numbers[state] = len(self._states)
            self._states.append(state)
            self._table(np.array(self._noise))
        return self._numbers[state]

    def _table(self, noise: Reals) -> None:
        """See that the table of pits holds for this noise too."""
        if any(np.ptp(20 * np.log10(noise / known)) < RETABLE_DB for known in self._tabled):
            return
        self._tabled.append(noise)
        needed = JUST_SHOWS_DB - 10 * np.log10(np.maximum(self._pits.gains(noise), 1e-30))
        # Each entry also answers for all deeper and wider pits.
        needed = np.maximum.accumulate(np.maximum.accumulate(needed[::-1, ::-1]), 1)[::-1, ::-1]
        if self._detection:
            needed = np.maximum(needed, self._detection.needed_db)
        else:
            self._footprint = self._pits.footprint(noise)
        depths, diameters = (100 * DEPTHS).round(), (1e3 * self._pits.diameters).round(4)
        self._detection = Detection(depths, diameters, needed.round(2), NOWHERE)

    def _wait_with(self, u: int, v: int) -> None:
        if self._waiting:
            u0, u1, v0, v1 = self._waiting
            u0, u1, v0, v1 = min(u0, u), max(u1, u), min(v0, v), max(v1, v)
            if (u1 - u0 + len(self._window.u)) * (v1 - v0 + len(self._window.v)) <= MOST_VOXELS:
                self._waiting = u0, u1, v0, v1
                return
            self._write()
        self._waiting = u, u, v, v

    def _write(self) -> None:
        if not (self._waiting and self._detection):
            return
        u0, u1, v0, v1 = self._waiting
        nodes, self._waiting = Region(range(u0, u1 + 1), range(v0, v1 + 1)), None
        needed = self._detection.needed(USUAL.reject_percent, USUAL.pit_diameter_mm)
        changed = _swept(self._window, nodes)
        for tile, _, _ in pieces(changed, self._tile):
            region = tile_region(tile, self._tile) & changed
            numbers = self._seeing(region)
            levels = self._levels(numbers.tobytes(), numbers.shape)
            self._writer.cover(region, levels >= math.ceil(needed), levels)
        self._path = self._path | nodes if self._path else nodes
        scanned = _swept(self._footprint, self._path)
        self._writer.set_detection(replace(self._detection, scanned=scanned))
        self._due = time.monotonic() + PUBLISH_EVERY_S

    def _seeing(self, region: Region) -> Indices:
        """[v, u]: the states' numbers at all nodes that have a part of the region in view."""
        u, v = (
            range(span[0] - view[-1], span[-1] - view[0] + 1)
            for span, view in ((region.u, self._window.u), (region.v, self._window.v))
        )
        nodes = Region(u, range(1) if self._wraps else v)
        numbers = np.zeros(nodes.shape, np.uint32)
        for block, part, place in pieces(nodes, self._block):
            if block in self._blocks:
                numbers[place[1:]] = self._blocks[block][part[1:]]
        return numbers

    def _levels_of(self, content: bytes, shape: tuple[int, int]) -> Indices:
        """[v, u]: the detectability of a region, from what `_seeing` gives for it."""
        numbers = np.frombuffer(content, np.uint32).reshape(shape)
        height, width = self._window.shape
        rows = height if self._wraps else shape[0] - height + 1
        # With u first, a view of a pipe is one stretch of memory.
        sums = np.zeros((shape[1] - width + 1, 2, rows), np.float32)
        for v, u in np.argwhere(numbers).tolist():
            columns, in_columns = _overlap(u - width + 1, width, len(sums))
            lines, in_lines = _overlap(0 if self._wraps else v - height + 1, height, rows)
            sums[columns, :, lines] += self._terms(int(numbers[v, u]))[in_columns, :, in_lines]
        logs = np.log(np.maximum(sums, np.finfo(np.float32).tiny, out=sums), out=sums)
        levels = np.minimum(logs[:, 0], logs[:, 1] / 3) * np.float32(10 / math.log(10))
        return np.ascontiguousarray((levels + JUST_SHOWS_DB).clip(0, 255).astype(np.uint8).T)

    def _terms_of(self, number: int) -> Reals:
        """[u, test, v]: (z/9)² and (z/8)⁶ of the reference pit from its weaker side."""
        known, noise = self._states[number]
        mask = np.frombuffer(known, bool).reshape(len(noise), -1)
        power = self._pits.power(np.array(noise), mask).min(axis=0).T
        power = np.where(power < POWERS[0], 0, np.minimum(power, POWERS[1]))
        tests = power / REPORTED**2, (power / SOUGHT**2) ** 3
        return np.ascontiguousarray(np.stack(tests, axis=1))


def _stands_for(held: float, noise: float) -> bool:
    return held / _TWO_STEPS < noise <= held


def _rounded_up(held: float, noise: float) -> float:
    if _stands_for(held, noise):
        return held
    return float(10 ** (math.ceil(20 * math.log10(noise) / NOISE_STEP_DB) * NOISE_STEP_DB / 20))


def _swept(view: Region, nodes: Region) -> Region:
    """All that a view, given from (0, 0), covers from some nodes."""
    return view.shifted(nodes.u[0], nodes.v[0]) | view.shifted(nodes.u[-1], nodes.v[-1])


def _overlap(start: int, size: int, room: int) -> tuple[slice, slice]:
    """For a span that may reach out of 0 to `room`: its part within, and that part of itself."""
    first, stop = max(start, 0), min(start + size, room)
    return slice(first, stop), slice(first - start, stop - start)
