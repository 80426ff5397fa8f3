"""The field in a layered plate, from sources above it.

Each source is the spectrum S(kx, ky) of its own Bz at the surface. z points away from the plate.
Each wave passes through the layers alone, with λ² = K² + jωμσ, and E has no normal component.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from ecimg_forward.fields import SinhGrid, prefiltered
from ecimg_forward.numerics import MU0, Array, gauss, gauss_between, half_steps
from ecimg_forward.wall import Metal, Wall

Spectrum = Callable[[Array, Array], Array]
"""(kx, ky) ↦ S[ky, kx]."""

_Wave = tuple[Metal, Array, Array, Array]
"""A layer, its λ, and the ratio of the upward wave to the downward at its bottom and its top."""

# Waves up to K = DECAY / lift-off are kept: the next has fallen by exp(−12) at the surface.
DECAY = 12.0
# Smooth functions of K alone are computed at this many values and interpolated.
RADIAL_SAMPLES = 4000


def dipole(axis: tuple[float, ...], height: float, kx: Array, ky: Array) -> Array:
    """F2. A magnetic dipole of unit moment: S = μ0/2 · (j kx nx + j ky ny + K nz) · exp(−K h)."""
    k = np.hypot(kx, ky[:, None])
    along = 1j * (kx * axis[0] + ky[:, None] * axis[1]) + k * axis[2]
    return MU0 / 2 * along * np.exp(-k * height)


def winding(area: Array, bottom: float, height: float, kx: Array, ky: Array) -> Array:
    """F2. One ampere-turn, as a sheet of dipoles. `area` is the mean transform of its turns."""
    k = np.hypot(kx, ky[:, None])
    return MU0 / 2 * k * area * np.exp(-k * bottom) * scipy.special.exprel(-k * height)


def round_area(inner: float, outer: float, kx: Array, ky: Array) -> Array:
    """The transform of a disc, 2πr J1(Kr)/K, averaged over the radii of the turns."""
    k = np.hypot(kx, ky[:, None])
    samples = np.linspace(k.min(), k.max(), 4 * RADIAL_SAMPLES)
    nodes, weights = gauss(_across(outer - inner, k.max()))
    radii = (inner + outer + (outer - inner) * nodes) / 2
    area = math.tau * scipy.special.j1(np.outer(samples, radii)) @ (radii * weights) / samples
    return np.interp(k, samples, area)


def rectangle_area(
    size: tuple[float, float], band: float, corner: float, kx: Array, ky: Array
) -> Array:
    """The transform of a rectangle with round corners, averaged over the turns across the band."""
    nodes, weights = gauss(_across(band, kx.max()))
    angles, arcs = gauss_between(0, math.pi / 2, _across(corner, kx.max()))
    rows, columns = [], []
    for inset, weight in zip(band * (nodes + 1) / 2, weights, strict=True):
        x, y, radius = size[0] / 2 - inset, size[1] / 2 - inset, max(corner - inset, 0)
        # Strips along x: one for the straight middle, and thin pairs where the corners turn.
        half_lengths = np.append(x - radius + radius * np.cos(angles), x)
        pairs = np.cos(np.outer(ky, y - radius + radius * np.sin(angles)))
        across = np.column_stack(
            [2 * pairs * radius * np.cos(angles) * arcs, 2 * np.sin(ky * (y - radius)) / ky]
        )
        rows.append(weight * across)
        columns.append(2 * np.sin(np.outer(half_lengths, kx)) / kx)
    return np.hstack(rows) @ np.vstack(columns)


def _across(width: float, highest: float) -> int:
    """Gauss points enough for waves up to `highest` across a width."""
    return min(8 + math.ceil(width * highest / 3), 200)


def _admittances(wall: Wall, omega: Array | float, k: Array) -> tuple[Array, list[_Wave]]:
    """F3. The wall's admittance −(∂Bz/∂depth)/(μ Bz), found upwards, and each layer's wave."""
    admittance, waves = k / MU0 + 0j, []
    for metal in reversed(wall.metals):
        decay = np.sqrt(k**2 + metal.diffusion(omega))
        own = decay / metal.permeability
        at_bottom = (own - admittance) / (own + admittance)
        at_top = at_bottom * np.exp(-2 * decay * (metal.bottom - metal.top))
        admittance = own * (1 - at_top) / (1 + at_top)
        waves.append((metal, decay, at_bottom, at_top))
    return admittance, waves[::-1]


def reflection(wall: Wall, omega: Array | float, k: Array) -> Array:
    """Γ(K) of F3: the reflected Bz over the incident one, at the surface."""
    admittance = MU0 * _admittances(wall, omega, k)[0]
    return (k - admittance) / (k + admittance)


def transfer(wall: Wall, omega: float, k: Array) -> tuple[Array, Array]:
    """F3. [depth node, K]: Bz in the metal for a unit incident wave, and its derivative along z."""
    admittance, waves = _admittances(wall, omega, k)
    entering = 2 * k / (k + MU0 * admittance)
    values, derivatives = [], []
    for metal, decay, at_bottom, at_top in waves:
        thickness, below_top = metal.bottom - metal.top, (metal.depths - metal.top)[:, None]
        amplitude = entering / (1 + at_top)
        down = amplitude * np.exp(-decay * below_top)
        up = amplitude * at_bottom * np.exp(-decay * (2 * thickness - below_top))
        values.append(down + up)
        derivatives.append(decay * (down - up))
        entering = amplitude * (1 + at_bottom) * np.exp(-decay * thickness)
    return np.concatenate(values), np.concatenate(derivatives)


def wavenumbers(grid: SinhGrid, extent: float, lift_off: float) -> Array:
    """The waves for a source of half-width `extent`, whose images then lie out of reach."""
    return half_steps(2.3 * (grid.reach + extent), DECAY / lift_off)


def tabulate(spectrum: Array, k: Array, grid: SinhGrid, wall: Wall, omegas: Array) -> Array:
    """The values of a `Field`: A = (j ky, −j kx) Bz / K², summed over the waves k × k."""
    half = k[k > 0]
    magnitude = np.hypot(half, half[:, None])
    samples = np.geomspace(magnitude.min(), magnitude.max(), RADIAL_SAMPLES)
    index = np.interp(np.log(magnitude), np.log(samples), np.arange(RADIAL_SAMPLES))
    before = np.minimum(index.astype(np.intp), RADIAL_SAMPLES - 2)
    share = (index - before).astype(np.float32)
    phases = np.outer(grid.nodes, half)
    # [parity, derivative, node, k]: cosines and sines, with their derivatives.
    cos, sin = np.cos(phases), np.sin(phases)
    waves = np.array([[cos, -half * sin], [sin, half * cos]], np.float32)
    scale = ((k[1] - k[0]) / math.tau / magnitude) ** 2
    stream_functions = {
        key: (part * scale).astype(np.float32) for key, part in _folded(spectrum).items()
    }

    def summed(gain: Array, *derivatives: tuple[int, int]) -> Array:
        """[derivative, y, x]: of ψ = Σ gain · S/K², for each order of derivative (y, x)."""
        total = np.zeros((len(derivatives), grid.count, grid.count), complex)
        for unit, part in ((1, gain.real), (1j, gain.imag)):
            # Numbers that are almost too small for single precision are very slow.
            part = np.where(np.abs(part) > 1e-12 * np.abs(gain).max(), part, 0).astype(np.float32)
            passed = part[before] + share * np.diff(part)[before]
            for (odd_y, odd_x), stream in stream_functions.items():
                psi = stream * passed
                total += unit * np.array(
                    [waves[odd_y, y] @ psi @ waves[odd_x, x].T for y, x in derivatives]
                )
        return total

    shape = (grid.count, grid.count, 5 if wall.has_permeability else 2, omegas.size, wall.nodes)
    table = np.empty(shape, np.complex64)
    for f, omega in enumerate(omegas):
        for node, (value, derivative) in enumerate(
            zip(*transfer(wall, omega, samples), strict=True)
        ):
            by_y, by_x = summed(value, (1, 0), (0, 1))
            parts = [by_y, -by_x]
            if wall.has_permeability:
                parts += [*summed(derivative, (0, 1), (1, 0)), *summed(value * samples**2, (0, 0))]
            table[..., f, node] = np.stack(parts, axis=-1)
    return prefiltered(table)


def _folded(spectrum: Array) -> dict[tuple[int, int], Array]:
    """A real source as cosines (0) and sines (1) along (y, x). Most have only one of the four."""
    middle = len(spectrum) // 2
    right, left = spectrum[middle:, middle:], spectrum[middle:, middle - 1 :: -1]
    even, odd = 2 * (right + left), 2 * (right - left)
    parts = {(0, 0): even.real, (1, 0): -even.imag, (0, 1): -odd.imag, (1, 1): -odd.real}
    least = 1e-9 * np.abs(spectrum).max()
    return {parity: part for parity, part in parts.items() if np.abs(part).max() > least}
