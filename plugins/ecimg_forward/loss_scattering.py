"""The signal of a wall loss of any shape, and its exact derivative by the loss at each place.

The loss closes a share x of each face of a grid. An impressed current P on those faces cancels
the conduction current there (W1), and reciprocity gives its signal (W6) and the derivative (W7).
As for a `Void`, the fields in a pipe are the pipe's own, and the kernel is that of a flat wall.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

import ecimg
from ecimg_forward.cell_fields import Patterns, Placing, face_fields
from ecimg_forward.cell_kernel import CellKernel
from ecimg_forward.cells import Closure, Grid, Stack
from ecimg_forward.numerics import MU0, Array
from ecimg_forward.probe import Probe
from ecimg_forward.wall import Wall


@dataclass(frozen=True)
class _Effort:
    layers: int
    """Through a wall that is thin beside the skin depth."""
    step: float
    """The finest cell, in pitches of the table."""
    unknowns: int
    """Cells grow until the closed faces are no more than this. Time goes as its cube."""


EFFORTS = {
    "rough": _Effort(layers=4, step=1, unknowns=800),
    "standard": _Effort(layers=6, step=1, unknowns=1400),
    "fine": _Effort(layers=8, step=0.5, unknowns=2200),
    "linear": _Effort(layers=12, step=0.5, unknowns=20_000),
}
# Bounds the tables of a grid that is mostly sound metal.
MOST_CELLS = 4000
# A tighter crack is given this opening, as a share of the wall.
TIGHTEST = 0.005


@dataclass(frozen=True)
class _Table:
    """What the solution depends on: a wall loss without its place."""

    wall: Wall
    far: bool
    shape: tuple[int, int]
    loss: bytes
    pitch: float
    opening: float | None
    square: bool
    """Whether its rows follow one another round the pipe."""
    fidelity: ecimg.Fidelity


@dataclass(frozen=True, eq=False)
class _System:
    """W1 for one wall loss."""

    grid: Grid
    stack: Stack
    closure: Closure
    factors: list[tuple[Array, Array]]
    """LU, for each frequency. Without them, the currents are those of first order."""

    def currents(self, frequency: int, loads: Array) -> Array:
        """P[face, pattern], from a[face, pattern]."""
        if not self.factors:
            return loads / (1 + self.closure.resistance[:, None]).astype(np.float32)
        return scipy.linalg.lapack.cgetrs(*self.factors[frequency], loads)[0]


class LossScatterer:
    """Gives the signals of wall losses. A fit keeps its grid, so each stage is cached."""

    def __init__(self, probe: Probe, lift_off: float) -> None:
        self._probe, self._lift_off = probe, lift_off
        self._kernels = lru_cache(8)(self._tabulate)
        self._systems = lru_cache(3)(self._solve)
        self._fields = lru_cache(6)(self._sample)

    def response(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        """[position, frequency, sensor], by W6."""
        system, runs, scale = self._prepare(loss, positions, poses, fidelity)
        signal, first = np.zeros((len(positions), *self._channels), complex), 0
        for drive, sensors in runs:
            own = slice(first, first := first + len(drive.mix))
            mix = sensors.mix.reshape(len(drive.mix), self._channels[1], -1)
            driving, sensing = (fields.on(system.closure)[0] for fields in (drive, sensors))
            for f in range(len(scale)):
                coupling = system.currents(f, driving[f]).T @ sensing[f]
                signal[own, f] = scale[f] * np.einsum("psb,pb->ps", mix, drive.mix @ coupling)
        return signal

    def jacobian(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        """[position, frequency, sensor, row, column], by W7."""
        system, runs, scale = self._prepare(loss, positions, poses, fidelity)
        jacobian = np.zeros((len(positions), *self._channels, loss.loss.size), np.complex64)
        closure, first = system.closure, 0
        by_resistance = -closure.resistance_jacobian.astype(np.float32)
        by_centroid = closure.centroid_jacobian.astype(np.float32)

        def on_moving(fields: Patterns, count: int) -> Iterator[Array]:
            """For each frequency, P and the gradient of a: [2, moving face, position, source]."""
            for f, (loads, gradients) in enumerate(zip(*fields.on(closure), strict=True)):
                both = np.stack([system.currents(f, loads), gradients])[:, closure.moving]
                shape = *both.shape[:2], count, len(fields.mix) // count
                yield (both @ fields.mix.T).reshape(shape)

        for drive, sensors in runs:
            count = len(drive.mix)
            own, flat = slice(first, first := first + count), (-1, len(sensors.mix))
            pairs = zip(on_moving(drive, count), on_moving(sensors, count), strict=True)
            for f, (driving, (sensed, sensor_gradient)) in enumerate(pairs):
                driven, drive_gradient = driving * np.complex64(scale[f])
                shifted = driven * sensor_gradient + drive_gradient * sensed
                summed = by_resistance @ (driven * sensed).reshape(flat).view(np.float32)
                summed += by_centroid @ shifted.reshape(flat).view(np.float32)
                jacobian[own, f] = summed.view(np.complex64).T.reshape(count, -1, loss.loss.size)
        return jacobian.reshape(*jacobian.shape[:3], *loss.loss.shape)

    @cached_property
    def _channels(self) -> tuple[int, int]:
        return self._probe.omegas.size, sum(len(design.places) for design in self._probe.sensors)

    def _prepare(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> tuple[_System, list[tuple[Patterns, Patterns]], Array]:
        """The solved system, the fields on its faces, and the factor [frequency] of W6."""
        positions = np.asarray(positions, dtype=float)
        probe, wall, far = self._probe, self._probe.wall_at(poses), loss.side == "far"
        values = np.asarray(loss.loss, dtype=float)
        if not np.isfinite(values).all():
            raise ValueError("a wall loss must be finite")
        rows, columns = values.shape
        system = self._systems(
            _Table(
                *(wall, far, (rows, columns), values.tobytes(), loss.pitch, loss.opening),
                square=loss.opening is None and loss.direction == 0,
                fidelity=fidelity,
            )
        )
        middle, flattened = self._metres(far)
        placing = Placing(loss.centre, loss.direction, loss.pitch, middle, flattened)
        pose_bytes = None if poses is None else np.asarray(poses, dtype=float).tobytes()
        runs = []
        if system.closure.faces.size and len(positions):
            runs = self._fields(system.grid, system.stack, placing, positions.tobytes(), pose_bytes)
        area = math.prod(system.grid.steps) * loss.pitch**2 * flattened / middle
        return system, runs, 1j * probe.omegas * wall.metals[0].conductivity * probe.gain * area

    def _metres(self, far: bool) -> tuple[float, float]:
        """A unit of v in the middle of the wall, and at the centroid of a typical loss."""
        around, wall = self._probe.surface.v, self._probe.wall.thickness
        return around.metres(wall / 2), around.metres(wall * (0.75 if far else 0.25))

    def _solve(self, table: _Table) -> _System:
        effort, probe = EFFORTS[table.fidelity], self._probe
        crack, loss = table.opening is not None, np.frombuffer(table.loss)
        skin_depths = probe.wall.skin_depths(probe.omegas.max())
        layers = round(effort.layers * min(max(skin_depths / 4, 1), 3) * (1.5 if crack else 1))
        stack = Stack(table.wall, table.far, layers)
        girth, opening = math.inf, None
        if table.opening is not None:
            opening = max(table.opening, TIGHTEST * probe.wall.thickness) / table.pitch
        if probe.surface.v.period and table.square:
            girth = math.tau * self._metres(table.far)[0] / table.pitch
        # Cells grow by rungs of 2^¼, so that tables which differ little share a grid.
        rung = math.ceil(2 * math.log2(loss.size / effort.step**2 / MOST_CELLS))
        while True:
            grid = _grid(table.shape, effort.step * 2 ** (max(rung, 0) / 4), girth, opening)
            closure = grid.closure(stack, loss, table.pitch)
            if closure.faces.size <= effort.unknowns:
                break
            rung = max(rung, 0) + math.ceil(2 * math.log2(closure.faces.size / effort.unknowns))
        if table.fidelity == "linear" or not closure.faces.size:
            return _System(grid, stack, closure, [])
        sites, levels = np.divmod(closure.faces, len(stack.layers.thickness))
        kernel = self._kernels(grid, stack, table.pitch, girth)
        matrices = kernel.matrices(grid.kinds, grid.places, sites, levels)
        np.einsum("fii->fi", matrices)[...] += closure.resistance
        factors = [scipy.linalg.lapack.cgetrf(each.T, overwrite_a=True)[:2] for each in matrices]
        return _System(grid, stack, closure, factors)

    def _tabulate(self, grid: Grid, stack: Stack, pitch: float, girth: float) -> CellKernel:
        middle, flattened = self._metres(stack.far)
        along, across = grid.steps[0] * pitch, grid.steps[1] * pitch * flattened / middle
        turn = round(girth / grid.steps[1]) if girth < 8 * grid.counts[1] * grid.steps[1] else None
        q = 1j * MU0 * stack.wall.metals[0].conductivity * self._probe.omegas
        return CellKernel(stack.layers, q, (along, across), grid.counts, turn)

    def _sample(
        self, grid: Grid, stack: Stack, placing: Placing, positions: bytes, poses: bytes | None
    ) -> list[tuple[Patterns, Patterns]]:
        at = np.frombuffer(positions).reshape(-1, 2)
        posed = None if poses is None else np.frombuffer(poses).reshape(len(at), -1)
        sharpness = self._lift_off + (stack.wall.thickness / 4 if stack.far else 0)
        return list(face_fields(self._probe, grid, stack, placing, sharpness, at, posed))


_grid = lru_cache(16)(Grid.over)
