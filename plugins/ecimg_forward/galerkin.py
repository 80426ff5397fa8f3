"""Compiled loops that assemble and solve the small systems of F9.

Each matrix is complex symmetric. Its real part is positive definite and its imaginary part has one
sign, so L D Lᵀ is stable with no pivoting. The systems have some tens of unknowns, where a
call to LAPACK costs more than the arithmetic.
"""

import numpy as np

from ecimg_forward.compiling import compiled
from ecimg_forward.numerics import Array


@compiled
def decompose(matrix: Array) -> None:
    """Overwrite the upper triangle with Lᵀ, and its diagonal with 1/D."""
    size = np.uint64(len(matrix))
    for k in range(size):
        inverse = matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + np.uint64(1), size):
            factor = matrix[k, i] * inverse
            for j in range(i, size):
                matrix[i, j] -= factor * matrix[k, j]
            matrix[k, i] = factor


@compiled
def forward(factors: Array, columns: Array) -> None:
    """Overwrite columns[unknown, column] with L⁻¹ times them."""
    for k in range(np.uint64(len(factors))):
        for i in range(k + np.uint64(1), np.uint64(len(factors))):
            factor = factors[k, i]
            for j in range(np.uint64(columns.shape[1])):
                columns[i, j] -= factor * columns[k, j]


@compiled
def _backward(factors: Array, columns: Array) -> None:
    for back in range(len(factors)):
        k = np.uint64(len(factors) - 1 - back)
        for j in range(np.uint64(columns.shape[1])):
            columns[k, j] *= factors[k, k]
        for i in range(k + np.uint64(1), np.uint64(len(factors))):
            factor = factors[k, i]
            for j in range(np.uint64(columns.shape[1])):
                columns[k, j] -= factor * columns[i, j]


@compiled
def factorise(lateral: Array, parallel: int, depth: Array, diagonal: Array) -> Array:
    """[frequency, unknown, unknown]. An unknown is a lateral function and a degree in depth.

    `lateral[function, function, (T, the rest), K]` has the `parallel` functions first, and `depth`
    is `Kernel.parts`, with its last three axes as one of reals. Each function adds `diagonal`.
    """
    functions, waves, degrees = len(lateral), depth.shape[1], len(diagonal)
    frequencies = depth.shape[2] // (2 * degrees**2)
    system = np.empty((frequencies, functions * degrees, functions * degrees), np.complex128)
    block = np.empty(depth.shape[2], np.float64)
    for a in range(functions):
        for b in range(a, functions):
            part, entry = 1 + (a >= parallel) + (b >= parallel), 0
            for i in range(np.uint64(len(block))):
                block[i] = 0
            for k in range(waves):
                across, rest = lateral[a, b, 0, k], lateral[a, b, 1, k]
                for i in range(np.uint64(len(block))):
                    block[i] += across * depth[0, k, i] + rest * depth[part, k, i]
            for f in range(frequencies):
                for m in range(degrees):
                    for n in range(degrees):
                        value = complex(block[entry] + (a == b) * diagonal[m, n], block[entry + 1])
                        system[f, a * degrees + m, b * degrees + n], entry = value, entry + 2
    for f in range(frequencies):
        decompose(system[f])
    return system


@compiled
def solve(factors: Array, first: int, copies: int, currents: Array) -> None:
    """Overwrite one family's loads in currents[frequency, degree, function, position].

    Its functions start at `first`, copy after copy.
    """
    degrees, positions, size = currents.shape[1], currents.shape[3], factors.shape[1]
    columns = np.empty((size, positions), np.complex128)
    for f in range(len(factors)):
        for copy in range(copies):
            start = first + copy * (size // degrees)
            for i in range(size):
                for p in range(positions):
                    columns[i, p] = currents[f, i % degrees, start + i // degrees, p]
            forward(factors[f], columns)
            _backward(factors[f], columns)
            for i in range(size):
                for p in range(positions):
                    currents[f, i % degrees, start + i // degrees, p] = columns[i, p]
