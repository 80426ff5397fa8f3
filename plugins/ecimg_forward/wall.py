"""The layers of a wall, and the depths at which fields are tabulated."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecimg_forward.numerics import MM, MU0, Array, gauss, gauss_between, legendre
from ecimg_forward.sections import Layer

# A permeability whose share of a defect's signal is bounded by this is taken as that of air. The
# tables themselves are no better.
NEGLIGIBLE = 1e-3
# The full response holds the susceptibility χ = μr − 1 to first order, so it is off by a share of
# the order of |χ|. This much is what it differs from finite elements by in any case.
MOST_SUSCEPTIBILITY = 0.02


@dataclass(frozen=True)
class Metal:
    """One layer, in SI units. Fields in it are polynomials through `nodes` Gauss points."""

    top: float
    bottom: float
    conductivity: float
    permeability: float
    nodes: int

    @property
    def depths(self) -> Array:
        """The depths of the nodes."""
        return gauss_between(self.top, self.bottom, self.nodes)[0]

    def diffusion(self, omega: Array | float) -> Array:
        """q = jωμσ."""
        return 1j * np.asarray(omega) * self.permeability * self.conductivity

    def interpolation(self, depths: Array) -> Array:
        """[depth, node]: the weights that give a field at any depths in this layer."""
        local = (2 * depths - self.top - self.bottom) / (self.bottom - self.top)
        return legendre(local, self.nodes) @ _to_coefficients(self.nodes)


@cache
def _to_coefficients(count: int) -> Array:
    nodes, weights = gauss(count)
    return legendre(nodes, count).T * weights


@dataclass(frozen=True)
class Wall:
    """The layers, from the near surface to the far."""

    metals: tuple[Metal, ...]

    @classmethod
    def of(cls, layers: Sequence[Layer], omegas: Array, lift_off: float) -> "Wall":
        """Give each layer the nodes that its skin depth and the nearest sensor call for."""
        metals, top, highest_omega = [], 0.0, float(omegas.max())
        for layer in layers:
            thickness = layer.thickness_mm * MM
            sigma, mu = layer.conductivity_ms_per_m * 1e6, layer.relative_permeability * MU0
            # In F1 the magnetic term is at most χ |λ|²/(ωμσ) of the electric one, and the waves
            # that reach the metal have K ≲ 2/lift-off.
            ratio = 1 + (2 / lift_off) ** 2 / (omegas.min() * mu * sigma)
            mu = MU0 if abs(mu / MU0 - 1) * ratio < NEGLIGIBLE else mu
            scale = min(math.sqrt(2 / (highest_omega * mu * sigma)), lift_off + top)
            # A polynomial follows exp(−depth/scale) to 0.1% with this many nodes.
            nodes = min(math.ceil(2.5 + 2.5 * math.sqrt(thickness / scale)), 40)
            metals.append(Metal(top, top + thickness, sigma, mu, nodes))
            top += thickness
        return cls(tuple(metals))

    @property
    def thickness(self) -> float:
        """From the near surface to the far."""
        return self.metals[-1].bottom

    @property
    def has_permeability(self) -> bool:
        """Whether any layer's permeability differs from that of air."""
        return any(metal.permeability != MU0 for metal in self.metals)

    @property
    def magnetic(self) -> bool:
        """Whether any layer's permeability is too far from that of air for a full response."""
        return any(abs(m.permeability / MU0 - 1) > MOST_SUSCEPTIBILITY + 1e-9 for m in self.metals)

    def conducting(self, factor: float) -> "Wall":
        """The same wall and nodes, with each conductivity multiplied."""
        return Wall(tuple(replace(m, conductivity=m.conductivity * factor) for m in self.metals))

    @property
    def nodes(self) -> int:
        """The depth nodes of all layers together."""
        return sum(metal.nodes for metal in self.metals)

    def between(self, start: float, end: float) -> Iterator[tuple[Metal, slice, float, float]]:
        """Each layer that a span of depth cuts, with its nodes and the part of the span in it."""
        firsts = itertools.accumulate((metal.nodes for metal in self.metals), initial=0)
        for metal, first in zip(self.metals, firsts, strict=False):
            top, bottom = max(start, metal.top), min(end, metal.bottom)
            if bottom - top > 1e-9 * self.thickness:
                yield metal, slice(first, first + metal.nodes), top, bottom

    def skin_depths(self, omega: float) -> float:
        """The thickness, counted in skin depths."""
        return sum(
            (metal.bottom - metal.top) * math.sqrt(abs(metal.diffusion(omega)) / 2)
            for metal in self.metals
        )
