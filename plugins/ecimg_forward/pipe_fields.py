"""The field in a layered pipe, from sources inside it.

This is the second-order vector potential of Li and Lin's last appendix, for any number of layers.
Fields go as exp(jνφ + jκz). In air B = ∇χ, and each source is the spectrum of its own χ at the
bore, where χ ∝ Kν(|κ|ρ).
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy

from ecimg_forward.bessel import Radial, falling, growing
from ecimg_forward.cache import progress
from ecimg_forward.fields import Ruler, sharpened
from ecimg_forward.numerics import MU0, Array, gauss
from ecimg_forward.wall import Metal, Wall

Spectrum = Callable[[Array, Array], Array]
"""(ν, κ) ↦ χ[ν, κ] at the bore."""

# Rows of a field vector. The order within A and B is that of `Field`: u, v, depth.
AZ, APHI, ARHO, BZ, BPHI, BRHO = range(6)


def dipole(axis: tuple[float, ...], radius: float, bore: float, nu: Array, kappa: Array) -> Array:
    """A magnetic dipole of unit moment n = (nρ, nφ, nz): χ = −μ0 n·∇ₛ 1/(4π|r − rₛ|).

    The paper misprints this coefficient.
    """
    inner, outer = growing(nu, np.abs(kappa), radius), falling(nu, np.abs(kappa), bore)
    along = axis[0] * inner.slope - 1j * (axis[1] * nu[:, None] / radius + axis[2] * kappa)
    return -MU0 / math.tau * along * np.exp(inner.log + outer.log)


def winding(radii: tuple[float, float], length: float, bore: float, kappa: Array) -> Array:
    """[1, κ]: one ampere-turn round the axis, spread over its cross-section. Only ν = 0."""
    nodes, weights = gauss(16)
    turns = (radii[0] + radii[1] + (radii[1] - radii[0]) * nodes) / 2
    k = np.abs(kappa)[:, None]
    rings = turns * scipy.special.i1e(k * turns) * scipy.special.k0e(k * bore)
    mean = (rings * np.exp(k * (turns - bore))) @ weights
    return (1j * MU0 * np.sign(kappa) * mean * np.sinc(kappa * length / math.tau))[None]


class _Waves:
    """The four solutions in one layer: Wa and Wb, each as Iν and Kν, scaled to at most 1."""

    def __init__(self, metal: Metal, bore: float, omega: float, nu: Array, kappa: Array) -> None:
        self.metal, self.nu, self.kappa = metal, nu, kappa
        self.inner, self.outer = bore + metal.top, bore + metal.bottom
        self.q = metal.diffusion(omega)
        self.decay = np.sqrt(kappa**2 + self.q)
        self.peaks = growing(nu, self.decay, self.outer), falling(nu, self.decay, self.inner)

    def at(self, radius: float) -> Array:
        """[ν, κ, row, solution]: the paper's equations for A and B."""
        kappa, q, square, turn = self.kappa, self.q, self.decay**2, self.nu[:, None] / radius
        solutions = []
        for kind, peak in zip((growing, falling), self.peaks, strict=True):
            here = kind(self.nu, self.decay, radius)
            w = np.exp(here.log - peak.log)
            dw, zero = w * here.slope, np.zeros_like(w)
            wa = [zero, -dw, 1j * turn * w, -square * w, -kappa * turn * w, 1j * kappa * dw]
            wb = [square * w, kappa * turn * w, -1j * kappa * dw, zero, -q * dw, 1j * q * turn * w]
            solutions += [np.stack(wa, axis=-1), np.stack(wb, axis=-1) / self.decay[:, None]]
        return np.stack(solutions, axis=-1)

    def matched(self, radius: float, with_air: bool) -> Array:
        """What is continuous: μ0·Hz, μ0·Hφ, and Bρ beside air or Az and Aφ beside metal."""
        field = self.at(radius)
        field[..., [BZ, BPHI], :] *= MU0 / self.metal.permeability
        return field[..., [BZ, BPHI, BRHO] if with_air else [BZ, BPHI, AZ, APHI], :]


def _gradient(wave: Radial, radius: float, nu: Array, kappa: Array) -> Array:
    """[ν, κ, (z, φ, ρ)]: B in air, for χ = 1."""
    parts = np.broadcast_arrays(1j * kappa, 1j * nu[:, None] / radius, wave.slope)
    return np.stack(parts, axis=-1)


def transfer(wall: Wall, bore: float, omega: float, nu: Array, kappa: Array) -> Array:
    """[ν, κ, row, depth node]: A and B in the metal, for an incident χ of 1 at the bore."""
    layers = [_Waves(metal, bore, omega, nu, kappa) for metal in wall.metals]
    k, outside = np.abs(kappa), layers[-1].outer
    # Unknowns: the echo in the bore, four for each layer, and the field outside.
    size = 4 * len(layers) + 2
    system = np.zeros((nu.size, kappa.size, size, size), complex)
    system[..., :3, 0] = -_gradient(growing(nu, k, bore), bore, nu, kappa)
    system[..., :3, 1:5] = layers[0].matched(bore, with_air=True)
    for i, (inner, outer) in enumerate(itertools.pairwise(layers)):
        rows = slice(4 * i + 3, 4 * i + 7)
        system[..., rows, 4 * i + 1 : 4 * i + 5] = inner.matched(inner.outer, with_air=False)
        system[..., rows, 4 * i + 5 : 4 * i + 9] = -outer.matched(inner.outer, with_air=False)
    system[..., -3:, -5:-1] = layers[-1].matched(outside, with_air=True)
    system[..., -3:, -1] = -_gradient(falling(nu, k, outside), outside, nu, kappa)
    incident = np.zeros((nu.size, kappa.size, size, 1), complex)
    incident[..., :3, 0] = _gradient(falling(nu, k, bore), bore, nu, kappa)

    amplitudes = np.linalg.solve(system, incident)
    fields = [
        layer.at(bore + depth) @ amplitudes[..., 4 * i + 1 : 4 * i + 5, :]
        for i, layer in enumerate(layers)
        for depth in layer.metal.depths
    ]
    return np.concatenate(fields, axis=-1)


def tabulate(
    source: Spectrum,
    waves: tuple[Array, Array],
    rulers: tuple[Ruler, Ruler],
    wall: Wall,
    bore: float,
    omegas: Array,
    title: str,
) -> Array:
    """The values of a `Field` on the rulers (z, φ), summed over the waves (ν, κ)."""
    nu, kappa = waves
    spectrum = source(nu, kappa) * (kappa[1] - kappa[0]) / math.tau
    along = np.exp(1j * np.outer(rulers[0].nodes, kappa))
    around = np.exp(1j * np.outer(rulers[1].nodes, nu))
    rows = 6 if wall.magnetic else 3
    table = np.zeros((len(around), len(along), rows, omegas.size, wall.nodes), np.complex64)
    # A few orders at a time: the systems of all orders together can take gigabytes.
    blocks = np.array_split(np.arange(nu.size), math.ceil(nu.size * kappa.size / 20_000))
    for f, omega in enumerate(progress(list(omegas), title)):
        for block in filter(len, blocks):
            field = transfer(wall, bore, omega, nu[block], kappa)[:, :, :rows]
            field *= spectrum[block, :, None, None]
            table[..., f, :] += np.einsum(
                "vn,uk,nkcd->vucd", around[:, block], along, field, optimize=True
            )
    return sharpened(table)
