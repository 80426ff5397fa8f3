"""What a plate's edge does to one wave exp(jky) along it, by matching modes across x = 0.

The metal lies in x < 0. With q = jωμ0σ, the field there is A = ∇×(W ẑ) and B = jk ∇×(T ẑ), and in
the air it is W alone. Modes are found on cells in z, with W in each cell and T on the metal's inner
nodes. Each falls from the edge as exp(−√(λ + k²)·|x|), so x needs no cells. At x = 0,

    By and Bx are continuous:   [∂W/∂z] = ∂T/∂x,   [∂²W/∂x∂z] = k² T,
    and no current leaves:      q W = ∂²T/∂x∂z,

where [·] is the metal's side less the air's. Sources are sheets of normal dipoles on the surface.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ecimg_forward.numerics import Array
from ecimg_forward.wall import Wall

# Cells grow by this factor from each surface. Past the edge, air is then matched within 0.5%.
GROWTH = 1.25


def graded(finest: float, length: float) -> Array:
    """The widths of cells that grow from at most `finest`, and fill a length."""
    widths = GROWTH ** np.arange(math.ceil(math.log(1 + (GROWTH - 1) * length / finest, GROWTH)))
    return widths * length / widths.sum()


@dataclass(frozen=True, eq=False)
class _Modes:
    """The solutions of D v = λ M v, with M diagonal."""

    values: Array
    vectors: Array
    duals: Array
    """(M V)⁻¹. It is not Vᵀ, since the two surfaces have modes of one λ."""

    @classmethod
    def of(cls, stiffness: Array, mass: Array) -> Self:
        root = np.sqrt(mass)
        solve = scipy.linalg.eig if np.iscomplexobj(stiffness) else scipy.linalg.eigh
        values, vectors = solve(stiffness / np.outer(root, root))
        return cls(values, vectors / root[:, None], np.linalg.inv(vectors) / root)

    def rates(self, k: float) -> Array:
        return np.sqrt(self.values + k**2)


class EdgeKernel:
    """The modes of both sides at one frequency. The air ends `far` above and below the plate."""

    def __init__(self, wall: Wall, omega: float, finest: float, far: float) -> None:
        halves = [graded(finest, (metal.bottom - metal.top) / 2) for metal in wall.metals]
        layers, air = [np.append(half, half[::-1]) for half in halves], graded(finest, far)
        inside = np.concatenate(layers)
        q = np.repeat([m.diffusion(omega) for m in wall.metals], [len(each) for each in layers])
        widths, metal = np.concatenate([air[::-1], inside, air]), air.size + np.arange(inside.size)
        spacings, self._sheet = (widths[1:] + widths[:-1]) / 2, air.size - 1

        difference = np.diff(np.eye(widths.size), axis=0)
        gradient = difference / spacings[:, None]
        stiffness, losses = difference.T @ gradient, np.pad(q * inside, air.size)
        self._plate = _Modes.of(stiffness + np.diag(losses), widths)
        # The first is a W that does not vary with z, and has no field.
        free = _Modes.of(stiffness, widths)
        self._air = _Modes(free.values[1:], free.vectors[:, 1:], free.duals[1:])
        rise, resistivity = -np.diff(np.eye(inside.size), axis=0).T, 1 / q.imag
        mass = np.abs(rise).T @ (inside * resistivity) / 2
        stiffness = rise.T * (resistivity / inside) @ rise + np.diag(1j * spacings[metal[:-1]])
        self._normal = _Modes.of(stiffness, mass)

        # The three conditions, for each mode. The first two are in terms of the air's modes.
        to_air = (gradient @ self._air.vectors).T * spacings / self._air.values[:, None]
        self._w = to_air @ gradient @ self._plate.vectors
        self._t = to_air[:, metal[:-1]] @ self._normal.vectors
        self._w_leaving = self._plate.vectors[metal]
        self._t_leaving = rise @ self._normal.vectors / (q * inside)[:, None]

    def __call__(self, k: float, distances: Array) -> Array:
        """[x, x′]: Bz/μ0 of the modes on the surface at x, for a line of dipoles at x′.

        Both run over −`distances`, which grow smoothly from 0, and then over +`distances`.
        The whole field is this, plus an endless plate's where x < 0 and the air's where x > 0.
        """
        plate, air, w, t = self._plate, self._air, self._w, self._t
        gamma, kappa, tau = plate.rates(k), air.rates(k), self._normal.rates(k)
        by_gamma, by_kappa = _decays(gamma, distances), _decays(kappa, distances)
        in_plate = plate.duals[:, self._sheet, None] * by_gamma
        in_air = air.duals[:, self._sheet, None] * by_kappa
        # The line's own W at x = 0 is Σ v(z) v(0) exp(−γ|x′|)/2γ.
        endless = in_plate / (2 * gamma[:, None])
        jump, slope = w @ endless - in_air / (2 * kappa[:, None]), (w @ in_plate - in_air) / 2
        matrix = np.block(
            [
                [w * (gamma + kappa[:, None]), -t * (k**2 + kappa[:, None] * tau)],
                [self._w_leaving, -self._t_leaving * tau],
            ]
        )
        even, leaving = kappa[:, None] * jump, self._w_leaving @ endless
        sources = np.block([[even - slope, even + slope], [leaving, leaving]])
        scale = np.abs(matrix).max(axis=1, keepdims=True)
        a, c = np.split(np.linalg.solve(matrix / scale, -sources / scale), [gamma.size])
        b = np.tile(jump, 2) + w @ a - (t * tau) @ c
        sides = (plate, by_gamma, a), (air, by_kappa, b)
        return -np.vstack([(e.T * m.values * m.vectors[self._sheet]) @ x for m, e, x in sides])


def _decays(rates: Array, distances: Array) -> Array:
    """[mode, x]: exp(−γx), less h²/12 of its curvature, so that its chords have the right area."""
    steps = rates[:, None] * np.gradient(distances)
    exponents = rates[:, None] * distances
    # Numbers that are almost too small for the processor are very slow.
    return np.where(exponents.real < 40, np.exp(-exponents) * (1 - steps**2 / 12), 0)
