"""The layers of a wall, and the depths at which fields are tabulated."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ecimg_forward.numerics import MM, MU0, Array, gauss, gauss_between, legendre
from ecimg_forward.sections import Layer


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
    def of(cls, layers: Sequence[Layer], highest_omega: float, lift_off: float) -> "Wall":
        """Give each layer the nodes that its skin depth and the nearest sensor call for."""
        metals, top = [], 0.0
        for layer in layers:
            thickness = layer.thickness_mm * MM
            sigma, mu = layer.conductivity_ms_per_m * 1e6, layer.relative_permeability * MU0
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
    def magnetic(self) -> bool:
        """Whether any layer's permeability differs from that of air."""
        return any(metal.permeability != MU0 for metal in self.metals)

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
