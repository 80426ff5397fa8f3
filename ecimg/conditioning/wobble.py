"""Looks past wobble, so that it is taken for neither noise, drift nor a fault.

The readings that go on to be imaged keep their wobble: the pose is fitted to it.
"""

from functools import lru_cache

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals

# A pattern of over so many times the noise is taken out whole. Drift along it is not followed,
# and need not be: fitting the pose leaves under a thousandth of it.
_STRONG = 32.0


class WobbleFilter:
    """Shrinks the part of the readings along each of the wobble's patterns to the size of noise.

    A pattern of strength λ, in units of the noise, keeps (1 + λ²)^-½ of its size.
    """

    def __init__(self, patterns: Phasors | None, noise: float) -> None:
        """`patterns[pattern, frequency, sensor]` are each of one standard deviation."""
        self._patterns = _real(patterns / noise) if patterns is not None and patterns.size else None
        self._parts = lru_cache(64)(self._parts_for)
        self._all = b"" if self._patterns is None else b"\1" * self._patterns.shape[1]

    def whitened(self, readings: Phasors) -> Phasors:
        """Of `readings[…, frequency, sensor]`. NaN stays where it is, and does not spread."""
        if self._patterns is None:
            return readings
        flat = _real(readings)
        if (known := np.isfinite(flat.view(complex))).all():
            return self._shrunk(flat, self._all).view(complex).reshape(readings.shape)
        known = known.repeat(2, axis=1)
        alike: dict[bytes, list[int]] = {}
        for index, row in enumerate(known):
            alike.setdefault(row.tobytes(), []).append(index)
        flat = np.where(known, flat, 0)
        for mask, rows in alike.items():
            flat[rows] = self._shrunk(flat[rows], mask)
        return np.where(known, flat, np.nan).view(complex).reshape(readings.shape)

    def restored(self, whitened: Phasors) -> Phasors:
        """The inverse of `whitened`, but for the strong patterns."""
        if self._patterns is None:
            return whitened
        directions, kept = self._parts(self._all)
        along = _real(np.where(np.isnan(whitened), 0, whitened)) @ directions.T
        added = (along * (1 / np.where(kept, kept, 1) - 1)) @ directions
        return whitened + added.view(complex).reshape(whitened.shape)

    def noise_kept(self, frequencies: int) -> Reals:
        """[frequency]: the share of the power of white noise that `whitened` keeps."""
        if self._patterns is None:
            return np.ones(frequencies)
        directions, kept = self._parts(self._all)
        return 1 - ((1 - kept**2) @ directions**2).reshape(frequencies, -1).mean(axis=1)

    def _shrunk(self, flat: Reals, known: bytes) -> Reals:
        directions, kept = self._parts(known)
        return flat - (flat @ directions.T * (1 - kept)) @ directions

    def _parts_for(self, known: bytes) -> tuple[Reals, Reals]:
        """Unit directions over the known values, and the share kept of each."""
        mask = np.frombuffer(known, bool)
        _, strengths, directions = np.linalg.svd(self._patterns * mask, full_matrices=False)
        # One coil at one frequency can wobble every way. Half is left to judge it by.
        most = mask.sum() // 2
        kept = np.where(strengths > _STRONG, 0, 1 / np.hypot(1, strengths))
        return directions[:most], kept[:most]


def _real(values: Phasors) -> Reals:
    """[frame, value] from `values[…, frequency, sensor]`."""
    size = values.shape[-2] * values.shape[-1]
    return np.ascontiguousarray(values, complex).reshape(-1, size).view(float)
