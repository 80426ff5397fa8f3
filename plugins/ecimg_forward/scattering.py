"""The signal of one void: to first order, or in full, with the current flowing round it.

A void is an impressed current P = σp that cancels the conduction current inside it: J(p) = −σE0.
Galerkin's method solves this with polynomials that span the void exactly, so the signal is smooth
in every dimension, and a tight slot needs no finer grid. In a pipe the drive and sensor fields
are the pipe's own, and J(p) is that of a flat wall.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import ecimg
from ecimg_forward import galerkin, outlines
from ecimg_forward.depth_kernel import kernel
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
# Points round a groove under coils alone, whose fields have only a few low harmonics.
BAND_POINTS = 10
# Points times positions at once: about 30 MB.
MOST_SAMPLES = 20_000


class _Resolution(NamedTuple):
    lateral: int
    """Polynomial degree over a small outline."""
    depth: int
    """Polynomials through a wall that is thin beside the skin depth."""
    density: float
    """Quadrature points per lift-off of the sensors."""
    wavenumbers: int
    """Values of K at which the wall's kernel is computed."""
    far: float = math.inf
    """A sensor is far at this many times the void's half-length plus its own lift-off."""
    distant: float = math.inf
    """From this many half-lengths on, its field is taken as linear over the void."""


RESOLUTIONS = {
    "rough": _Resolution(lateral=2, depth=2, density=0.75, wavenumbers=9, far=2.5, distant=10),
    "standard": _Resolution(lateral=4, depth=3, density=1.2, wavenumbers=14, far=3.0, distant=20),
    "fine": _Resolution(lateral=8, depth=6, density=1.6, wavenumbers=24),
    "linear": _Resolution(lateral=8, depth=0, density=1.6, wavenumbers=24),
}


class _Outline(NamedTuple):
    """A void seen from the probe, and how finely it is to be treated."""

    shape: str
    length: float
    width: float
    resolution: _Resolution


class _Sampling(NamedTuple):
    """An outline at its place under the probe: all that does not depend on the void's depths."""

    drive: Array
    """[frequency, depth node, function, position]: the mean of p·A."""
    points: Array
    weighted: Array
    """[function, point and component]: the functions, times the points' weights."""
    sensors: list[tuple[Placed, Array]]
    """Each design, and the span of points [position, source, 2] that each of its sensors uses."""


class Scatterer:
    """Gives the signals of voids. A fit varies one thing at a time, so each stage is cached."""

    def __init__(self, probe: Probe, drive_lift_off: float, sensor_lift_off: float) -> None:
        self._probe = probe
        # The distances over which the drive's field, and a sensor's, change.
        self._drive_scale = 2 * drive_lift_off + probe.wall.thickness / 2
        self._sensor_scale = min(drive_lift_off, sensor_lift_off)
        self._extra_degrees = min(round(probe.wall.skin_depths(probe.omegas.max()) / 2), 8)
        self._factors = lru_cache(96)(self._factorise)
        self._samplings = lru_cache(12)(self._sample)
        self._placed = lru_cache(12)(self._place)
        self._rule = lru_cache(64)(self._quadrature)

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
            RESOLUTIONS[fidelity],
        )
        # In a pipe, lengths round the wall are laid out at the void's middle depth. It is rounded,
        # so that a small change of depth can reuse the sampled fields.
        middle, depth_step = (start + end) / 2, wall.thickness / 16
        metres, direction = around.metres(depth_step * round(middle / depth_step)), void.direction
        if around.period and (void.kind == "groove" or void.width >= math.tau * around.metres()):
            metres, direction = around.metres(middle), 0
            outline = outline._replace(shape="band", width=math.tau * metres)
        placing = void.centre, direction, metres
        area = outline.length * outline.width * (math.pi / 4 if outline.shape == "disc" else 1)

        if fidelity == "linear":
            weights = self._probe.depth_weights(start, end, False, poses)
            return area * self._first_order(outline, placing, weights, positions, poses)
        sensors = sum(len(design.places) for design in self._probe.sensors)
        signal = np.empty((len(positions), self._probe.omegas.size, sensors), complex)
        step = max(MOST_SAMPLES // len(self._rule(outline).weights), 1)
        for first in range(0, len(positions), step):
            batch = slice(first, first + step)
            # The conductivity is left out: the sampled fields do not depend on it.
            posed = b"" if poses is None else poses[batch, :-1].tobytes()
            sampling = self._samplings(outline, *placing, positions[batch].tobytes(), posed)
            signal[batch] = (end - start) * self._full(outline, wall, start, end, sampling)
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
        probe, rule = self._probe, self._rule(outline)
        points = _points(rule, outline, *placing)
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
        self, outline: _Outline, wall: Wall, start: float, end: float, sampling: _Sampling
    ) -> Array:
        """F9. The signal per unit volume: the mean of Á·σp, where J(p) = jωσA."""
        probe = self._probe
        projection, factors = self._factors(outline, wall, start, end)
        frequencies, nodes, functions, positions = sampling.drive.shape
        solved, first = projection @ sampling.drive.reshape(frequencies, nodes, -1), 0
        by_function = solved.reshape(frequencies, -1, functions, positions)
        for family, matrices in factors:
            galerkin.solve(matrices, first, family.copies, by_function)
            first += family.copies * len(family.weights)
        at_nodes = (solved.swapaxes(1, 2) @ projection).reshape(frequencies, functions, -1, nodes)
        flat = np.ascontiguousarray(at_nodes.transpose(2, 1, 0, 3)).view(np.float32)
        currents = sampling.weighted.T @ flat.reshape(positions, functions, -1)
        currents = currents.reshape(positions, len(sampling.points), -1)
        sums = [
            design.dot(sampling.points, probe.surface.v, currents, spans)
            for design, spans in sampling.sensors
        ]
        signal = np.concatenate(sums, axis=2)
        return signal * (1j * probe.omegas * wall.metals[0].conductivity * probe.gain)[:, None]

    def _counts(self, outline: _Outline) -> tuple[int, int]:
        """A disc's harmonics and degree, or a rectangle's polynomials along and across."""
        base, longest = outline.resolution.lateral, max(outline.length, outline.width)
        if outline.shape == "disc":
            extra = min(int(outline.length / self._drive_scale), 6)
            return min(base // 2 + 1, 3) + extra, base + 2 * ((extra + 1) // 2)
        # Across a slender slot the field hardly varies, but the current turns sharply at its ends.
        ends = 2 * (min(outline.length, outline.width) <= longest / 5)
        along, across = (
            min(base + 1 + ends + int(side / self._drive_scale), base + MOST_ALONG)
            if side > longest / 5
            else base // 2 + 1
            for side in (outline.length, outline.width)
        )
        if outline.shape == "band":
            return min(base + 1 + int(outline.length / self._drive_scale), base + MOST_ALONG), 1
        shrink = min(math.sqrt((MOST_OVER + 12 * base) / (along * across)), 1)
        return round(along * shrink), round(across * shrink)

    def _quadrature(self, outline: _Outline) -> outlines.Rule:
        counts = self._counts(outline)
        along, across = (
            min(outline.resolution.density * side / self._sensor_scale, 100)
            for side in (outline.length, outline.width)
        )
        if outline.shape == "disc":
            rings = max(counts[1] // 2 + 1, math.ceil(along / 2 + 1))
            spokes = max(2 * counts[0] + 4, 2 * math.ceil(1.3 * along + 2))
            return outlines.disc_rule(*counts, rings, spokes)
        # Along a slender slot the current is large, and its signal comes from the ends alone.
        along, across = (2 * side - min(along, across) for side in (along, across))
        nodes = max(counts[0], math.ceil(along + 1.5)), max(counts[1], math.ceil(across + 1.5))
        if outline.shape == "band" and not any(design.pointlike for design in self._probe.sensors):
            nodes = nodes[0], BAND_POINTS
        return outlines.rectangle_rule(counts, nodes, outline.shape == "band")

    def _place(
        self, position_bytes: bytes, pose_bytes: bytes, near: tuple[float, float]
    ) -> tuple[list[Placed], list[Placed]]:
        positions, poses = np.frombuffer(position_bytes).reshape(-1, 2), None
        if pose_bytes:
            poses = np.pad(np.frombuffer(pose_bytes).reshape(len(positions), -1), ((0, 0), (0, 1)))
        return self._probe.placed(positions, poses, np.array(near))

    def _sample(
        self,
        outline: _Outline,
        centre: tuple[float, float],
        direction: float,
        metres: float,
        position_bytes: bytes,
        pose_bytes: bytes,
    ) -> _Sampling:
        probe, around = self._probe, self._probe.surface.v
        # Only the drive of a posed plate probe is placed for a point.
        near = centre if pose_bytes and not around.period else (0.0, 0.0)
        parts, sensors = self._placed(position_bytes, pose_bytes, near)

        # Each sensor takes the coarsest rule that its distance allows. The drive takes the finest.
        half, resolution = max(outline.length, outline.width) / 2, outline.resolution
        far = resolution.far * (half + self._sensor_scale)
        limits = far, max(far, resolution.distant * half)
        tiers = []
        for design in sensors:
            offsets = design.origins - centre
            distances = np.hypot(offsets[..., 0], around.shortest(offsets[..., 1]) * metres)
            tiers.append(np.searchsorted(limits, distances) * design.pointlike)
        rule, spans = self._rules(outline, max(int(each.max()) for each in tiers))
        points = _points(rule, outline, centre, direction, metres)
        rotation = _rotation(direction)[:, : probe.components].astype(np.float32)
        weighted = (rule.weighted @ rotation).reshape(-1, len(points) * probe.components)

        own = spans[0, 1]
        field = parts[0].sample(points[:own], around, probe.components)
        for part in parts[1:]:
            field += part.sample(points[:own], around, probe.components)
        flat = field.view(np.float32).reshape(len(field), own * probe.components, -1)
        drive = (weighted[:, : flat.shape[1]] @ flat).view(np.complex64)
        drive = drive.reshape(*drive.shape[:2], *field.shape[4:]).transpose(2, 3, 1, 0)
        spanned = [(design, spans[own]) for design, own in zip(sensors, tiers, strict=True)]
        return _Sampling(np.ascontiguousarray(drive), points, weighted, spanned)

    def _rules(self, outline: _Outline, coarsest: int) -> tuple[outlines.Rule, Array]:
        """The rules for near, far and distant sensors as one, and the span of points of each."""
        # A far sensor's field is smooth over the void, and needs no more points than the basis.
        sparse = self._rule(outline._replace(resolution=outline.resolution._replace(density=0)))
        rules = self._rule(outline), sparse, outlines.linear_rule(sparse)
        return outlines.joined(rules[: coarsest + 1])

    def _factorise(
        self, outline: _Outline, wall: Wall, start: float, end: float
    ) -> tuple[Array, list[tuple[outlines.Family, Array]]]:
        """The projection […, degree, depth node], and each family with its factors."""
        probe, counts = self._probe, self._counts(outline)
        if outline.shape == "disc":
            basis = outlines.disc_basis(*counts, outline.resolution.wavenumbers)
        else:
            aspect = math.inf if outline.shape == "band" else outline.width / outline.length
            basis = outlines.rectangle_basis(aspect, counts, outline.resolution.wavenumbers)
        degrees = outline.resolution.depth + self._extra_degrees
        k = basis.wavenumbers / (outline.length / 2)
        depth = kernel(wall, probe.omegas, start, end, degrees, k)
        sides = outline.length, outline.width, end - start
        ridge = RIDGE * min(sides) / sorted(sides)[1] * depth.gram
        projection = depth.projection
        if (factor := wall.metals[0].conductivity / probe.wall.metals[0].conductivity) != 1:
            projection = projection @ probe.conductivity.matrices(factor)[0]
        parts = depth.parts.reshape(4, k.size, -1).view(float)
        return projection.astype(np.complex64), [
            (family, galerkin.factorise(family.weights, family.parallel, parts, ridge))
            for family in basis.families
        ]


def _points(
    rule: outlines.Rule,
    outline: _Outline,
    centre: tuple[float, float],
    direction: float,
    metres: float,
) -> Array:
    """[point, (u, v)]."""
    cos, sin = math.cos(direction) / 2, math.sin(direction) / 2
    along, across = outline.length, outline.width
    placing = [[along * cos, along * sin / metres], [-across * sin, across * cos / metres]]
    return rule.points @ placing + centre


def _rotation(direction: float) -> Array:
    """Takes row vectors (along, across, depth) to (u, v, depth)."""
    cos, sin = math.cos(direction), math.sin(direction)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
