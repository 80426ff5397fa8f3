"""The signal of one void: to first order, or in full, with the current flowing round it.

A void is an impressed current P = σp that cancels the conduction current inside it: J(p) = −σE0.
Galerkin's method solves this with polynomials that span the void exactly, so the signal is smooth
in every dimension, and a tight slot needs no finer grid. In a pipe the drive and sensor fields
are the pipe's own, and J(p) is that of a flat wall.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

import ecimg
from ecimg_forward import outlines
from ecimg_forward.depth_kernel import Kernel, kernel
from ecimg_forward.fields import Placed
from ecimg_forward.numerics import Array
from ecimg_forward.probe import Probe
from ecimg_forward.wall import Wall

# A gradient that vanishes on the void's walls drives no current. This share of the identity, times
# the void's slenderness, keeps the system regular, and changes the signal by under 0.1%.
RIDGE = 2e-4
# Caps on the polynomials along one side, and over a whole outline. They bound the work for a
# wide patch, at some cost in accuracy at its edges.
MOST_ALONG, MOST_OVER = 12, 48
# Field samples held at once: about 100 MB.
MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class _Effort:
    lateral: int
    """Polynomial degree over a small outline."""
    depth: int
    """Polynomials through a wall that is thin beside the skin depth."""
    density: float
    """Quadrature points per lift-off of the sensors."""
    wavenumbers: int
    """Values of K at which the wall's kernel is computed."""
    far: float = math.inf
    """A sensor is far at this many half-lengths from the void's centre."""


EFFORTS = {
    "rough": _Effort(lateral=2, depth=2, density=0.75, wavenumbers=9, far=2.5),
    "standard": _Effort(lateral=4, depth=3, density=1.2, wavenumbers=14, far=3.0),
    "fine": _Effort(lateral=8, depth=6, density=1.6, wavenumbers=24),
    "linear": _Effort(lateral=8, depth=0, density=1.6, wavenumbers=24),
}


@dataclass(frozen=True)
class _Outline:
    """A void seen from the probe, and how finely it is to be treated."""

    shape: str
    length: float
    width: float
    effort: _Effort


class Scatterer:
    """Gives the signals of voids. A fit varies one thing at a time, so each stage is cached."""

    def __init__(self, probe: Probe, drive_lift_off: float, sensor_lift_off: float) -> None:
        self._probe = probe
        # The distances over which the drive's field, and a sensor's, change.
        self._smooth = 2 * drive_lift_off + probe.wall.thickness / 2
        self._sharp = min(drive_lift_off, sensor_lift_off)
        self._extra_degrees = min(round(probe.wall.skin_depths(probe.omegas.max()) / 2), 8)
        self._factors = lru_cache(96)(self._factorise)
        self._moments = lru_cache(12)(self._project)

    def response(
        self, void: ecimg.Void, positions: Array, poses: Array | None, fidelity: ecimg.Fidelity
    ) -> Array:
        """[position, frequency, sensor]. With no poses, the probe runs true."""
        wall, around = self._probe.wall_at(poses), self._probe.surface.v
        start, end = max(void.start, 0.0), min(void.end, wall.thickness)
        if min(void.length, void.width, end - start) <= 0:
            raise ValueError(f"{void} holds no metal of a wall {wall.thickness:g} m thick")
        outline = _Outline(
            "disc" if void.kind == "hole" else "rectangle",
            void.length,
            void.width,
            EFFORTS[fidelity],
        )
        # In a pipe, lengths round the wall are laid out at the void's middle depth. It is rounded,
        # so that a small change of depth can reuse the sampled fields.
        middle, rung = (start + end) / 2, wall.thickness / 16
        metres, direction = around.metres(rung * round(middle / rung)), void.direction
        if around.period and (void.kind == "groove" or void.width >= math.tau * around.metres()):
            metres = around.metres(middle)
            outline, direction = _Outline("band", void.length, math.tau * metres, outline.effort), 0
        placing = void.centre, direction, metres
        area = outline.length * outline.width * (math.pi / 4 if outline.shape == "disc" else 1)

        if poses is not None and len(poses):
            poses = np.column_stack([poses[:, :-1], np.full(len(poses), poses[:, -1].mean())])
        if fidelity == "linear":
            weights = self._probe.depth_weights(start, end, False, poses)
            return area * self._first_order(outline, placing, weights, positions, poses)
        sensors = sum(len(design.places) for design in self._probe.sensors)
        signal = np.empty((len(positions), self._probe.omegas.size, sensors), complex)
        step = max(MOST_SAMPLES // (sensors * len(self._rule(outline).weights)), 1)
        for first in range(0, len(positions), step):
            batch = slice(first, first + step)
            frames = positions[batch].tobytes(), None if poses is None else poses[batch].tobytes()
            moments = self._moments(outline, *placing, *frames)
            signal[batch] = (end - start) * self._full(outline, wall, start, end, *moments)
        if wall.has_permeability:
            # The metal's weak magnetisation is missing from the void too, and diverts no current.
            weights = self._probe.depth_weights(start, end, False, poses)
            weights[: self._probe.components] = 0
            signal += self._first_order(outline, placing, weights, positions, poses)
        return area * signal

    def _first_order(
        self,
        outline: _Outline,
        placing: tuple[tuple[float, float], float, float],
        weights: Array,
        positions: Array,
        poses: Array | None,
    ) -> Array:
        """F1, per unit of the void's area."""
        probe, rule, points = self._probe, self._rule(outline), self._points(outline, *placing)
        signals = [
            [
                density[:, 0] @ rule.weights
                for density in probe.first_order(points, at, weights[None], pose)
            ]
            for at, pose in zip(
                positions, [None] * len(positions) if poses is None else poses, strict=True
            )
        ]
        sensors = sum(len(design.places) for design in probe.sensors)
        return np.array(signals, complex).reshape(-1, sensors, probe.omegas.size).swapaxes(1, 2)

    def _full(
        self, outline: _Outline, wall: Wall, start: float, end: float, drive: Array, sensors: Array
    ) -> Array:
        """F9. The signal per unit volume: the mean of Á·σp, where J(p) = jωσA."""
        probe = self._probe
        projection, factors = self._factors(outline, wall, start, end)
        degrees, projection = len(projection), projection[None, None]
        if (factor := wall.metals[0].conductivity / probe.wall.metals[0].conductivity) != 1:
            projection = projection @ probe.conductivity.matrices(factor)[0][:, None]
        loads = drive @ projection.swapaxes(2, 3)
        currents, first = np.empty_like(loads), 0
        for copies, by_frequency in factors:
            size = len(by_frequency[0][1])
            own = slice(first, first + copies * size // degrees)
            for f, (lu, pivots) in enumerate(by_frequency):
                solved, _ = scipy.linalg.lapack.zgetrs(
                    lu, pivots, loads[f, :, own].reshape(-1, size).T
                )
                currents[f, :, own] = solved.T.reshape(len(sensors), -1, degrees)
            first = own.stop
        at_nodes = (currents @ projection).astype(np.complex64)
        signal = (sensors @ at_nodes.swapaxes(0, 1).reshape(*sensors.shape[:2], -1, 1))[..., 0]
        scale = 1j * probe.omegas * wall.metals[0].conductivity * probe.gain
        return signal * scale[:, None]

    def _counts(self, outline: _Outline) -> tuple[int, int]:
        """A disc's harmonics and degree, or a rectangle's polynomials along and across."""
        base, longest = outline.effort.lateral, max(outline.length, outline.width)
        if outline.shape == "disc":
            extra = min(int(outline.length / self._smooth), 6)
            return min(base // 2 + 1, 3) + extra, base + 2 * ((extra + 1) // 2)
        # Across a slender slot the field hardly varies, but the current turns sharply at its ends.
        ends = 2 * (min(outline.length, outline.width) <= longest / 5)
        along, across = (
            min(base + 1 + ends + int(side / self._smooth), base + MOST_ALONG)
            if side > longest / 5
            else base // 2 + 1
            for side in (outline.length, outline.width)
        )
        if outline.shape == "band":
            return min(base + 1 + int(outline.length / self._smooth), base + MOST_ALONG), 1
        shrink = min(math.sqrt((MOST_OVER + 12 * base) / (along * across)), 1)
        return round(along * shrink), round(across * shrink)

    def _rule(self, outline: _Outline) -> outlines.Rule:
        counts = self._counts(outline)
        along, across = (
            min(outline.effort.density * side / self._sharp, 100)
            for side in (outline.length, outline.width)
        )
        if outline.shape == "disc":
            rings = max(counts[1] // 2 + 1, math.ceil(along / 2 + 1))
            spokes = max(2 * counts[0] + 4, 2 * math.ceil(1.3 * along + 2))
            return outlines.disc_rule(*counts, rings, spokes)
        # Along a slender slot the current is large, and its signal comes from the ends alone.
        along, across = (2 * side - min(along, across) for side in (along, across))
        nodes = max(counts[0], math.ceil(along + 1.5)), max(counts[1], math.ceil(across + 1.5))
        return outlines.rectangle_rule(counts, nodes, outline.shape == "band")

    def _points(
        self, outline: _Outline, centre: tuple[float, float], direction: float, metres: float
    ) -> Array:
        local = self._rule(outline).points * (outline.length / 2, outline.width / 2)
        return np.array(centre) + local @ _turning(direction)[:2, :2] / (1, metres)

    def _project(
        self,
        outline: _Outline,
        centre: tuple[float, float],
        direction: float,
        metres: float,
        position_bytes: bytes,
        pose_bytes: bytes | None,
    ) -> tuple[Array, Array]:
        """The mean of p·A: [frequency, position, function, node] for the drive, and
        [position, frequency, sensor, function and node] for the sensors.
        """
        probe, positions = self._probe, np.frombuffer(position_bytes).reshape(-1, 2)
        poses = (
            None if pose_bytes is None else np.frombuffer(pose_bytes).reshape(len(positions), -1)
        )
        # A far sensor's field is smooth over the void, and needs no more points than the basis.
        sparse = replace(outline, effort=replace(outline.effort, density=0))
        far = outline.effort.far * (max(outline.length, outline.width) / 2 + self._sharp)

        def means(sources: Placed, chosen: Array, outline: _Outline) -> Array:
            rule, points = self._rule(outline), self._points(outline, centre, direction, metres)
            turning = _turning(direction)[:, : probe.components]
            weighted = rule.functions @ turning * rule.weights[:, None]
            field = sources.sample(points, probe.surface.v, chosen)[:, :, : probe.components]
            flat = field.view(np.float32).reshape(len(field), len(points) * probe.components, -1)
            product = weighted.reshape(len(weighted), -1).astype(np.float32) @ flat
            return product.view(np.complex64).reshape(*product.shape[:2], *field.shape[3:])

        def moments(sources: Placed) -> Array:
            along, across = np.moveaxis(sources.origins - centre, -1, 0)
            is_far = np.hypot(along, probe.surface.v.shortest(across) * metres) > far
            every = np.ones(is_far.shape, bool)
            if sources.pointlike and is_far.any():
                result = means(sources, every, sparse)
                if not is_far.all():
                    result[~is_far.ravel()] = means(sources, ~is_far, outline)
            else:
                result = means(sources, every, outline)
            return result.reshape(*is_far.shape, *result.shape[1:])

        parts, designs = probe.placed(positions, poses, np.array(centre))
        sensors = np.concatenate([moments(design) for design in designs], axis=1)
        sensors = sensors.transpose(0, 3, 1, 2, 4)
        drive = np.sum([moments(part)[:, 0] for part in parts], axis=0).transpose(2, 0, 1, 3)
        return drive, sensors.reshape(*sensors.shape[:3], -1)

    def _factorise(
        self, outline: _Outline, wall: Wall, start: float, end: float
    ) -> tuple[Array, list[tuple[int, list[tuple[Array, Array]]]]]:
        """The depth projection, and for each family its copies and its LU factors by frequency."""
        counts = self._counts(outline)
        if outline.shape == "disc":
            basis = outlines.disc_basis(*counts, outline.effort.wavenumbers)
        else:
            aspect = math.inf if outline.shape == "band" else outline.width / outline.length
            basis = outlines.rectangle_basis(aspect, counts, outline.effort.wavenumbers)
        degrees = outline.effort.depth + self._extra_degrees
        k = basis.wavenumbers / (outline.length / 2)
        depth = kernel(wall, self._probe.omegas, start, end, degrees, k)
        sides = outline.length, outline.width, end - start
        ridge = RIDGE * min(sides) / sorted(sides)[1]
        getrf = scipy.linalg.lapack.zgetrf
        return depth.projection, [
            (
                family.copies,
                [getrf(matrix.T, overwrite_a=True)[:2] for matrix in _system(family, depth, ridge)],
            )
            for family in basis.families
        ]


def _turning(direction: float) -> Array:
    """Takes row vectors (along, across, depth) to (u, v, depth)."""
    cos, sin = math.cos(direction), math.sin(direction)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def _system(family: outlines.Family, wall: Kernel, ridge: float) -> Array:
    """[frequency, unknown, unknown], symmetric. An unknown is a lateral function and a degree."""
    frequencies, nodes, degrees, _ = wall.tt.shape

    def summed(lateral: Array, depth: Array) -> Array:
        flat = depth.transpose(1, 0, 2, 3).reshape(nodes, -1).view(float)
        product = (lateral.reshape(nodes, -1).T @ flat).view(complex)
        return product.reshape(*lateral.shape[1:], frequencies, degrees, degrees).transpose(
            2, 0, 3, 1, 4
        )

    n, normal = family.lz.shape[1:]
    system = np.empty((frequencies, n + normal, degrees, n + normal, degrees), complex)
    system[:, :n, :, :n] = summed(family.tt, wall.tt) + summed(family.ll, wall.ll)
    system[:, :n, :, n:] = mixed = summed(family.lz, wall.lz)
    system[:, n:, :, :n] = mixed.transpose(0, 3, 4, 1, 2)
    system[:, n:, :, n:] = summed(family.zz, wall.zz)
    each = np.arange(n + normal)
    system[:, each, :, each] += ridge * wall.gram
    return system.reshape(frequencies, (n + normal) * degrees, -1)
