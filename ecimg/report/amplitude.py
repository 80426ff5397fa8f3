"""The raw signal as a C-scan: each cell shows the amplitude of the nearest reading."""

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Region
from ecimg.report import geometry, wording
from ecimg.report.picture import Colouring, Raster, round_up
from ecimg.report.readings import Readings

# The colours run to at least this many times the noise, so that noise does not look like a signal.
LEAST_TO_NOISE = 20
# A reading is drawn no farther than this from its place, however sparse the scan.
FARTHEST_MM = 20.0


def amplitude(readings: Readings, region: Region, most: tuple[int, int], frequency: int) -> Raster:
    """At most `most` (u, v) cells. Where readings share a cell, it shows the strongest."""
    from scipy.ndimage import distance_transform_edt

    stored = readings.stored
    box = geometry.box_of(region, stored.surface)
    shape = np.minimum(most, region.shape[::-1])
    cell = np.ptp(box, axis=1) / shape
    cell_mm = cell * geometry.unit_mm(stored.surface)
    reach_mm = _reach_mm(readings)
    rim = np.ceil(reach_mm / cell_mm).astype(int)
    frames = readings.frames((box[0][0] - reach_mm[0], box[0][1] + reach_mm[0]), frequency)
    places, sizes = frames.places[:, None] + readings.offsets, abs(frames.values)
    all_round = np.isnan(readings.offsets[:, 1])

    # -1 marks a reading that was left out, so that its neighbours do not cover for it.
    grid = np.full(shape + 2 * rim, -np.inf)
    cells = (np.nan_to_num(places) - [box[0][0], box[1][0]]) / cell + rim
    for turn in (0, -360, 360) if stored.surface.v.period else (0,):
        u, v = np.floor(cells + np.array([0, turn]) / cell).astype(int).transpose(2, 0, 1)
        along, heights = (u >= 0) & (u < len(grid)), np.nan_to_num(sizes, nan=-1)
        inside = along & (v >= 0) & (v < grid.shape[1]) & ~all_round
        np.maximum.at(grid, (u[inside], v[inside]), heights[inside])
    rings = np.full(len(grid), -np.inf)
    np.maximum.at(rings, u[along & all_round], heights[along & all_round])
    grid = np.maximum(grid, rings[:, None])

    values = np.full(grid.shape, np.nan)
    if np.isfinite(grid).any():
        nearest = distance_transform_edt(np.isinf(grid), cell_mm / reach_mm, False, True)
        close = (abs(nearest - np.indices(grid.shape)) <= rim[:, None, None]).all(axis=0)
        values = np.where(close & (grid[*nearest] >= 0), grid[*nearest], np.nan)
    values = values[rim[0] : -rim[0], rim[1] : -rim[1]]
    largest = max(np.nanmax(values, initial=0), LEAST_TO_NOISE * readings.noise(frequency)) or 1
    scale, unit = wording.reading_unit(stored.record, largest)
    colouring = Colouring("amplitude", unit, "signal", round_up(largest * scale))
    return Raster(values.T[::-1] * scale, box, colouring)


def _reach_mm(readings: Readings) -> Reals:
    """(u, v): a little over half of the usual distance between neighbouring readings."""
    reach = []
    for k, unit in enumerate(geometry.unit_mm(readings.stored.surface)):
        steps = [
            np.diff(np.unique(np.round(x[:, k] * unit))) for x in (readings.path, readings.offsets)
        ]
        usual = [np.median(step) for step in (s[np.isfinite(s)] for s in steps) if len(step)]
        reach.append(np.clip(0.75 * min(usual, default=4), 1, FARTHEST_MM))
    return np.array(reach)
