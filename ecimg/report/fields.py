"""The map's arrays as values to show. Where voxels share a cell, it shows the worst of them."""

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Region
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.geometry import box_of
from ecimg.report.picture import Colouring, Raster

Block = tuple[int, int]
"""The voxels (u, v) in a cell."""

EVERY_LAYER = slice(None)


def colourings(stored: StoredMap, criteria: Criteria) -> dict[str, Colouring]:
    """The fields that a map has, by name. The first says most about the part."""
    deep, planes = stored.surface.has_depth, stored.planes
    known = {
        "wall_loss": deep and ("wall_loss_mm" in planes or "void" in stored.voxels),
        "signal_to_noise": "signal_to_noise" in stored.voxels,
        "logit": True,
        "uncertainty": deep and "wall_loss_deviation_mm" in planes,
        "void": deep and "void" in stored.voxels,
        "coverage": True,
    }
    coverage = Colouring("inspected", "", "signal", 1)
    if stored.detection:
        coverage = Colouring("smallest detectable pit", "mm", "signal", criteria.pit_diameter_mm)
    every = {
        "wall_loss": Colouring("wall loss", "%", "loss", 100, sized=True),
        "signal_to_noise": Colouring("signal to noise", "", "signal", 50),
        "logit": Colouring("image", "fill share", "share", 1),
        "uncertainty": Colouring("uncertainty (σ) of wall loss", "%", "signal", 20, sized=True),
        "void": Colouring("sized voids", "fill share", "share", 1, sized=True),
        "coverage": coverage,
    }
    return {name: every[name] for name, present in known.items() if present}


def image_name(stored: StoredMap) -> str:
    """The field that is the image. For a probe with no model, it is the signal itself."""
    return "signal_to_noise" if "signal_to_noise" in stored.voxels else "logit"


def raster(
    stored: StoredMap,
    name: str,
    region: Region,
    most: tuple[int, int],
    criteria: Criteria,
    layers: slice = EVERY_LAYER,
) -> Raster:
    """A field in at most `most` (u, v) cells. The last cell may reach past the region."""
    block = -(-len(region.u) // most[0]), -(-len(region.v) // most[1])
    values = cells(stored, name, region, block, criteria, layers)
    u, v = region.u.start, region.v.start
    whole = Region(
        range(u, u + values.shape[1] * block[0]), range(v, v + values.shape[0] * block[1])
    )
    return Raster(values[::-1], box_of(whole, stored.surface), colourings(stored, criteria)[name])


def cells(
    stored: StoredMap,
    name: str,
    region: Region,
    block: Block,
    criteria: Criteria,
    layers: slice = EVERY_LAYER,
) -> Reals:
    """[v, u], with NaN where any of a cell was not inspected. A void outranks a gap."""
    pit = smallest_pit_mm(stored, region, block, criteria)
    if name == "coverage":
        return np.where(pit <= criteria.pit_diameter_mm, pit if stored.detection else 1, np.nan)
    values = read(stored, name, region, block)
    values = values[layers if len(values) > 1 else EVERY_LAYER].max(axis=0)
    # Half a voxel's share, or half a per cent of the wall.
    return np.where((pit <= criteria.pit_diameter_mm) | (values > 0.5), values, np.nan)


def read(stored: StoredMap, name: str, region: Region, block: Block = (1, 1)) -> Reals:
    """[depth, v, u]: the largest value in each cell. A field with no depth has one layer."""
    plane = {"wall_loss": "wall_loss_mm", "uncertainty": "wall_loss_deviation_mm"}.get(name)
    if plane in stored.planes:
        return (
            stored.planes[plane].pooled(region, block, np.maximum) / stored.surface.thickness / 10
        )
    if name == "wall_loss":
        return 100 * read(stored, "void", region, block).mean(axis=0, keepdims=True)
    values = stored.voxels[name].pooled(region, block, np.maximum)
    # A logit of exactly 0 is what an uninspected voxel holds.
    return np.where(values == 0, 0, (1 + np.tanh(values / 2)) / 2) if name == "logit" else values


def smallest_pit_mm(stored: StoredMap, region: Region, block: Block, criteria: Criteria) -> Reals:
    """[v, u]: the diameter of the smallest pit, as deep as the limit, that would have shown.

    It is infinite where there is none. A map that does not record it gives 0 where it inspected.
    """
    if stored.detection:
        levels = stored.planes["detectability"].pooled(region, block, np.minimum)[0]
        return stored.detection.smallest_pit_mm(levels, criteria.reject_percent)
    return np.where(stored.voxels["coverage"].pooled(region, block, np.minimum)[0] > 0, 0, np.inf)
