"""Warns of readings that look conjugated, in the wrong unit or not nulled. It changes none."""

import math

import numpy as np

from ecimg.conditioning.block import MISSING, Block
from ecimg.conditioning.median import median_of
from ecimg.conditioning.residual import Residual, mean_square
from ecimg.conditioning.wobble import WobbleFilter
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.doubts import Doubt, warn
from ecimg.profiles.profile import Profile

# No void gives more than a few times the sum of all voxels' signals. A wrong prefix gives 1,000.
_IMPOSSIBLE = 3.0
# Under this many times the noise nothing is checked against the model, which spares loading it.
_STRONG = 25.0
# A scan with noise has a peak of 4 times it, and a root mean square of 1.4.
_FAINT_PEAK, _FAINT_MEAN = 5.0, 0.5
# An offset is sought in so many frames, at least so far apart (metres): wider than any one signal.
_OFFSET_FRAMES, _FEWEST_OFFSET_FRAMES, _OFFSET_STEP = 16, 8, 0.004
# A channel is offset if its median is this many times both the noise and its own spread.
_OFFSET = 4.0
# The sign of the phase is checked on the strongest frame, so many frames after it.
_PATIENCE = 64
# A dozen voxels leave 4 to 19% of a finite-element frame unexplained, and 34 to 57% of its
# conjugate. Gain errors of 20% and 20° raise the first to 30%.
_VOXELS, _FITS, _FITS_BETTER = 12, 0.3, 0.65
# Fewer readings than this are explained about as well with either sign.
_FEWEST_READINGS = 8
# Voxels are thinned until the fit has this many entries, and takes 20 ms.
_MOST_ENTRIES = 1_000_000


class Plausibility:
    """Looks at the frames that go to be imaged, less their wobble."""

    def __init__(
        self, profile: Profile, wobble: WobbleFilter, *, conjugated: bool, nulling: bool
    ) -> None:
        self._profile, self._wobble, self._conjugated = profile, wobble, conjugated
        self._frames, self._energy = 0, 0.0
        self._strongest: Phasors | None = None
        self._strongest_energy, self._strongest_at, self._peak = 0.0, 0, 0.0
        self._spaced: list[tuple[tuple[float, float], Phasors]] = []
        self._open = {"unit", "sign"} | (set() if nulling else {"offset"})
        self._largest_possible: float | None = None

    def add(self, block: Block, residual: Residual) -> None:
        """Take in a block."""
        if not self._open:
            return
        values = residual.readings.reshape(len(block.steps), -1)
        energies = (2 * mean_square(values.view(float))).tolist()
        for index in np.flatnonzero(~block.void).tolist():
            self._frames += 1
            self._energy += energies[index]
            if energies[index] > self._strongest_energy:
                self._strongest, self._strongest_at = block.readings[index].copy(), self._frames
                self._strongest_energy = energies[index]
                self._peak = max(self._peak, float(np.nanmax(abs(values[index]))))
                self._check_size()
            if "offset" in self._open:
                self._sample(block.steps[index].frame.position, block.readings[index])
            if self._frames == self._strongest_at + _PATIENCE:
                self._check_sign()

    def finish(self) -> None:
        """Make the checks that a short scan has left open."""
        if "offset" in self._open:
            self._check_offset()
        self._check_sign()
        noise = self._profile.noise
        mean = math.sqrt(self._energy / max(self._frames, 1))
        if 0 < self._peak < _FAINT_PEAK * noise and mean < _FAINT_MEAN * noise:
            message = (
                f"The readings are only {mean / noise:.1g} of the profile's noise, so nothing can "
                "be found in them. If they are in another unit, give --reading-unit."
            )
            warn(Doubt("faint-readings", message))

    def _check_size(self) -> None:
        if "unit" not in self._open or self._peak < _STRONG * self._profile.noise:
            return
        if self._largest_possible is None:
            voxels, share = _thinned(self._profile)
            self._largest_possible = float(abs(voxels).sum(axis=1).max()) / share
        if self._peak > _IMPOSSIBLE * self._largest_possible:
            self._open -= {"unit", "sign"}
            unit = {"t": "T"}.get(self._profile.model.unit, "ohm")
            message = (
                f"A reading of {self._peak:.2g} {unit} is more than any defect could give, which "
                f"is about {self._largest_possible:.1g} {unit}. If the readings are in another "
                "unit, give --reading-unit; if they are not nulled, give --null."
            )
            warn(Doubt("impossible-readings", message))

    def _sample(self, position: tuple[float, float], readings: Phasors) -> None:
        if not self._spaced or math.dist(position, self._spaced[-1][0]) >= 0.99 * _OFFSET_STEP:
            self._spaced.append((position, readings.copy()))
            if len(self._spaced) == _OFFSET_FRAMES:
                self._check_offset()

    def _check_offset(self) -> None:
        self._open.discard("offset")
        if not self._spaced:
            return
        given = np.array([readings for _, readings in self._spaced])
        readings = np.nan_to_num(self._wobble.whitened(given))
        middle, sizes = median_of(readings), abs(median_of(np.nan_to_num(given)))
        spread = np.maximum(np.median(abs(readings - middle), axis=0), self._profile.noise)
        if np.mean(abs(middle) > _OFFSET * spread) <= 0.5:
            return
        if len(readings) >= _FEWEST_OFFSET_FRAMES:
            sign, mend = "keep one offset as the probe moves", "--null first, or --null"
        # With few places to compare, defects keep their offset too, but never on all sensors alike.
        elif sizes.shape[1] >= 8 and np.median(sizes) > 0.5 * sizes.max():
            sign, mend = "read much the same size of signal", "--null"
        else:
            return
        self._open.discard("sign")
        message = (
            f"The readings look as if they are not nulled: most channels {sign}. "
            f"Give {mend} with a scan of sound metal."
        )
        warn(Doubt("not-nulled", message))

    def _check_sign(self) -> None:
        weak = self._peak < _STRONG * self._profile.noise
        if "sign" not in self._open or self._strongest is None or weak:
            return
        self._open.discard("sign")
        if (known := np.isfinite(self._strongest)).sum() < _FEWEST_READINGS:
            return
        voxels = _thinned(self._profile)[0].T.reshape(-1, *known.shape)
        voxels = self._wobble.whitened(np.where(known, voxels, MISSING))[:, known].T
        columns = np.concatenate([voxels.real, voxels.imag], dtype=np.float32) / abs(voxels).max()
        columns /= np.linalg.norm(columns, axis=0) + np.finfo(np.float32).tiny
        given, turned = self._wobble.whitened(np.array([self._strongest, self._strongest.conj()]))
        size = np.linalg.norm(given[known])
        as_given = _misfit(columns, given[known] / size)
        if as_given > _FITS and _misfit(columns, turned[known] / size) < _FITS_BETTER * as_given:
            message = (
                "The readings look conjugated: defects explain them far better with the sign of "
                f"their phase turned. {'Leave out' if self._conjugated else 'Give'} --conjugate."
            )
            warn(Doubt("conjugated", message))


def _thinned(profile: Profile) -> tuple[Phasors, float]:
    """The sensitivity [channel, voxel] of an even sample of the voxels, and that sample's share."""
    full = profile.model.sensitivity()
    step = math.ceil(math.sqrt(full.size / _MOST_ENTRIES))
    some = full[..., ::step, ::step]
    return some.reshape(full.shape[0] * full.shape[1], -1), some.size / full.size


def _misfit(columns: Reals, readings: Phasors) -> float:
    """The norm of what a few unit columns leave of the readings, with weights that are positive."""
    wanted = np.concatenate([readings.real, readings.imag])
    residual, chosen = wanted, []
    for _ in range(min(_VOXELS, len(wanted) // 4)):
        chosen.append(int((residual.astype(columns.dtype) @ columns).argmax()))
        while (weights := np.linalg.lstsq(columns[:, chosen], wanted)[0]).min(initial=1) <= 0:
            chosen.pop(weights.argmin())
        residual = wanted - columns[:, chosen] @ weights
    return float(np.linalg.norm(residual))
