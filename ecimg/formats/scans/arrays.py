"""A scan from arrays in memory."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.limits import MOST_FRAMES
from ecimg.formats.scans.extent import Extent
from ecimg.formats.scans.rows import LARGEST_READING
from ecimg.formats.scans.scan import Scan
from ecimg.profiles.profile import Profile


class _ArrayScan:
    nulled = True

    def __init__(self, positions: Reals, readings: Phasors) -> None:
        self._positions, self._readings = positions, readings
        self.count = len(positions)
        digest = hashlib.sha256(positions.data)
        digest.update(readings.data)
        self.source = {"name": "arrays in memory", "sha256": digest.hexdigest()}

    def frames(self) -> Iterator[Frame]:
        for (u, v), readings in zip(self._positions, self._readings, strict=True):
            yield Frame((float(u), float(v)), readings.copy())

    def waiting(self) -> int:
        return self.count

    def close(self) -> None:
        pass


def scan_from_arrays(positions_mm: ArrayLike, readings: ArrayLike, profile: Profile) -> Scan:
    """Check `positions_mm[frame]` or `[frame, 2]`, and `readings[frame, frequency, sensor]`.

    Readings are the change from sound metal, in tesla or ohm, with NaN for those that are left
    out. Frames keep their order.
    """
    values = _checked_readings(readings, profile)
    return _ArrayScan(_checked_positions(positions_mm, len(values), profile), values)


def _checked_readings(readings: ArrayLike, profile: Profile) -> Phasors:
    try:
        values = np.asarray(readings, dtype=complex, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"readings must be an array of complex numbers: {error}.") from None
    shape = len(profile.frequencies_hz), profile.model.sensors
    if values.shape[1:] != shape or not len(values):
        raise InputError(
            f"readings has shape {values.shape}, but {profile.name} needs [frame, frequency, "
            f"sensor] = (1 or more, {shape[0]}, {shape[1]})."
        )
    if len(values) > MOST_FRAMES:
        raise InputError(f"readings has {len(values):,} frames, and the limit is {MOST_FRAMES:,}.")
    if not (usable := ~(abs(values) > LARGEST_READING)).all():
        index = [int(i) for i in np.unravel_index(usable.argmin(), values.shape)]
        raise InputError(f"readings{index} is {values[tuple(index)]}, which is not a reading.")
    return values


def _checked_positions(positions_mm: ArrayLike, frames: int, profile: Profile) -> Reals:
    try:
        given = np.asarray(positions_mm).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"positions_mm must be an array of real numbers: {error}.") from None
    if given.shape not in [(frames,), (frames, 1), (frames, 2)]:
        raise InputError(
            f"positions_mm has shape {given.shape}, but readings has {frames} frames. "
            f"Give ({frames},) or ({frames}, 2)."
        )
    given = given.reshape(frames, -1)
    positions = np.zeros((frames, 2))
    positions[:, : given.shape[1]] = given / 1e3
    extent = Extent()
    for index, (u, v) in enumerate(positions):
        refusal = extent.refusal(u, v) if np.isfinite(u + v) else "is not a number"
        if refusal:
            raise InputError(f"positions_mm[{index}] {refusal}.")
    if len(profile.model.surface.travel) == 1 and positions[:, 1].any():
        axis = profile.model.surface.u.name
        raise InputError(f"{profile.name} moves only along {axis}: give positions_mm as [frame].")
    # To the nanometre, as a CSV's are.
    return np.rint(positions * 1e9) / 1e9
