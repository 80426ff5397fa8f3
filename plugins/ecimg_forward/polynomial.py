"""Polynomials in the pose, which stand in for the exact reading over sound metal."""

import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy

import ecimg
from ecimg_forward.numerics import Array

# Exact readings for each coefficient. With fewer than 3 the fit swings between its samples.
OVERSAMPLING = 4
# Poses evaluated at once: their monomials then stay in the processor's cache.
BATCH = 512


class SoundPart(Protocol):
    """The field or flux that one geometry reflects."""

    def level(self) -> Array:
        """[frequency, sensor], at the zero pose."""

    def polynomial(self, terms: Sequence[ecimg.PoseTerm], monomials: "Monomials") -> Array:
        """[monomial, frequency, sensor]: the coefficients of its change with the pose."""


class Monomials:
    """The products of powers e of the terms with 0 < Σ e/degree ≤ 1. All are 0 at the zero pose."""

    def __init__(self, terms: Sequence[ecimg.PoseTerm], degrees: Sequence[float]) -> None:
        self._scales = np.array([max(-term.limits[0], term.limits[1]) for term in terms])
        powers = np.array(list(itertools.product(*(range(math.floor(d) + 1) for d in degrees))))
        self._powers = powers[powers @ (1 / np.array(degrees)) <= 1 + 1e-9][1:]
        self.samples = OVERSAMPLING * len(self._powers)
        """How many poses a fit should have."""

    def _at(self, poses: Array) -> Array:
        """[pose, monomial]."""
        values = np.ones((len(self._powers), len(poses)))
        for column, powers in zip((poses / self._scales).T, self._powers.T, strict=True):
            values *= np.vander(column, powers.max() + 1, increasing=True).T.copy()[powers]
        return values.T

    def fit(self, poses: Array, values: Array) -> Array:
        """Coefficients [monomial, …] for complex `values[pose, …]`.

        Small poses weigh most: they are the common ones, and must be matched to below the noise.
        """
        size = np.linalg.norm(poses / self._scales, axis=1, keepdims=True)
        weights = 1 / (0.01 + size**3)
        flat = np.ascontiguousarray(values).reshape(len(poses), -1).view(float)
        found = scipy.linalg.lstsq(self._at(poses) * weights, flat * weights, lapack_driver="gelsy")
        return np.ascontiguousarray(found[0]).view(complex).reshape(-1, *values.shape[1:])

    def evaluate(self, coefficients: Array, poses: Array) -> Array:
        """[pose, …]."""
        flat = np.ascontiguousarray(coefficients).reshape(len(coefficients), -1).view(float)
        values = np.empty((len(poses), flat.shape[1]))
        for first in range(0, len(poses), BATCH):
            values[first : first + BATCH] = self._at(poses[first : first + BATCH]) @ flat
        return values.view(complex).reshape(len(poses), *coefficients.shape[1:])
