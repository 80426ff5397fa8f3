"""Solves complex symmetric systems of some hundreds of unknowns, by A = GᵀG in blocks.

Their real part is positive definite, so they need no pivoting. LAPACK has no such routine: its LU
does twice the work, and its symmetric solver is slower still.
"""

import cmath

import numpy as np

from ecimg_forward.compiling import compiled
from ecimg_forward.numerics import Array

# Rows in a block. Half or twice as many take a fifth longer.
BLOCK = 32


class Cholesky:
    """Overwrites `matrices[frequency, unknown, unknown]`, and reads only their upper triangles."""

    def __init__(self, matrices: Array) -> None:
        self._upper, self._blocks = matrices, []
        for first in range(0, matrices.shape[1], BLOCK):
            own, above = slice(first, first + BLOCK), matrices[:, :first, first:]
            rows = matrices[:, own, first:] - above[:, :, :BLOCK].swapaxes(1, 2) @ above
            inverse = _inverse_factor(rows)
            np.matmul(inverse, rows[:, :, BLOCK:], out=matrices[:, own, own.stop :])
            self._blocks.append((own, inverse))

    def forward(self, columns: Array) -> Array:
        """G⁻ᵀ columns[frequency, unknown, column]. So aᵀA⁻¹b = forward(a)ᵀ forward(b)."""
        solved = np.empty_like(columns)
        for own, inverse in self._blocks:
            known = self._upper[:, : own.start, own].swapaxes(1, 2) @ solved[:, : own.start]
            np.matmul(inverse, columns[:, own] - known, out=solved[:, own])
        return solved

    def backward(self, columns: Array) -> Array:
        """G⁻¹ columns[frequency, unknown, column]."""
        solved = np.empty_like(columns)
        for own, inverse in reversed(self._blocks):
            known = self._upper[:, own, own.stop :] @ solved[:, own.stop :]
            np.matmul(inverse.swapaxes(1, 2), columns[:, own] - known, out=solved[:, own])
        return solved


@compiled
def _inverse_factor(rows: Array) -> Array:
    """G⁻ᵀ of the square block with which rows[frequency, row, column] begin.

    Elimination puts it where the lower triangle was. Real and imaginary parts are held apart, so
    that the inner loop runs on vectors.
    """
    size = rows.shape[1]
    inverse = np.zeros((len(rows), size, size), rows.dtype)
    real, imag = np.zeros((size, BLOCK), np.float32), np.zeros((size, BLOCK), np.float32)
    pivot_real, pivot_imag = np.zeros(BLOCK, np.float32), np.zeros(BLOCK, np.float32)
    for f in range(len(rows)):
        for i in range(size):
            for j in range(i, size):
                real[i, j], imag[i, j] = rows[f, i, j].real, rows[f, i, j].imag
        for k in range(size):
            scale = np.complex64(1 / cmath.sqrt(complex(real[k, k], imag[k, k])))
            real[k, k], imag[k, k] = 1, 0
            for j in range(BLOCK):
                pivot_real[j] = scale.real * real[k, j] - scale.imag * imag[k, j]
                pivot_imag[j] = scale.real * imag[k, j] + scale.imag * real[k, j]
            for j in range(k + 1):
                inverse[f, k, j] = complex(pivot_real[j], pivot_imag[j])
            for i in range(k + 1, size):
                real[i, k] = imag[i, k] = 0
            for i in range(k + 1, size):
                a, b = pivot_real[i], pivot_imag[i]
                for j in range(BLOCK):
                    real[i, j] -= a * pivot_real[j] - b * pivot_imag[j]
                    imag[i, j] -= a * pivot_imag[j] + b * pivot_real[j]
    return inverse
