"""The signal of a wall loss of any shape, and its exact derivative by the loss at each place.

The loss closes a share x of each face of a grid. An impressed current P on those faces cancels
the conduction current there (W1), and reciprocity gives its signal (W6) and the derivative (W7).
As for a `Void`, the fields in a pipe are the pipe's own, and the kernel is that of a flat wall.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

import ecimg
from ecimg_forward.cell_fields import Patterns, Placing, face_fields
from ecimg_forward.cell_kernel import CellKernel
from ecimg_forward.cells import Closure, Grid, Rates, Stack
from ecimg_forward.cholesky import Cholesky
from ecimg_forward.compiling import compiled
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
    factors: Cholesky | None
    """G. Without it, the currents are those of first order, and G is diagonal."""

    def loaded(self, fields: Patterns) -> tuple[Array, Array]:
        """G⁻ᵀa, and the gradient of a: [frequency, face, pattern]."""
        loads, gradients = fields.on(self.closure)
        return self.factors.forward(loads) if self.factors else loads / self._diagonal, gradients

    def currents(self, loaded: Array) -> Array:
        """P, from G⁻ᵀa."""
        return self.factors.backward(loaded) if self.factors else loaded / self._diagonal

    @property
    def _diagonal(self) -> Array:
        return np.sqrt(1 + self.closure.resistance[:, None], dtype=np.float32)


class LossScatterer:
    """Gives the signals of wall losses. A fit keeps its grid, so each stage is cached."""

    def __init__(self, probe: Probe, lift_off: float) -> None:
        self._probe, self._lift_off = probe, lift_off
        self._kernels = lru_cache(8)(self._tabulate)
        self._systems = lru_cache(3)(self._solve)
        self._fields = lru_cache(6)(self._sample)
        self._loaded = lru_cache(2)(_System.loaded)

    def response(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        """[position, frequency, sensor], by W6."""
        system, runs, scale = self._prepare(loss, positions, poses, fidelity)
        signal, first = np.zeros((len(positions), *self._channels), complex), 0
        for fields in runs:
            own = slice(first, first := first + len(fields.drive))
            driving, sensing = np.split(self._loaded(system, fields)[0], fields.drive.shape[1:], 2)
            coupling = fields.drive @ (driving.swapaxes(1, 2) @ sensing)
            signal[own] = coupling.swapaxes(0, 1) @ fields.sensors.swapaxes(1, 2)
        return signal * scale[:, None]

    def jacobian(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        """[position, frequency, sensor, row, column], by W7."""
        system, runs, scale = self._prepare(loss, positions, poses, fidelity)
        jacobian = np.zeros((loss.loss.size, len(positions), *self._channels), np.complex64)
        rates, first = system.closure.rates, 0
        moving, rows = np.unique(rates.faces, return_inverse=True)
        for fields in runs if moving.size else ():
            loaded, gradients = self._loaded(system, fields)
            # P and the gradient of a: [2, frequency, moving face, pattern].
            both = np.stack([system.currents(loaded)[:, moving], gradients[:, moving]])
            driving, sensing = np.split(both, fields.drive.shape[1:], axis=3)
            driven = driving @ fields.drive.T * scale[:, None, None].astype(np.complex64)
            sensed = sensing @ fields.sensors.reshape(-1, sensing.shape[3]).T
            sensed = sensed.reshape(*driven.shape, -1)
            own = np.zeros((loss.loss.size, len(fields.drive), *self._channels), np.complex64)
            _add_by_entry(rates, rows, driven, sensed, own.reshape(len(own), -1).view(np.float32))
            jacobian[:, first : (first := first + len(fields.drive))] = own
        return np.moveaxis(jacobian, 0, -1).reshape(*jacobian.shape[1:], *loss.loss.shape)

    @cached_property
    def _channels(self) -> tuple[int, int]:
        return self._probe.omegas.size, sum(len(design.places) for design in self._probe.sensors)

    def _prepare(
        self, loss: ecimg.WallLoss, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> tuple[_System, list[Patterns], Array]:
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
        if system.closure.sites.size and len(positions):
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
        stack = _stack(table.wall, table.far, layers)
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
            if closure.sites.size <= effort.unknowns:
                break
            rung = max(rung, 0) + math.ceil(2 * math.log2(closure.sites.size / effort.unknowns))
        if table.fidelity == "linear" or not closure.sites.size:
            return _System(grid, stack, closure, None)
        kernel, sites = self._kernels(grid, stack, table.pitch, girth), closure.sites
        matrices = kernel.matrices(grid.kinds[sites], grid.places[sites], closure.levels)
        np.einsum("fii->fi", matrices)[...] += closure.resistance
        return _System(grid, stack, closure, Cholesky(matrices))

    def _tabulate(self, grid: Grid, stack: Stack, pitch: float, girth: float) -> CellKernel:
        middle, flattened = self._metres(stack.far)
        along, across = grid.steps[0] * pitch, grid.steps[1] * pitch * flattened / middle
        turn = round(girth / grid.steps[1]) if girth < 8 * grid.counts[1] * grid.steps[1] else None
        q = 1j * MU0 * stack.wall.metals[0].conductivity * self._probe.omegas
        return CellKernel(stack.layers, q, (along, across), grid.counts, turn)

    def _sample(
        self, grid: Grid, stack: Stack, placing: Placing, positions: bytes, poses: bytes | None
    ) -> list[Patterns]:
        at = np.frombuffer(positions).reshape(-1, 2)
        posed = None if poses is None else np.frombuffer(poses).reshape(len(at), -1)
        sharpness = self._lift_off + (stack.wall.thickness / 4 if stack.far else 0)
        return list(face_fields(self._probe, grid, stack, placing, sharpness, at, posed))


_grid, _stack = lru_cache(16)(Grid.over), lru_cache(16)(Stack)


@compiled
def _add_by_entry(rates: Rates, rows: Array, driven: Array, sensed: Array, out: Array) -> None:
    """W7, added to out[entry, (position, frequency, sensor)], which is complex, as pairs of reals.

    `driven` and `sensed` are [(P, gradient of a), frequency, face, position], and `sensed` has a
    last axis of sensors. `rows[sample]` is the face there of each of the `rates`.
    """
    _, frequencies, faces, positions, sensors = sensed.shape
    terms = np.empty((2, faces, positions, frequencies, sensors), np.complex64)
    for f, face, p in np.ndindex(frequencies, faces, positions):
        current, gradient = driven[0, f, face, p], driven[1, f, face, p]
        for s in range(np.uint64(sensors)):
            own, own_gradient = sensed[0, f, face, p, s], sensed[1, f, face, p, s]
            terms[0, face, p, f, s] = -current * own
            terms[1, face, p, f, s] = current * own_gradient + gradient * own
    flat = terms.reshape(2, faces, -1).view(np.float32)
    for sample, face in enumerate(rows):
        for corner in range(rates.entries.shape[1]):
            entry, weight = rates.entries[sample, corner], rates.weights[sample, corner]
            a = np.float32(weight * rates.derivatives[sample, 0])
            b = np.float32(weight * rates.derivatives[sample, 1])
            for i in range(np.uint64(flat.shape[2] if weight else 0)):
                out[entry, i] += a * flat[0, face, i] + b * flat[1, face, i]
