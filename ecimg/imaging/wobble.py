"""The signal of sound metal under a probe that does not run true, and the pose that it betrays.

A rigid probe has few ways to move, so that signal lies in a few patterns over the sensors and
frequencies, however strong it is. They are the principal components of the model's readings at
poses drawn from the profile's prior. That holds too where a reading is even in the pose.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import PluginError
from ecimg.contracts.forward import ForwardModel
from ecimg.contracts.pose import PosedModel, PoseTerm
from ecimg.registry.plugins import blame

# Poses are drawn this much wider than the prior: the weaker patterns go as its square or cube, and
# so have long tails.
SPREAD, DRAWS = 1.5, 512
# A pattern whose whole signal is under this share of one reading's noise is left to the noise.
FAINTEST = 0.5
# The patterns tell a term if they explain this share of its variance. Chance gives a few percent.
TOLD = 0.2


class Wobble:
    """Readings over sound metal are Σ c·pattern + noise, with each c of unit variance."""

    def __init__(self, model: ForwardModel, frequencies: int, noise: float) -> None:
        self.terms: Sequence[PoseTerm] = model.pose_terms if isinstance(model, PosedModel) else ()
        self.patterns: Phasors = np.zeros((0, frequencies, model.sensors), complex)
        """[pattern, frequency, sensor], the strongest first."""
        self.poses: Reals = np.zeros((0, len(self.terms)))
        """[pattern, term]: the pose is likeliest to be Σ c·poses."""
        self._noise = noise
        self._estimators = lru_cache(16)(self._estimator)
        if self.terms and isinstance(model, PosedModel):
            self._analyse(model)
        self._flat = _real(self.patterns)

    def coefficients(self, readings: Phasors) -> Reals:
        """[…, pattern]: the likeliest c for `readings[…, frequency, sensor]`, which share NaNs."""
        flat = _real(readings)
        known = np.isfinite(flat.reshape(-1, flat.shape[-1])[0])
        return rowwise(flat if known.all() else flat[..., known], self._estimators(known.tobytes()))

    def signal(self, readings: Phasors) -> Phasors:
        """The part of the readings that wobble accounts for."""
        flat = rowwise(self.coefficients(readings), self._flat)
        return flat.view(complex).reshape(readings.shape)

    def _estimator(self, known: bytes) -> Reals:
        """[known reading, pattern]: Uᵀ(U Uᵀ + σ²)⁻¹."""
        mask: Mask = np.frombuffer(known, bool)
        white = self._flat[:, mask] / self._noise
        return np.linalg.solve(white @ white.T + np.eye(len(white)), white).T / self._noise

    def _analyse(self, model: PosedModel) -> None:
        half, nulls = np.random.default_rng(0).normal(size=(2, DRAWS // 2, len(self.terms)))
        limits = np.transpose([term.limits for term in self.terms])
        # A null takes out the set-up's own signal, but not how it changes the wobble's.
        nulls = np.clip(np.vstack([nulls, nulls]) * [term.set_up for term in self.terms], *limits)
        draws = np.vstack([half, -half]) * [SPREAD * term.wobble for term in self.terms]
        draws = np.clip(nulls + draws, *limits) - nulls
        name = type(model).__name__
        with blame("forward model", name):
            signals = np.asarray(model.sound(nulls + draws)) - model.sound(nulls)
        if signals.shape != (DRAWS, *self.patterns.shape[1:]) or not np.isfinite(signals).all():
            raise PluginError(f"The forward model {name!r} gave NaN or a wrong shape from `sound`.")
        flat = _real(signals) / (self._noise * math.sqrt(DRAWS))
        variances, directions = np.linalg.eigh(flat.T @ flat)
        kept = np.flatnonzero(variances > FAINTEST**2)[::-1]
        spreads, directions = np.sqrt(variances[kept, None]), directions[:, kept].T
        patterns = np.ascontiguousarray(self._noise * spreads * directions)
        self.patterns = patterns.view(complex).reshape(-1, *signals.shape[1:])
        self.poses = (directions @ flat.T / spreads) @ draws / math.sqrt(DRAWS)
        # A reading that is even in a term tells nothing of its sign: any match is chance.
        self.poses *= (self.poses**2).sum(axis=0) > TOLD * draws.var(axis=0)


def rowwise(rows: Reals, matrix: Reals) -> Reals:
    """`rows @ matrix`, rounded alike however many rows are taken at a time."""
    return (rows[..., None, :] @ matrix)[..., 0, :]


def alike(readings: Phasors, *more: Reals) -> Iterator[slice]:
    """The runs of frames that share their NaNs, and their rows of any more arrays."""
    arrays = (each.reshape(len(each), -1) for each in (np.isnan(readings), *more))
    changes = np.any([(each[1:] != each[:-1]).any(axis=1) for each in arrays], axis=0)
    ends = [0, *(np.flatnonzero(changes) + 1).tolist(), len(readings)]
    return itertools.starmap(slice, itertools.pairwise(ends))


def _real(values: Phasors) -> Reals:
    """[…, frequency, sensor] as real vectors."""
    size = values.shape[-2] * values.shape[-1]
    return np.ascontiguousarray(values, complex).reshape(*values.shape[:-2], size).view(float)
