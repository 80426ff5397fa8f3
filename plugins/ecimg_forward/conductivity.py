"""Fields in a wall whose conductivity is not the profile's, from the tables of the profile's.

A wave's profile in depth tells its wavenumber. So one matrix on the depth nodes takes every wave,
and with them every source's field, from the one conductivity to the other. A signal is then
off by about a tenth of its change: by 0.3% where the conductivity has changed by 3%.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from ecimg_forward.cache import cached
from ecimg_forward.numerics import Array
from ecimg_forward.wall import Wall

# The matrix is a polynomial of this degree in log σ.
DEGREE = 4
# Profiles weaker than this share of the strongest are left alone. The matrix would otherwise
# magnify the tables' rounding.
WEAKEST = 1e-5

Waves = Callable[[Wall, float], Array]
"""(wall, ω) ↦ [wave, component, depth node]: some waves that span those of every source."""


class ConductivityMap:
    """F10. M = I + ΔT T⁺, where the columns of T are waves, and ΔT is their change with σ."""

    def __init__(
        self, waves: Waves, wall: Wall, omegas: Array, limits: tuple[float, float], key: str
    ) -> None:
        self._waves, self._wall, self._omegas = waves, wall, omegas
        self._limits, self._key = limits, key

    def factor(self, poses: Array | None) -> float:
        """The factor on the profile's conductivity: the mean of the poses' last term, plus 1."""
        if poses is None or not len(poses):
            return 1.0
        return 1 + float(np.clip(poses[:, -1].mean(), -0.75, 1))

    def matrices(self, factor: float) -> Array:
        """[(A, B), frequency, node, node]. B has one only in a wall with permeability."""
        change = np.tensordot(np.log(factor) ** np.arange(1, DEGREE + 1), self._coefficients, 1)
        return (np.eye(self._wall.nodes) + change).astype(np.complex64)

    @cached_property
    def _coefficients(self) -> Array:
        return cached(f"conductivity {self._key} {self._limits}", self._fitted)

    def _fitted(self) -> Array:
        logs = np.abs(np.log1p(self._limits)).max() * chebpts1(DEGREE)
        changes = np.stack([self._changes(omega, np.exp(logs)) for omega in self._omegas], axis=2)
        powers = logs[:, None] ** np.arange(1, DEGREE + 1)
        return np.tensordot(np.linalg.inv(powers), changes, 1)

    def _changes(self, omega: float, factors: Array) -> Array:
        """[factor, (A, B), node, node]: M − I."""
        own, *others = (self._waves(self._wall.conducting(f), omega) for f in (1.0, *factors))
        changes = []
        for rows in [slice(-3), slice(-3, None)][: 1 + self._wall.has_permeability]:
            scale = 1 / np.linalg.norm(own[:, rows], axis=(1, 2), keepdims=True)
            before, *after = (
                (waves[:, rows] * scale).reshape(-1, self._wall.nodes).T for waves in (own, *others)
            )
            changes.append((np.array(after) - before) @ np.linalg.pinv(before, WEAKEST))
        return np.stack(changes, axis=1)
