"""The field in a layered pipe, from sources inside or outside it.

This is the second-order vector potential of Li and Lin's last appendix, for any number of layers.
Fields go as exp(jνφ + jκz). In air B = ∇χ, and each source is the spectrum of its own χ at the
near surface. A source is real, so χ(−ν, −κ) is the conjugate of χ(ν, κ), and only κ > 0 is given.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ecimg_forward.bessel import LogBessel, log_bessel_i, log_bessel_k
from ecimg_forward.cache import progress
from ecimg_forward.fields import SinhGrid, prefiltered
from ecimg_forward.numerics import MU0, Array, gauss
from ecimg_forward.wall import Metal, Wall

Spectrum = Callable[[Array, Array], Array]
"""(ν, κ) ↦ χ[ν, κ] at the near surface."""

# Rows of a field vector. The order within A and B is that of `Field`: u, v, depth.
AZ, APHI, ARHO, BZ, BPHI, BRHO = range(6)
# What each row is multiplied by when ν changes sign, and when both ν and κ do.
MIRRORED = np.array([-1, 1, -1, 1, -1, 1], np.float32)
REVERSED = np.array([-1, -1, 1, -1, -1, 1], np.float32)
# Waves solved at once. The systems of all together can take gigabytes.
BLOCK = 10_000


@dataclass(frozen=True)
class Face:
    """The surface of the pipe that faces the probe."""

    radius: float
    sign: int
    """1 for a probe inside, where depth runs outwards, and −1 for one outside."""

    def at(self, depth: float) -> float:
        """The radius at a depth."""
        return self.radius + self.sign * depth

    def incident(self, nu: Array, k: Array, radius: Array | float) -> LogBessel:
        """The solution in air that decays with depth: Kν inside, and Iν outside."""
        return (log_bessel_k if self.sign > 0 else log_bessel_i)(nu, k, radius)

    def reflected(self, nu: Array, k: Array, radius: Array | float) -> LogBessel:
        """The solution in air that decays from the metal towards the probe."""
        return (log_bessel_i if self.sign > 0 else log_bessel_k)(nu, k, radius)


def dipole(
    axis: Sequence[Array | float], radius: Array | float, face: Face, nu: Array, kappa: Array
) -> Array:
    """F5. A magnetic dipole of unit moment n = (nρ, nφ, nz): χ = −μ0 n·∇ₛ 1/(4π|r − rₛ|).

    The paper misprints this coefficient. `axis` and `radius` may have a value for each κ.
    """
    source, surface = face.reflected(nu, kappa, radius), face.incident(nu, kappa, face.radius)
    along = axis[0] * source.log_derivative - 1j * (
        axis[1] * nu[:, None] / radius + axis[2] * kappa
    )
    return -MU0 / math.tau * along * np.exp(source.log + surface.log)


def log_turns(radii: tuple[float, float], face: Face, kappa: Array) -> Array:
    """log G(κ) of F5: the mean over a coil's turns of r I1(κr), or of r K1(κr) outside."""
    nodes, weights = gauss(16)
    turns = (radii[0] + radii[1] + (radii[1] - radii[0]) * nodes) / 2
    nearest, k = radii[face.sign > 0], kappa[..., None]
    scaled = (scipy.special.i1e if face.sign > 0 else scipy.special.k1e)(k * turns)
    mean = (turns * scaled * np.exp(-k * np.abs(turns - nearest))) @ weights
    return np.log(mean) + face.sign * kappa * nearest


def winding(
    radii: tuple[float, float], length: float, shift: float, face: Face, nu: Array, kappa: Array
) -> Array:
    """F5. One ampere-turn, spread over its cross-section, with its axis `shift` towards φ = 0."""
    logs = log_turns(radii, face, kappa) + face.incident(nu, kappa, face.radius).log
    # Graf's addition theorem.
    graf = scipy.special.ive(nu[:, None], face.sign * kappa * shift)
    along = np.sinc(kappa * length / math.tau)
    return 1j * face.sign * MU0 * along * graf * np.exp(logs + kappa * abs(shift))


class _Waves:
    """The four solutions in one layer: Wa and Wb, each as Iν and Kν, scaled to at most 1."""

    def __init__(self, metal: Metal, face: Face, omega: float, nu: Array, kappa: Array) -> None:
        self.metal, self.nu, self.kappa = metal, nu, kappa
        self.near, self.far = face.at(metal.top), face.at(metal.bottom)
        self.q = metal.diffusion(omega)
        self.decay = np.sqrt(kappa**2 + self.q)
        inner, outer = sorted((self.near, self.far))
        self.peaks = log_bessel_i(nu, self.decay, outer), log_bessel_k(nu, self.decay, inner)

    def at(self, radius: float) -> Array:
        """[ν, κ, row, solution]: the paper's equations for A and B."""
        kappa, q, square, turn = self.kappa, self.q, self.decay**2, self.nu[:, None] / radius
        solutions = []
        for kind, peak in zip((log_bessel_i, log_bessel_k), self.peaks, strict=True):
            here = kind(self.nu, self.decay, radius)
            w = np.exp(here.log - peak.log)
            dw, zero = w * here.log_derivative, np.zeros_like(w)
            wa = [zero, -dw, 1j * turn * w, -square * w, -kappa * turn * w, 1j * kappa * dw]
            wb = [square * w, kappa * turn * w, -1j * kappa * dw, zero, -q * dw, 1j * q * turn * w]
            solutions += [np.stack(wa, axis=-1), np.stack(wb, axis=-1) / self.decay[:, None]]
        return np.stack(solutions, axis=-1)

    def matched(self, radius: float, with_air: bool) -> Array:
        """What is continuous: μ0·Hz, μ0·Hφ, and Bρ beside air or Az and Aφ beside metal."""
        field = self.at(radius)
        field[..., [BZ, BPHI], :] *= MU0 / self.metal.permeability
        return field[..., [BZ, BPHI, BRHO] if with_air else [BZ, BPHI, AZ, APHI], :]


def _gradient(wave: LogBessel, radius: float, nu: Array, kappa: Array) -> Array:
    """[ν, κ, (z, φ, ρ)]: B in air, for χ = 1."""
    parts = np.broadcast_arrays(1j * kappa, 1j * nu[:, None] / radius, wave.log_derivative)
    return np.stack(parts, axis=-1)


def _solve(
    wall: Wall, face: Face, omega: float, nu: Array, kappa: Array
) -> tuple[list[_Waves], Array]:
    """F6. The layers, and [ν, κ, unknown, 1] for an incident χ of 1 at the near surface.

    The unknowns are the reflected χ, four for each layer, and the χ beyond the wall.
    """
    layers = [_Waves(metal, face, omega, nu, kappa) for metal in wall.metals]
    near, far, size = face.radius, layers[-1].far, 4 * len(layers) + 2
    system = np.zeros((nu.size, kappa.size, size, size), complex)
    system[..., :3, 0] = -_gradient(face.reflected(nu, kappa, near), near, nu, kappa)
    system[..., :3, 1:5] = layers[0].matched(near, with_air=True)
    for i, (first, second) in enumerate(itertools.pairwise(layers)):
        rows = slice(4 * i + 3, 4 * i + 7)
        system[..., rows, 4 * i + 1 : 4 * i + 5] = first.matched(first.far, with_air=False)
        system[..., rows, 4 * i + 5 : 4 * i + 9] = -second.matched(first.far, with_air=False)
    system[..., -3:, -5:-1] = layers[-1].matched(far, with_air=True)
    system[..., -3:, -1] = -_gradient(face.incident(nu, kappa, far), far, nu, kappa)
    incident = np.zeros((nu.size, kappa.size, size, 1), complex)
    incident[..., :3, 0] = _gradient(face.incident(nu, kappa, near), near, nu, kappa)
    return layers, np.linalg.solve(system, incident)


def reflection(wall: Wall, face: Face, omega: float, nu: Array, kappa: Array) -> Array:
    """Γ[ν, κ] of F6: the reflected χ over the incident one, at the near surface."""
    return _solve(wall, face, omega, nu, kappa)[1][..., 0, 0]


def transfer(wall: Wall, face: Face, omega: float, nu: Array, kappa: Array) -> Array:
    """F6. [ν, κ, row, depth node]: A and B in the metal, for an incident χ of 1."""
    layers, amplitudes = _solve(wall, face, omega, nu, kappa)
    fields = [
        layer.at(face.at(depth)) @ amplitudes[..., 4 * i + 1 : 4 * i + 5, :]
        for i, layer in enumerate(layers)
        for depth in layer.metal.depths
    ]
    field = np.concatenate(fields, axis=-1)
    field[:, :, [ARHO, BRHO]] *= face.sign
    return field


def tabulate(
    sources: Sequence[Spectrum],
    waves: tuple[int, Array],
    grids: tuple[SinhGrid, SinhGrid],
    wall: Wall,
    face: Face,
    omegas: Array,
    title: str | None,
) -> Array:
    """For each source, the values of a `Field` on the grids (z, φ).

    `waves` are the highest order ν, and even steps of κ > 0.
    """
    orders, kappa = np.arange(waves[0] + 1), waves[1]
    along = np.exp(1j * np.outer(grids[0].nodes, kappa)).astype(np.complex64)
    rows = 6 if wall.has_permeability else 3
    shape = len(sources), grids[1].count, grids[0].count, rows, omegas.size, wall.nodes
    table = np.zeros(shape, np.complex64)
    blocks = np.array_split(orders, min(math.ceil(orders.size * kappa.size / BLOCK), orders.size))
    for block, f in progress(list(itertools.product(blocks, range(omegas.size))), title):
        field = transfer(wall, face, omegas[f], block, kappa)[:, :, :rows].astype(np.complex64)
        nu = np.concatenate([block, -block[block > 0]])
        field = np.concatenate([field, field[block > 0] * MIRRORED[:rows, None]])
        around = np.exp(1j * np.outer(grids[1].nodes, nu)).astype(np.complex64)
        for values, source in zip(table, sources, strict=True):
            spectrum = (source(nu, kappa) * (kappa[1] - kappa[0]) / math.tau).astype(np.complex64)
            positive = _summed(around, along, spectrum, field)
            negative = _summed(around.conj(), along.conj(), spectrum.conj(), field)
            values[..., f, :] += positive + negative * REVERSED[:rows, None]
    return np.array([prefiltered(values) for values in table])


def _summed(around: Array, along: Array, spectrum: Array, field: Array) -> Array:
    """[φ, z, row, node]: the sum over the waves (ν, κ)."""
    by_order = along @ (spectrum[:, :, None] * field.reshape(*spectrum.shape, -1))
    return np.tensordot(around, by_order, 1).reshape(len(around), len(along), *field.shape[2:])
