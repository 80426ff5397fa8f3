"""Poses recovery problems from measurements, and turns the answers into logits."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.contracts.fusion import CLIP, SOUND, Measurement, Patch
from ecimg.contracts.problem import Problem, Recovery
from ecimg.contracts.surface import Region
from ecimg.imaging.footprint import Footprint, channels
from ecimg.imaging.survey import Survey

# The share of a void's signal that the linear model cannot fit without ghosts. One value serves
# every probe: the reference scans image about equally well from 0.07 to 0.11.
MODEL_ERROR = 0.085
# Current crowds round a void, so that a spherical one gives 1.5 times its first-order signal. Joint
# problems allow for that. One position alone is posed as the paper poses it.
CROWDING = 1.5
# Recoveries kept, in voxels: about 25 MB.
MOST_CACHED_VOXELS = 6_000_000
# A position this near to a node of the grid, in voxels, is taken to be on it.
ON_NODE = 0.02


class LinearImager:
    """The `Imager` that fusion strategies are given."""

    def __init__(
        self, footprint: Footprint, survey: Survey, solve: Callable[[Problem], Recovery]
    ) -> None:
        self.surface = footprint.surface
        self.seeing = survey.seeing
        self._footprint, self._solve = footprint, solve
        self._sound = _frozen(np.where(footprint.voting, SOUND, np.nan).astype(np.float32))
        self._cache: OrderedDict[bytes, Reals] = OrderedDict()

    def alone(self, measurement: Measurement) -> Patch:
        """Recover the voxels in view of one measurement."""
        if measurement.quiet:
            return Patch(measurement.region, self._sound)
        key = measurement.readings.tobytes() + measurement.noise.tobytes()
        if (logit := self._cache.pop(key, None)) is None:
            logit = self._sound.copy()
            logit[self._footprint.imaged] = self._recover(self._footprint.columns, [measurement])
            logit[~self._footprint.voting] = np.nan
        self._cache[key] = _frozen(logit)
        if len(self._cache) > max(MOST_CACHED_VOXELS // logit.size, 1):
            self._cache.popitem(last=False)
        return Patch(measurement.region, logit)

    def together(self, measurements: Sequence[Measurement], region: Region, voxels: Mask) -> Patch:
        """Recover some voxels of a region from several measurements, as one problem."""
        is_linear = bool(measurements) and measurements[0].model_error is not None
        phi = self._columns(measurements, region, voxels, 1 if is_linear else CROWDING)
        seen = phi.any(axis=(0, 1))
        logit = np.full(voxels.shape, SOUND, np.float32)
        found = np.full(phi.shape[2], SOUND, np.float32)
        if seen.any():
            found[seen] = self._recover(phi if seen.all() else phi[..., seen].copy(), measurements)
        logit[voxels] = found
        return Patch(region, logit)

    def signal(self, measurements: Sequence[Measurement], region: Region, share: Reals) -> Phasors:
        """[measurement, frequency, sensor]: the first-order signal of `share[depth, v, u]`."""
        signal = self._columns(measurements, region, share > 0, 1) @ share[share > 0]
        real, imaginary = signal.reshape(2, len(signal) // 2, len(measurements), -1)
        return (real + 1j * imaginary).swapaxes(0, 1)

    def _columns(
        self, measurements: Sequence[Measurement], region: Region, voxels: Mask, gain: float
    ) -> Reals:
        """[channel, measurement and sensor, voxel]."""
        depth, v, u = np.nonzero(voxels)
        v, u = v + region.v.start, u + region.u.start
        table, window = self._footprint.phi, self._footprint.window
        phi: Reals = np.zeros(
            (len(table), len(measurements), table.shape[1], depth.size), np.float32
        )
        rows, columns = window.shape
        flat = table.reshape(*table.shape[:2], -1)
        for index, measurement in enumerate(measurements):
            for (du, dv), weight in self._nodes_round(measurement):
                row, column = v - dv - window.v.start, u - du - window.u.start
                inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
                if inside.any():
                    voxel: Indices = ((depth * rows + row) * columns + column) * inside
                    phi[:, index] += flat.take(voxel, axis=2) * (inside * np.float32(gain * weight))
        return phi.reshape(len(table), len(measurements) * table.shape[1], depth.size)

    def _nodes_round(self, measurement: Measurement) -> Iterator[tuple[tuple[int, int], float]]:
        """The nodes, and their weights, between which a position's sensitivity is interpolated."""
        sides = []
        for place, axis in zip(measurement.position, self.surface.axes, strict=True):
            node = math.floor(place / axis.step + ON_NODE)
            past = place / axis.step - node
            sides.append([(node, 1 - past), (node + 1, past)] if past > ON_NODE else [(node, 1.0)])
        return (((u, v), a * b) for u, a in sides[0] for v, b in sides[1])

    def _recover(self, phi: Reals, measurements: Sequence[Measurement]) -> Reals:
        y = channels(np.hstack([measurement.readings for measurement in measurements]))
        known = np.isfinite(y)
        known &= np.roll(known, len(y) // 2, axis=0)
        if not known.all():
            working = known.any(axis=0)
            y, known = np.where(known, y, 0)[:, working], known[:, working]
            phi = np.ascontiguousarray(phi[:, working] * known[..., None])
        if not y.any():
            return np.full(phi.shape[2], SOUND)
        noise = np.tile(np.max([measurement.noise for measurement in measurements], axis=0), 2)
        problem = Problem(
            _frozen(phi), _frozen(y), noise, measurements[0].model_error or MODEL_ERROR
        )
        share = np.clip(self._solve(problem).probability, CLIP, 1 - CLIP)
        return np.log(share / (1 - share))


def _frozen(array: Reals) -> Reals:
    array.flags.writeable = False
    return array
