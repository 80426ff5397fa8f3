"""What a record holds besides its tones: an offset, drift, and mains hum of either standard.

All of these lie close to a small subspace, which is projected out of each block of the record. The
mains frequency then need not be known, and nothing is windowed, so white noise costs no more than
it must.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecimg.contracts.arrays import Reals

_MAINS_HZ = (50, 60)
# EN 50160 holds the mains to 1%. Rectifiers and transformers give little above the ninth harmonic.
_MAINS_TOLERANCE, _HARMONICS = 0.01, 9
# Longer blocks need more basis vectors for each sample, and shorter ones take more of the tones.
_BLOCK_S, _BLOCK_PERIODS = 0.03, 30
# Hum that lies nearer to a tone than a guard, in cycles of a block, is left in. The least guard is
# taken that leaves each tone this share of its power, and so adds at most 7% to its noise. In a
# record of few periods none may, and the last is taken: hum that leaks would do more harm.
_GUARDS, _KEPT = (1, 1.5, 2, 3, 4), 0.87
# The share of a hum line's power that may be left: 80 dB, before the lock-in's own rejection.
_LEFT = 1e-8


@dataclass(frozen=True, eq=False)
class Hum:
    """An orthonormal basis `Q[sample, vector]` for each of `blocks` equal blocks of a record."""

    basis: Reals
    blocks: int
    lines_hz: Reals
    """The frequencies that the basis was made of."""

    @property
    def samples(self) -> int:
        """How many of the record's first samples the blocks cover."""
        return self.blocks * len(self.basis)

    def coefficients(self, rows: Reals) -> Reals:
        """[row, block × vector]: Qᵀ x for each block x of `rows[row, sample]`."""
        return (rows.reshape(-1, len(self.basis)) @ self.basis).reshape(len(rows), -1)

    def waveform(self, coefficients: Reals) -> Reals:
        """[row, sample]: Q c for each block."""
        blocks = coefficients.reshape(-1, self.basis.shape[1]) @ self.basis.T
        return blocks.reshape(len(coefficients), -1)


@lru_cache(maxsize=8)
def hum_of(samples: int, rate_hz: float, tones_hz: tuple[float, ...]) -> Hum:
    """The subspace for records of this length, clear of the tones."""
    blocks = max(1, round(samples / rate_hz / max(_BLOCK_S, _BLOCK_PERIODS / min(tones_hz))))
    length = samples // blocks
    spread = np.linspace(1 - _MAINS_TOLERANCE, 1 + _MAINS_TOLERANCE, 5)
    mains = np.multiply.outer(np.outer(_MAINS_HZ, np.arange(1, _HARMONICS + 1)), spread).ravel()
    mains = mains[mains < rate_hz / 2]
    cycles_apart = abs(mains[:, None] - tones_hz).min(axis=1) * length / rate_hz
    radians = 2 * np.pi / rate_hz * np.arange(length)
    tones = np.exp(1j * np.outer(tones_hz, radians))
    for guard in _GUARDS:
        lines = mains[cycles_apart > guard]
        basis = _basis(np.outer(radians, lines))
        if (abs(tones @ basis) ** 2).sum(axis=1).max() <= (1 - _KEPT) * length:
            break
    return Hum(basis, blocks, np.append(lines, 0.0))


def _basis(phases: Reals) -> Reals:
    """Spans a quadratic, and nearly the sines and cosines of `phases[sample, line]`."""
    # An offset may be far larger than the hum, so drift is kept whole, outside the truncation.
    drift = np.linalg.qr(np.vander(np.linspace(-1, 1, len(phases)), 3)).Q
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    waves -= drift @ (drift.T @ waves)
    power, vectors = np.linalg.eigh(waves.T @ waves)
    return np.linalg.qr(np.hstack([drift, waves @ vectors[:, power > _LEFT * len(phases)]])).Q
