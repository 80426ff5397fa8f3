"""F11. The field round a pipe whose cross-section changes in steps along its axis.

The field is the same all round: Aφ(ρ, z). Finite elements in ρ turn each stretch between two steps
into modes that go as exp(±λz) exactly, and the modes are matched at the steps.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ecimg_forward.numerics import MU0, Array, gauss, gauss_between

DEGREE = 3
# An element is longer than one at the nearest surface by this share of its distance from there.
# The signal in a long ring is then within 0.2% of the exact one, and at 0.8 within 1%.
GROWTH = 0.4
# The field is set to 0 at this many times the largest radius.
OUTER_RADIUS = 30.0


@dataclass(frozen=True)
class Annulus:
    """Metal between two radii, in SI units."""

    inner: float
    outer: float
    conductivity: float
    permeability: float


class RadialElements:
    """Cubic splines in ρ, which may kink at each surface, and vanish on the axis and far away."""

    def __init__(self, finest: dict[float, float]) -> None:
        """`finest` gives the size of the elements at each radius where the material changes."""
        radii, sizes = np.array(sorted(finest.items())).T
        bounds, knots = [0.0, *radii, OUTER_RADIUS * radii[-1]], [0.0] * (DEGREE + 1)
        for low, high in itertools.pairwise(bounds):
            # Even steps in ∫ dρ/size.
            rho = low + (high - low) * np.sin(np.linspace(0, math.pi / 2, 2000)) ** 2
            size = (sizes + GROWTH * np.abs(rho[:, None] - radii)).min(axis=1)
            count = scipy.integrate.cumulative_trapezoid(1 / size, rho, initial=0)
            inner = np.interp(np.linspace(0, count[-1], math.ceil(count[-1]) + 1), count, rho)
            knots += [*inner[1:-1], *[high] * DEGREE]
        functions = np.eye(len(knots) - DEGREE)[:, 1:-1]
        self.values = scipy.interpolate.BSpline([*knots, knots[-1]], functions, DEGREE)
        """ρ ↦ [*ρ, function]."""
        panels = [gauss_between(*span, DEGREE + 2) for span in itertools.pairwise(np.unique(knots))]
        self._rho, self._weights = np.hstack(panels)

    def curl(self, rho: Array) -> Array:
        """[*ρ, function]: Bz = ∂(ρA)/∂ρ / ρ."""
        return self.values(rho, 1) + self.values(rho) / rho[..., None]

    def flux(self, radii: tuple[float, float]) -> Array:
        """[function]: 2πρA, averaged over the turns between two radii."""
        nodes, weights = gauss(16)
        rho = (radii[0] + radii[1] + (radii[1] - radii[0]) * nodes) / 2
        return math.tau * weights * rho @ self.values(rho)

    def modes(self, metals: Sequence[Annulus], omega: float) -> "Modes":
        """Solve (S + jωC) v = λ² M v for one cross-section."""
        rho, reluctivity = self._rho, np.full(self._rho.size, 1 / MU0)
        conductivity = np.zeros(rho.size)
        for metal in metals:
            inside = (metal.inner < rho) & (rho < metal.outer)
            reluctivity[inside], conductivity[inside] = 1 / metal.permeability, metal.conductivity
        a, b, volume = self.values(rho), self.curl(rho), math.tau * rho * self._weights
        mass = a.T * (volume * reluctivity) @ a
        stiffness = (
            b.T * (volume * reluctivity) @ b + 1j * omega * a.T * (volume * conductivity) @ a
        )
        squares, shapes = np.linalg.eig(np.linalg.solve(mass, stiffness))
        return Modes(np.sqrt(squares), shapes, mass @ shapes)


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes of one cross-section."""

    decay: Array
    """λ[mode]."""
    shapes: Array
    """v[function, mode]."""
    weighted: Array
    """M v, whose derivative along z is Hρ."""

    def excited(self, loads: Array, sources: Array, z: Array, present: Array) -> Array:
        """[position, z, mode]: the amplitudes that loops set up in an endless stretch.

        The loops have `loads[loop, function]`, stand at `sources[position, loop]`, and count only
        where they are `present`. `z` is [position, z].
        """
        amplitudes = np.linalg.solve(self.weighted, loads.T).T / (2 * self.decay)
        total = np.zeros((*z.shape, self.decay.size), complex)
        for amplitude, at, rows in zip(amplitudes, sources.T, present.T, strict=True):
            total[rows] += amplitude * self.decayed(z[rows] - at[rows, None])
        return total

    def decayed(self, distance: Array | float) -> Array:
        """[*distance, mode]: exp(−λ |distance|)."""
        return np.exp(-np.abs(distance)[..., None] * self.decay)


def potential(
    stretches: Sequence[Modes], steps: Sequence[float], loads: Array, sources: Array, z: Array
) -> Array:
    """Aφ[position, z, function] of loops with `loads[loop, function]` at `sources[position, loop]`.

    `steps` are the places between the `stretches`, in rising order.
    """
    source_stretches, size = np.searchsorted(steps, sources), loads.shape[1]

    def direct(stretch: int, at: Array) -> Array:
        return stretches[stretch].excited(loads, sources, at, source_stretches == stretch)

    # The unknowns are the waves that leave each step: backwards, and forwards.
    system = np.zeros((len(steps), 2 * size, len(steps), 2, size), complex)
    known = np.zeros((len(steps), 2 * size, len(sources)), complex)
    for i, step in enumerate(steps):
        for side, sign in ((0, 1), (1, -1)):
            modes = stretches[i + side]
            # A and Hρ are continuous. Both are written in the modes of the first stretch.
            value = sign * np.linalg.solve(stretches[0].shapes, modes.shapes)
            derivative = np.linalg.solve(stretches[0].weighted, modes.weighted) * modes.decay
            derivative /= stretches[0].decay[:, None]
            system[i, :, i, side], arriving = (
                np.vstack([value, derivative]),
                np.vstack([value, -derivative]),
            )
            known[i] -= arriving @ direct(i + side, np.full((len(sources), 1), step))[:, 0].T
            if 0 <= (other := i - sign) < len(steps):
                system[i, :, other, 1 - side] = arriving * modes.decayed(step - steps[other])
    count = 2 * size * len(steps)
    leaving = np.linalg.solve(system.reshape(count, count), known.reshape(count, len(sources)))
    leaving = leaving.reshape(len(steps), 2, size, len(sources)).swapaxes(2, 3)[:, :, :, None]

    field = np.empty((*z.shape, size), complex)
    for stretch, modes in enumerate(stretches):
        amplitudes = direct(stretch, z)
        for step, side in ((stretch - 1, 1), (stretch, 0)):
            if 0 <= step < len(steps):
                amplitudes += leaving[step, side] * modes.decayed(z - steps[step])
        inside = np.searchsorted(steps, z) == stretch
        field[inside] = amplitudes[inside] @ modes.shapes.T
    return field
