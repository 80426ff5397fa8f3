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
from ecimg_forward.fields import Field
from ecimg_forward.numerics import Array
from ecimg_forward.probe import Probe, Sources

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

    def response(self, void: ecimg.Void, positions: Array, fidelity: ecimg.Fidelity) -> Array:
        """[position, frequency, sensor]."""
        wall, around = self._probe.wall, self._probe.surface.v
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

        rule = self._rule(outline)
        if fidelity == "linear":
            return area * self._first_order(
                rule, self._points(outline, *placing), start, end, positions
            )
        sensors = sum(len(design.places) for design in self._probe.sensors)
        step = max(MOST_SAMPLES // (sensors * len(rule.weights)), 1)
        signals = [
            self._full(outline, placing, start, end, positions[first : first + step])
            for first in range(0, len(positions), step)
        ]
        shape = (0, self._probe.omegas.size, sensors)
        return area * (end - start) * np.concatenate(signals or [np.zeros(shape, complex)])

    def _first_order(
        self, rule: outlines.Rule, points: Array, start: float, end: float, positions: Array
    ) -> Array:
        weights = self._probe.depth_weights(start, end, radial=False)[None]
        signals = [
            [
                density[:, 0] @ rule.weights
                for density in self._probe.first_order(points, at, weights)
            ]
            for at in positions
        ]
        return np.array(signals).reshape(len(positions), -1, self._probe.omegas.size).swapaxes(1, 2)

    def _full(
        self,
        outline: _Outline,
        placing: tuple[tuple[float, float], float, float],
        start: float,
        end: float,
        positions: Array,
    ) -> Array:
        """The signal per unit volume: the mean of Á·σp, where J(p) = jωσA."""
        probe = self._probe
        drive, sensors = self._moments(outline, *placing, positions.tobytes())
        projection, factors = self._factors(outline, start, end)
        loads = drive @ projection.T
        currents, first = np.empty_like(loads), 0
        for copies, by_frequency in factors:
            size = len(by_frequency[0][1])
            own = slice(first, first + copies * size // len(projection))
            for f, (lu, pivots) in enumerate(by_frequency):
                solved, _ = scipy.linalg.lapack.zgetrs(
                    lu, pivots, loads[f, :, own].reshape(-1, size).T
                )
                currents[f, :, own] = solved.T.reshape(len(positions), -1, len(projection))
            first = own.stop
        at_nodes = (currents @ projection).astype(np.complex64)
        signal = (sensors @ at_nodes.swapaxes(0, 1).reshape(*sensors.shape[:2], -1, 1))[..., 0]
        scale = 1j * probe.omegas * probe.wall.metals[0].conductivity * probe.gain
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
    ) -> tuple[Array, Array]:
        """The mean of p·A: [frequency, position, function, node] for the drive, and
        [position, frequency, sensor, function and node] for the sensors.
        """
        probe, positions = self._probe, np.frombuffer(position_bytes).reshape(-1, 2)
        # A far sensor's field is smooth over the void, and needs no more points than the basis.
        sparse = replace(outline, effort=replace(outline.effort, density=0))
        far = outline.effort.far * (max(outline.length, outline.width) / 2 + self._sharp)

        def means(field: Field, origins: Array, outline: _Outline) -> Array:
            rule, points = self._rule(outline), self._points(outline, centre, direction, metres)
            components, *rest = field.values.shape[2:]
            weighted = rule.functions @ _turning(direction)[:, :components] * rule.weights[:, None]
            flat = probe.sample(field, origins, points).view(np.float32)
            flat = flat.reshape(len(origins), len(points) * components, 2 * math.prod(rest))
            product = weighted.reshape(len(weighted), -1).astype(np.float32) @ flat
            return product.view(np.complex64).reshape(*product.shape[:2], *rest)

        def moments(sources: Sources) -> Array:
            origins = (positions[:, None] + sources.places).reshape(-1, 2)
            along, across = (origins - centre).T
            is_far = np.hypot(along, probe.surface.v.shortest(across) * metres) > far
            if sources.pointlike and is_far.any():
                result = means(sources.field, origins, sparse)
                if not is_far.all():
                    result[~is_far] = means(sources.field, origins[~is_far], outline)
            else:
                result = means(sources.field, origins, outline)
            return result.reshape(len(positions), -1, *result.shape[1:])

        sensors = np.concatenate([moments(design) for design in probe.sensors], axis=1)
        sensors = sensors.transpose(0, 3, 1, 2, 4)
        drive = moments(probe.drive)[:, 0].transpose(2, 0, 1, 3)
        return drive, sensors.reshape(*sensors.shape[:3], -1)

    def _factorise(
        self, outline: _Outline, start: float, end: float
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
        wall = kernel(self._probe.wall, self._probe.omegas, start, end, degrees, k)
        sides = outline.length, outline.width, end - start
        ridge = RIDGE * min(sides) / sorted(sides)[1]
        getrf = scipy.linalg.lapack.zgetrf
        return wall.projection, [
            (
                family.copies,
                [getrf(matrix.T, overwrite_a=True)[:2] for matrix in _system(family, wall, ridge)],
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
