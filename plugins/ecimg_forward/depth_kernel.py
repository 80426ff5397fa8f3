"""How a flat, sound wall answers a current impressed between two depths, wave by wave.

The impressed current is P = σp, with p a Legendre polynomial in depth. With s = σ/σ0 and
q = jωμ0σ0, the total current J of a wave of wavenumber K follows from two problems in depth:

    across the wave:  J_T = P_T − q s ψ,        (−∂² + K² + q s) ψ = P_T,  ∂ψ = ±Kψ at the surfaces
    along and normal: (J_L, J_Z) = (−∂H, K H),  (−∂ s⁻¹ ∂ + K²/s + q) H = ∂p_L + K p_Z,  H = 0 there

Between the two depths each is solved by Galerkin's method. The metal above and below enters
exactly, as an admittance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ecimg_forward.numerics import MU0, Array, gauss, gauss_between, legendre
from ecimg_forward.wall import Wall

# An admittance, per metre, that stands for H = 0.
CLAMPED = 1e12


@dataclass(frozen=True, eq=False)
class Kernel:
    """[frequency, K, degree, degree]: the mean over the void's depth of p′·J(p)/σ0, by parts."""

    tt: Array
    ll: Array
    lz: Array
    zz: Array
    gram: Array
    """[degree, degree]: the mean of s p′p."""
    projection: Array
    """[degree, depth node]: takes a tabulated field f to the mean of s p f."""


@cache
def _element(degree: int, points: int) -> tuple[Array, Array]:
    """[point, function] of values and slopes on [−1, 1]: a fall, bubbles, and a rise."""
    x = gauss(points)[0]
    p = np.polynomial.legendre.legvander(x, degree)
    n = np.arange(1, degree)
    values = np.column_stack([(1 - x) / 2, (p[:, n + 1] - p[:, n - 1]) / (2 * n + 1), (1 + x) / 2])
    return values, np.column_stack([np.full(points, -0.5), p[:, n], np.full(points, 0.5)])


def kernel(wall: Wall, omegas: Array, start: float, end: float, degrees: int, k: Array) -> Kernel:
    """The kernel between two depths. σ0 is the conductivity of the wall's first layer."""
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
        values, slopes = _element(order, points)
        slopes = slopes * (2 / (bottom - top))
        p = legendre((2 * depths - start - end) / thickness, degrees)
        weighted, own = p * weights[:, None], slice(i * order, (i + 1) * order + 1)
        powers = np.array([1, s, 1 / s])[:, None, None]
        stiffness[:, own, own] += powers * (slopes.T * weights @ slopes)
        mass[:, own, own] += powers * (values.T * weights @ values)
        loads[:, own] += [s * values.T @ weighted, -slopes.T @ weighted, values.T @ weighted]
        gram += s * p.T @ weighted / thickness
        projection[:, nodes] = s * weighted.T @ metal.interpolation(depths) / thickness

    q, square = (1j * MU0 * sigma * omegas)[:, None, None, None], k[:, None, None] ** 2
    across = stiffness[0] + square * mass[0] + q * mass[1]
    along = stiffness[-1] + square * mass[-1] + q * mass[0]
    above, below = list(wall.between(0, start)), list(wall.between(end, wall.thickness))[::-1]
    for edge, cover in ((0, above), (-1, below)):
        open_air, clamped = k + 0j, CLAMPED + 0j * k
        for metal, _, top, bottom in cover:
            decay = np.sqrt(k**2 + metal.diffusion(omegas[:, None]))
            fade = np.tanh(decay * (bottom - top))
            open_air = _seen_through(open_air, decay, fade)
            clamped = _seen_through(clamped, decay * sigma / metal.conductivity, fade)
        across[..., edge, edge] += open_air
        along[..., edge, edge] += clamped

    tt = gram - q * (loads[0].T @ np.linalg.solve(across, loads[0])) / thickness
    load = np.hstack([loads[1], loads[2]])
    both = load.T @ np.linalg.solve(along, load) / thickness
    l, z = slice(degrees), slice(degrees, None)  # noqa: E741
    lz, zz = both[..., l, z] * k[:, None, None], both[..., z, z] * square
    return Kernel(tt, both[..., l, l], lz, zz, gram, projection)


def _seen_through(admittance: Array, own: Array, fade: Array) -> Array:
    """An admittance, carried across one layer as along a transmission line."""
    return own * (admittance + own * fade) / (own + admittance * fade)
