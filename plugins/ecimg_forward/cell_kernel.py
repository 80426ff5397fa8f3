"""The current that an impressed current on one face of a grid drives through every other face.

Currents live on the faces of a staggered grid in a flat wall. A face's kind is the axis that it
is normal to. Each current is scaled by √(thickness / s), with s = σ/σ0, which makes the kernel R
symmetric. Equations W2 to W4 of the manual.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecimg_forward.compiling import compiled
from ecimg_forward.numerics import Array, gauss

ALONG, ACROSS, NORMAL = range(3)
# The kernel is computed at this many values of log K, and read by a polynomial through the nearest.
# Twice as many change it by under 1e-4.
WAVENUMBERS, NEAREST = 40, 6


@dataclass(frozen=True)
class Layers:
    """Layers of cells, from the side on which the metal is lost."""

    thickness: tuple[float, ...]
    conductivity: tuple[float, ...]
    """s, as a share of σ0."""

    @property
    def resistance(self) -> Array:
        """[plane]: ∫ dz/s from the middle of one layer to that of the next."""
        own = np.divide(self.thickness, self.conductivity)
        return (own[1:] + own[:-1]) / 2


def depth_kernels(layers: Layers, q: Array, k: Array) -> Array:
    """[(TT, LL, LZ, ZZ), K, frequency, level, level]: R for one wave, by W2 and W3.

    `q[frequency]` is jωμ0σ0. The plane of level i lies between layers i and i + 1.
    """
    t, s = np.array(layers.thickness), np.array(layers.conductivity)
    spacing, unit = (t[1:] + t[:-1]) / 2, np.eye(t.size)
    difference = np.diff(unit, axis=0)
    q, k = q[:, None, None], k[:, None, None, None]

    across = difference.T / spacing @ difference + (k**2 + q * s) * np.diag(t)
    for end in (0, -1):
        across[..., end, end] += (k / (1 + k * t[end] / 2))[..., 0, 0]
    tt = unit - q * np.sqrt(np.outer(s * t, s * t)) * np.linalg.inv(across)

    lateral = difference.T / np.sqrt(s * t)[:, None]
    normal = unit[:, :-1] * np.sqrt(layers.resistance)
    stream = np.linalg.inv(lateral.T @ lateral + k**2 * (normal.T @ normal) + q * np.diag(spacing))
    ll, lz = lateral @ stream @ lateral.T, k * (lateral @ stream @ normal.T)
    return np.stack([tt, ll, lz, k**2 * (normal @ stream @ normal.T)])


def _phases(step: float, count: int) -> tuple[Array, Array]:
    """A rule for the mean over phases from 0 to π, dense near 0: K may be that small.

    `step` is a share of the grid's span, and `count` the largest offset in cells.
    """
    nodes, weights = gauss(math.ceil(8 + 1.6 * count + 2 * math.sqrt(1 / step)))
    root = (nodes + 1) / 2
    return math.pi * root**2, 2 * root * weights


def _interpolation(steps: Array) -> Array:
    """[node, …]: Lagrange's weights, at places that are so many steps from the first node."""
    first = np.clip(steps.astype(int) - NEAREST // 2 + 1, 0, WAVENUMBERS - NEAREST).reshape(-1, 1)
    powers = np.vander(steps.ravel() - first[:, 0], NEAREST)
    weights, near = np.zeros((WAVENUMBERS, steps.size)), np.arange(NEAREST)
    np.put_along_axis(weights.T, first + near, powers @ np.linalg.inv(np.vander(near)), axis=1)
    return weights.reshape(-1, *steps.shape)


class CellKernel:
    """R between any two faces of a grid of `counts` cells (along, across), by W4.

    `turn` is the number of cells across in which the wall closes on itself, if it does.
    """

    def __init__(
        self,
        layers: Layers,
        q: Array,
        steps: tuple[float, float],
        counts: tuple[int, int],
        turn: int | None,
    ) -> None:
        span = max(counts[0] * steps[0], counts[1] * steps[1], 2 * sum(layers.thickness))
        phase_u, weights_u = _phases(steps[0] / span, counts[0])
        if turn is None:
            phase_v, weights = _phases(steps[1] / span, counts[1])
        else:
            orders = np.arange(turn // 2 + 1)
            phase_v, weights = math.tau * orders / turn, np.where(2 * orders % turn, 2, 1) / turn
        ku, kv = 2 * np.sin(phase_u / 2) / steps[0], 2 * np.sin(phase_v / 2)[:, None] / steps[1]
        k = np.hypot(ku, kv)
        floor = np.maximum(k, 0.02 / span)
        nodes = np.linspace(math.log(floor.min()), math.log(k.max()), WAVENUMBERS)
        shares = _interpolation((np.log(floor) - nodes[0]) / (nodes[1] - nodes[0]))
        shares *= np.outer(weights, weights_u)
        tt, ll, lz, zz = depth_kernels(layers, q, np.exp(nodes)).astype(np.complex64)
        cos, sin = ku / k, kv / k

        def summed(factor: Array | float, odd_u: bool, odd_v: bool, depth: Array) -> Array:
            """[offset across, offset along, level, level, frequency]. Odd offsets are halves."""
            along, across = (
                (np.sin if odd else np.cos)(np.outer(np.arange(count + 1) + odd / 2, phase))
                for odd, count, phase in zip(
                    (odd_u, odd_v), counts, (phase_u, phase_v), strict=True
                )
            )
            lateral = (across @ (shares * factor) @ along.T).reshape(WAVENUMBERS, -1)
            flat = np.ascontiguousarray(np.moveaxis(depth, 1, -1)).reshape(WAVENUMBERS, -1)
            product = (lateral.T.astype(np.float32) @ flat.view(np.float32)).view(np.complex64)
            return product.reshape(len(across), len(along), *depth.shape[2:], q.size)

        uu = summed(cos**2, False, False, ll - tt) + (both := summed(1.0, False, False, tt))
        vv = summed(sin**2, False, False, ll - tt) + both
        uv = summed(cos * sin, True, True, tt - ll)
        uz, vz = summed(cos, True, False, lz), summed(sin, False, True, lz)
        zu, zv = -uz.swapaxes(2, 3), -vz.swapaxes(2, 3)
        self._table = np.stack([uu, uv, uz, uv, vv, vz, zu, zv, summed(1.0, False, False, zz)])

    def matrices(self, kinds: Array, places: Array, levels: Array) -> Array:
        """[frequency, face, face], on and above the diagonal. `places` are in half cells."""
        matrices = np.zeros((self._table.shape[-1], len(kinds), len(kinds)), np.complex64)
        _gather(self._table, kinds, places, levels, matrices)
        return matrices


@compiled
def _gather(table: Array, kinds: Array, places: Array, levels: Array, matrices: Array) -> None:
    for i in range(np.uint64(len(kinds))):
        for j in range(i, np.uint64(len(kinds))):
            du, dv = places[i, 0] - places[j, 0], places[i, 1] - places[j, 1]
            # R is odd along each axis on which the two faces are half a cell out of step.
            sign = np.float32(1 - 2 * ((du < 0) & du ^ (dv < 0) & dv))
            entry = table[3 * kinds[i] + kinds[j], abs(dv) // 2, abs(du) // 2, levels[i], levels[j]]
            for f in range(len(matrices)):
                matrices[f, i, j] = sign * entry[f]
