"""The total current in a flat, sound wall, for a current impressed between two depths.

The impressed current is P = σp, with p a Legendre polynomial in depth. With s = σ/σ0 and
q = jωμ0σ0, the total current J of a wave of wavenumber K follows from two problems in depth:

    across the wave:  J_T = P_T − q s ψ,        (−∂² + K² + q s) ψ = P_T,  ∂ψ = ±Kψ at the surfaces
    along and normal: (J_L, J_Z) = (−∂H, K H),  (−∂ s⁻¹ ∂ + K²/s + q) H = ∂p_L + K p_Z,  H = 0 there

Between the two depths each is solved by Galerkin's method. The metal above and below enters
exactly, as an admittance.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ecimg_forward.compiling import compiled
from ecimg_forward.galerkin import decompose, forward
from ecimg_forward.numerics import MU0, Array, gauss, gauss_between, legendre
from ecimg_forward.wall import Wall

# An admittance, per metre, that stands for H = 0.
DIRICHLET = 1e12


@dataclass(frozen=True, eq=False)
class Kernel:
    """The wall's part of the Galerkin system."""

    parts: Array
    """[(tt, ll, lz, zz), K, frequency, degree, degree]: the mean over depth of p′·J(p)/σ0."""
    gram: Array
    """[degree, degree]: the mean of s p′p."""
    projection: Array
    """[degree, depth node]: takes a tabulated field f to the mean of s p f."""


@cache
def _element(degree: int, points: int) -> tuple[Array, Array]:
    """[point, function] of values and derivatives on [−1, 1]: a hat, bubbles, and a hat."""
    x = gauss(points)[0]
    p = np.polynomial.legendre.legvander(x, degree)
    n = np.arange(1, degree)
    values = np.column_stack([(1 - x) / 2, (p[:, n + 1] - p[:, n - 1]) / (2 * n + 1), (1 + x) / 2])
    return values, np.column_stack([np.full(points, -0.5), p[:, n], np.full(points, 0.5)])


class _Elements(NamedTuple):
    stiffness: Array
    mass: Array
    loads: Array
    gram: Array
    projection: Array


@lru_cache(32)
def _elements(wall: Wall, start: float, end: float, degrees: int) -> _Elements:
    # The solutions take twice the current's degrees, for their boundary layers.
    sigma, order = wall.metals[0].conductivity, 2 * degrees
    pieces = list(wall.between(start, end))
    size, thickness = len(pieces) * order + 1, end - start
    # Indexed by the power of s that weights them: 0, 1 and −1.
    stiffness, mass = np.zeros((2, 3, size, size))
    loads = np.zeros((3, size, degrees))
    gram, projection = np.zeros((degrees, degrees)), np.zeros((degrees, wall.nodes))
    for i, (metal, nodes, top, bottom) in enumerate(pieces):
        points, s = max(order + 1, metal.nodes), metal.conductivity / sigma
        depths, weights = gauss_between(top, bottom, points)
        values, derivatives = _element(order, points)
        derivatives = derivatives * (2 / (bottom - top))
        p = legendre((2 * depths - start - end) / thickness, degrees)
        weighted, own = p * weights[:, None], slice(i * order, (i + 1) * order + 1)
        powers = np.array([1, s, 1 / s])[:, None, None]
        stiffness[:, own, own] += powers * (derivatives.T * weights @ derivatives)
        mass[:, own, own] += powers * (values.T * weights @ values)
        loads[:, own] += [s * values.T @ weighted, -derivatives.T @ weighted, values.T @ weighted]
        gram += s * p.T @ weighted / thickness
        projection[:, nodes] = s * weighted.T @ metal.interpolation(depths) / thickness

    return _Elements(stiffness, mass, loads / math.sqrt(thickness), gram, projection)


def kernel(wall: Wall, omegas: Array, start: float, end: float, degrees: int, k: Array) -> Kernel:
    """F9. The kernel between two depths. σ0 is the conductivity of the wall's first layer."""
    sigma, own = wall.metals[0].conductivity, _elements(wall, start, end, degrees)
    above, below = (
        np.array(
            [(bottom - top, m.conductivity / sigma) for m, _, top, bottom in wall.between(*span)]
        ).reshape(-1, 2)
        for span in ((0, start), (end, wall.thickness))
    )
    parts = _parts(*own[:4], above, below[::-1].copy(), 1j * MU0 * sigma * omegas, k)
    return Kernel(parts, own.gram, own.projection)


@compiled
def _parts(
    stiffness: Array,
    mass: Array,
    loads: Array,
    gram: Array,
    above: Array,
    below: Array,
    q: Array,
    k: Array,
) -> Array:
    """`above` and `below` are [layer, (thickness, s)], from the outside inwards."""
    size, degrees = loads.shape[1:]
    parts = np.empty((4, k.size, q.size, degrees, degrees), np.complex128)
    across, along = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    t, lz = np.empty((size, degrees), np.complex128), np.empty((size, 2 * degrees), np.complex128)
    for wave in range(k.size):
        for f in range(q.size):
            square = k[wave] ** 2
            for i in range(size):
                for j in range(i, size):
                    across[i, j] = (
                        stiffness[0, i, j] + square * mass[0, i, j] + q[f] * mass[1, i, j]
                    )
                    along[i, j] = stiffness[2, i, j] + square * mass[2, i, j] + q[f] * mass[0, i, j]
                for m in range(degrees):
                    t[i, m], lz[i, m] = loads[0, i, m], loads[1, i, m]
                    lz[i, degrees + m] = k[wave] * loads[2, i, m]
            for edge, layers in ((0, above), (size - 1, below)):
                of_psi, of_h = _admittances(layers, q[f], k[wave])
                across[edge, edge] += of_psi
                along[edge, edge] += of_h
            decompose(across)
            decompose(along)
            forward(across, t)
            forward(along, lz)
            for m in range(degrees):
                for n in range(degrees):
                    tt = ll = mixed = zz = 0j
                    for i in range(size):
                        tt += t[i, m] * across[i, i] * t[i, n]
                        ll += lz[i, m] * along[i, i] * lz[i, n]
                        mixed += lz[i, m] * along[i, i] * lz[i, degrees + n]
                        zz += lz[i, degrees + m] * along[i, i] * lz[i, degrees + n]
                    for part, value in enumerate((gram[m, n] - q[f] * tt, ll, mixed, zz)):
                        parts[part, wave, f, m, n] = value
    return parts


@compiled
def _admittances(layers: Array, q: complex, k: float) -> tuple[complex, complex]:
    """Of ψ and of H, each carried across the layers as along a transmission line."""
    of_psi, of_h = k + 0j, DIRICHLET + 0j
    for layer in range(len(layers)):
        thickness, s = layers[layer, 0], layers[layer, 1]
        decay = cmath.sqrt(k**2 + q * s)
        tanh = cmath.tanh(decay * thickness)
        of_psi = decay * (of_psi + decay * tanh) / (decay + of_psi * tanh)
        of_h = decay / s * (of_h + decay / s * tanh) / (decay / s + of_h * tanh)
    return of_psi, of_h
