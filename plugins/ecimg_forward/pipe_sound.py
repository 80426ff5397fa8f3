"""What a probe reads in a sound pipe, less what it reads in air, at any pose.

A pose is (shift x, shift y, tilt x, tilt y, lift-off, conductivity), with x towards φ = 0.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_forward import pipe_fields
from ecimg_forward.cache import SOUND_READING, progress
from ecimg_forward.numerics import MM, MU0, Array, gauss_between
from ecimg_forward.pipe_section import Bobbin, PipeSection, SensorRing
from ecimg_forward.polynomial import Monomials
from ecimg_forward.wall import Wall

SHIFT, TILT, LIFT_OFF, CONDUCTIVITY = slice(0, 2), slice(2, 4), 4, 5
# With these, the built-in probes are matched to 15% of their noise at the default wobble.
DEGREES = 6, 6, 4, 4, 4, 4
# A shifted coil's harmonics fall as Iν(κ·shift): past this order they are under 10⁻⁵ of its field.
HIGHEST_ORDER = 7
DIRECTIONS = 16
# Waves that fall by more than exp(−DECAY) on the way to the metal and back are left out.
DECAY = 14.0
# Shares of their limits at which lift-off and conductivity are sampled. Each pair costs a solve.
LEVELS = -1, -0.4, 0, 0.4, 1
# Values held at once: about 30 MB.
MOST_VALUES = 2_000_000


class SoundPipe:
    """Exact readings, and the polynomial that follows them."""

    def __init__(self, pipe: PipeSection, wall: Wall, omegas: Array) -> None:
        self._pipe, self._face, self._wall, self._omegas = pipe, pipe.face, wall, omegas
        self._nu = np.arange(-HIGHEST_ORDER, HIGHEST_ORDER + 1)
        self._kappa, self._weights = self._quadrature()

    def _quadrature(self) -> tuple[Array, Array]:
        """Gauss panels that double in width, each with nodes enough for its oscillation."""
        pipe, face = self._pipe, self._face
        path = sum(min(part.gap(face) for part in parts) for parts in (pipe.driving, pipe.sensing))
        ends = [c.z_mm + side * c.length_mm / 2 for c in pipe.coils for side in (-1, 1)]
        span = np.ptp(ends + [ring.z_mm for ring in pipe.sensors]) * MM
        octaves = math.ceil(math.log2(DECAY / path * face.radius)) + 3
        edges = [0.0, *(DECAY / path * 0.5 ** np.arange(octaves, -1, -1))]
        panels = [
            gauss_between(low, high, 4 + math.ceil((high - low) * span / 3))
            for low, high in itertools.pairwise(edges)
        ]
        nodes, weights = np.hstack(panels)
        return nodes, weights

    def exact(self, poses: Array, title: str | None = None) -> Array:
        """F7. [pose, frequency, design]: field or flux, for a sensor of each ring at φ = 0."""
        parts, which = np.unique(poses[:, [LIFT_OFF, CONDUCTIVITY]], axis=0, return_inverse=True)
        readings = np.empty((len(poses), self._omegas.size, len(self._pipe.sensing)), complex)
        step = max(MOST_VALUES // (DIRECTIONS * self._kappa.size), 1)
        for index, (lift_off, conductivity) in progress(list(enumerate(parts)), title):
            kernel, rows = self._kernel(lift_off, conductivity), np.flatnonzero(which == index)
            for chosen in np.array_split(rows, math.ceil(rows.size / step)):
                readings[chosen] = np.einsum("pdnk,fnk->pfd", self._coupling(poses[chosen]), kernel)
        return readings

    def level(self) -> Array:
        """[frequency, sensor], at the zero pose."""
        return np.repeat(self.exact(np.zeros((1, 6)))[0], self._pipe.copies, axis=1)

    def polynomial(self, terms: Sequence[ecimg.PoseTerm], monomials: Monomials) -> Array:
        """[monomial, frequency, sensor]: the coefficients of the change with the pose."""
        poses = _samples(terms, monomials.samples)
        readings = self.exact(np.vstack([np.zeros(len(terms)), poses]), SOUND_READING)
        by_design = monomials.fit(poses, readings[1:] - readings[0])
        # A sensor at φ reads what one at 0 does with the pose turned back by φ.
        values = []
        for design, part in enumerate(self._pipe.sensing):
            for angle in np.radians(part.angles_deg if isinstance(part, SensorRing) else [0]):
                lateral = poses[:, :LIFT_OFF].copy().view(complex) * np.exp(-1j * angle)
                turned = np.hstack([lateral.view(float), poses[:, LIFT_OFF:]])
                values.append(monomials.evaluate(by_design[..., design], turned))
        return monomials.fit(poses, np.stack(values, axis=-1))

    def _kernel(self, lift_off: float, conductivity: float) -> Array:
        """[frequency, ν, κ]: −Γ/(μ0 Iν Kν) dκ, for spectra that are given at the profile's face."""
        orders, kappa = np.arange(HIGHEST_ORDER + 1), self._kappa
        face = replace(self._face, radius=self._face.at(lift_off))
        wall = self._wall.conducting(1 + conductivity)
        gamma = [pipe_fields.reflection(wall, face, w, orders, kappa) for w in self._omegas]
        logs = (
            face.incident(orders, kappa, face.radius).log
            - face.reflected(orders, kappa, face.radius).log
            - 2 * face.incident(orders, kappa, self._face.radius).log
        )
        return (-np.array(gamma) * np.exp(logs) * self._weights / MU0)[:, np.abs(self._nu)]

    def _coupling(self, poses: Array) -> Array:
        """[pose, design, ν, κ]: drive × conjugate of sensor, with the wave (−ν, −κ) added."""
        coils = {coil: self._coil(coil, poses) for coil in self._pipe.coils}
        drive = sum(coil.current_a * coils[coil] for coil in self._pipe.driving)
        sensors = [
            coils[part] if isinstance(part, Bobbin) else self._dipole(part, poses)
            for part in self._pipe.sensing
        ]
        return np.stack([2 * (drive * sensor.conj()).real for sensor in sensors], axis=1)

    def _coil(self, coil: Bobbin, poses: Array) -> Array:
        """F8. [pose, ν, κ]: the spectrum of a posed coil that carries 1 A."""
        face, kappa = self._face, self._kappa
        rotation = _rotations(poses)
        centre = rotation[:, :, 2] * coil.z_mm * MM + np.pad(poses[:, SHIFT], ((0, 0), (0, 1)))
        alpha = np.arange(DIRECTIONS) * math.tau / DIRECTIONS
        q = np.stack([face.sign * np.cos(alpha), face.sign * np.sin(alpha), -1j + 0 * alpha])
        stretch = 1j * (rotation[:, :, 2] @ q)[..., None]
        # The tilt moves w off κ by a few percent, where log(G/w) is a parabola in w². One in w
        # would add harmonics that long waves do not have.
        step = 0.04
        nodes = np.sqrt([[1 - step], [1.0], [1 + step]])
        below, here, above = pipe_fields.log_turns(coil.radii, face, nodes * kappa) - np.log(nodes)
        x = (stretch**2 - 1) / step
        exponent = x * (above - below) / 2 + x**2 * ((above + below) / 2 - here)
        waves = stretch * np.exp(exponent + (centre @ q)[..., None] * kappa)
        waves *= np.sinc(stretch * kappa * coil.length_mm * MM / math.tau)
        harmonics = np.fft.fft(waves, axis=1)[:, self._nu] / DIRECTIONS
        # Kν would magnify what is only rounding.
        harmonics[np.abs(harmonics) < 1e-13 * np.abs(harmonics).max(axis=1, keepdims=True)] = 0
        size = np.exp(here + face.incident(self._nu, kappa, face.radius).log)
        return 1j * face.sign * MU0 * coil.turns * size * harmonics

    def _dipole(self, ring: SensorRing, poses: Array) -> Array:
        """[pose, ν, κ]: the spectrum of a posed sensor whose own angle is 0."""
        rotation, count = _rotations(poses), self._kappa.size
        x, y, z = (rotation @ [ring.radius_mm * MM, 0, ring.z_mm * MM]).T
        place = x + poses[:, 0] + 1j * (y + poses[:, 1])
        nx, ny, nz = (rotation @ ring.axis).T
        lateral = (nx + 1j * ny) * np.exp(-1j * np.angle(place))
        axis = [np.repeat(part, count) for part in (lateral.real, lateral.imag, nz)]
        radius, kappa = np.repeat(np.abs(place), count), np.tile(self._kappa, len(poses))
        spectrum = pipe_fields.dipole(axis, radius, self._face, self._nu, kappa)
        around = np.exp(-1j * np.outer(np.angle(place), self._nu))[:, :, None]
        along = np.exp(-1j * np.outer(z, self._kappa))[:, None]
        return spectrum.reshape(self._nu.size, len(poses), count).swapaxes(0, 1) * around * along


def _rotations(poses: Array) -> Array:
    """[pose, 3, 3]: each turns the z axis towards (tilt x, tilt y), by Rodrigues's formula."""
    generator = np.zeros((len(poses), 3, 3))
    generator[:, :2, 2], generator[:, 2, :2] = poses[:, TILT], -poses[:, TILT]
    angle = np.linalg.norm(poses[:, TILT], axis=1)[:, None, None] / math.pi
    return (
        np.eye(3) + np.sinc(angle) * generator + np.sinc(angle / 2) ** 2 / 2 * generator @ generator
    )


def _samples(terms: Sequence[ecimg.PoseTerm], count: int) -> Array:
    """Poses of all sizes within the limits, with shifts and tilts in all directions alike."""
    random = np.random.default_rng(0)
    sizes = random.uniform(0.2, 1.1, (count, 1)) * np.sqrt(random.random((count, 2)))
    sizes *= [max(map(abs, terms[index].limits)) for index in (0, 2)]
    lateral = (sizes * np.exp(1j * math.tau * random.random((count, 2)))).view(float)
    levels = random.choice(LEVELS, (count, 2))
    low, high = np.array([term.limits for term in terms[LIFT_OFF:]]).T
    return np.hstack([lateral, levels * np.where(levels < 0, -low, high)])
