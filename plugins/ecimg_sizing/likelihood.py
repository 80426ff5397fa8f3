"""How far readings may lie from a modelled signal m: equations S1 to S3 of the theory page.

    C = diag(s²σ² + t²ε²|m|² + t²κ²⟨|m|²⟩) + Σ_sensors t²g² m mᴴ + Σ_frames w² U Uᵀ + d²σ² 1 1ᵀ

The terms are noise, errors of the model, each sensor's gain, wobble and drift.
They are whitened in that order. The scales s, t and w are those that the readings make likeliest.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecimg_sizing.readings import Array, Readings, power
from ecimg_sizing.tuning import CROSSTALK, DRIFT, MOST_UNEXPLAINED, READING_ERROR, SENSOR_ERROR

POSITIONS, FREQUENCIES = -3, -2
# With errors as large as its signal, a wrong shape would serve as noise where noise is wanted.
MOST_ERROR = 2 * MOST_UNEXPLAINED / SENSOR_ERROR
# A pattern of wobble with less power than this, over the noise, costs time and tells nothing.
FAINTEST = 0.1


@dataclass(frozen=True)
class Scales:
    """s, t and w: noise and errors no smaller than stated, and wobble no larger."""

    noise: float = 1.0
    error: float = 1.0
    wobble: float = 1.0


class Likelihood:
    """The Gaussian of covariance C, as a map W with WᵀW = C⁻¹."""

    def __init__(self, readings: Readings, modelled: Array, scales: Scales) -> None:
        self.readings, self.modelled, self.scales = readings, modelled, scales
        strength = power(modelled)
        error = READING_ERROR**2 * strength + CROSSTALK**2 * strength.mean(axis=2, keepdims=True)
        # Positions close together share their errors, so between them they count as one.
        size = scales.error * np.sqrt(readings.correlation.sum(axis=1))[:, None, None]
        noise = (scales.noise * readings.noise) ** 2
        variance = noise + size**2 * error
        self.weights = readings.known / np.sqrt(variance)
        self._noise_share = readings.known * noise / variance
        self.log_determinant = 2 * float(
            (np.log(variance / readings.noise**2))[readings.known].sum()
        )

        self._sensors = self._rank_one(size * SENSOR_ERROR * self.weights * modelled, FREQUENCIES)
        self._set_wobble()
        self._drift = self._rank_one(DRIFT * readings.noise * self.weights, POSITIONS)

    @classmethod
    def likeliest(cls, readings: Readings, modelled: Array, scales: Scales) -> Self:
        """With the scales moved from where they are given, by MacKay's fixed point."""
        for _ in range(12):
            likelihood = cls(readings, modelled, scales)
            scales, before = likelihood._next_scales(), scales
            pairs = zip(vars(scales).values(), vars(before).values(), strict=True)
            if all(math.isclose(*pair, rel_tol=0.02) for pair in pairs):
                break
        return likelihood

    def at(self, rows: Array) -> Self:
        """That of some positions alone."""
        return type(self)(self.readings.at(rows), self.modelled[rows], self.scales)

    def whiten(self, values: Array) -> Array:
        """W·values[…, position, frequency, sensor], as real vectors."""
        white = np.ascontiguousarray(self._whiten(values))
        return white.reshape(*white.shape[:-3], self.weights.size).view(float)

    def misfit(self, residual: Array) -> float:
        """χ²."""
        return float(power(self._whiten(residual)).sum())

    def precision(self, residual: Array) -> Array:
        """C⁻¹·residual: what a template is multiplied by."""
        white = _shrunk(self._whiten(residual), self._drift, POSITIONS)
        return self.weights * _shrunk(self._without_wobble(white), self._sensors, FREQUENCIES)

    def wobble(self, residual: Array) -> Array:
        """[position, pattern]: the likeliest coefficients of the patterns of wobble."""
        white = _frames(_shrunk(residual * self.weights, self._sensors, FREQUENCIES))
        along = (self._patterns @ white[..., None])[..., 0] / (1 + self._strengths)
        found = np.zeros((len(residual), len(self.readings.wobble)))
        found[:, : along.shape[1]] = (
            self.scales.wobble * (self._rotation @ along[..., None])[..., 0]
        )
        return found

    def _whiten(self, values: Array) -> Array:
        white = self._without_wobble(_shrunk(values * self.weights, self._sensors, FREQUENCIES))
        return _shrunk(white, self._drift, POSITIONS)

    def _rank_one(self, u: Array, axis: int) -> Array:
        """Takes in a term u uᴴ, and gives the g for which 1 − g gᴴ = (1 + u uᴴ)^(−1/2)."""
        root = np.sqrt(1 + power(u).sum(axis=axis, keepdims=True))
        self.log_determinant += 4 * float(np.log(root).sum())
        return u / np.sqrt(root * (1 + root))

    def _set_wobble(self) -> None:
        patterns = self.scales.wobble * self.readings.wobble
        count = (self.scales.wobble**2 * self.readings.wobble_strength > FAINTEST).sum()
        white = _shrunk(patterns[:count, None] * self.weights, self._sensors, FREQUENCIES)
        white = _frames(white).swapaxes(0, 1)
        strengths, self._rotation = np.linalg.eigh(white @ white.swapaxes(1, 2))
        self._strengths = np.maximum(strengths, 0)
        self._patterns = self._rotation.swapaxes(1, 2) @ white
        self.log_determinant += float(np.log1p(self._strengths).sum())

    def _without_wobble(self, white: Array) -> Array:
        if not self._strengths.size:
            return white
        root, frames = np.sqrt(1 + self._strengths), _frames(white)
        stacked = frames.reshape(-1, *frames.shape[-2:]).swapaxes(0, 1)
        along = stacked @ self._patterns.swapaxes(1, 2) / (root * (1 + root))[:, None]
        removed = (along @ self._patterns).swapaxes(0, 1).reshape(frames.shape)
        return np.ascontiguousarray(frames - removed).view(complex).reshape(white.shape)

    def _next_scales(self) -> Scales:
        residual, known = self.readings.values - self.modelled, self.readings.known
        squares = power(self._whiten(residual)) / 2

        def excess(share: Array) -> float:
            # A scale that few readings bear on stays near 1, as if one more had agreed with it.
            return math.sqrt(((share * squares).sum() + 1e-3) / (share.sum() + 1e-3))

        informed = (self._strengths / (1 + self._strengths)).sum()
        wobble = math.sqrt((self.wobble(residual) ** 2).sum() / informed) if informed else 0
        # Once every pattern had been left out, none could return.
        least = math.sqrt(2 * FAINTEST / self.readings.wobble_strength.max(initial=1))
        return Scales(
            max(self.scales.noise * excess(self._noise_share), 1),
            min(max(self.scales.error * excess(known - self._noise_share), 1), MOST_ERROR),
            min(max(wobble, least), 1),
        )


def _shrunk(white: Array, g: Array, axis: int) -> Array:
    return white - g * (g.conj() * white).sum(axis=axis, keepdims=True)


def _frames(values: Array) -> Array:
    """[…, position, frequency, sensor] as one real vector for each position."""
    size = values.shape[-2] * values.shape[-1]
    return np.ascontiguousarray(values, complex).reshape(*values.shape[:-2], size).view(float)
