"""Outlines the groups of voxels that the linear image calls void."""

import math

import numpy as np
import scipy

from ecimg.contracts.arrays import Reals
from ecimg.contracts.shapes import Void
from ecimg.contracts.surface import Region, Surface

# Voxels this many apart, or fewer, belong to one defect: the image of a hole is often hollow.
JOINED = 3


def blobs(logit: Reals, region: Region, surface: Surface) -> list[Void]:
    """The smallest box round each group of voxels in `logit[depth, v, u]` that are above 0."""
    depth, v, u = np.nonzero(logit > 0)
    if not depth.size:
        return []
    places, which = np.unique(np.column_stack([u, v]), axis=0, return_inverse=True)
    tree = scipy.spatial.KDTree(places, boxsize=[0, surface.v.period or 0])
    pairs = tree.sparse_distance_matrix(tree, JOINED, output_type="coo_matrix")
    count, labels = scipy.sparse.csgraph.connected_components(pairs, directed=False)
    u = (u + region.u.start + 0.5) * surface.u.step
    v = (v + region.v.start + 0.5) * surface.v.step
    members = (labels[which] == label for label in range(count))
    return [_box(u[own], v[own], depth[own], surface) for own in members]


def _box(u: Reals, v: Reals, layers: Reals, surface: Surface) -> Void:
    start, end = surface.depth_edges[[int(layers.min()), int(layers.max()) + 1]].tolist()
    metres = surface.v.metres((start + end) / 2)
    middle = float(np.angle(np.exp(1j * v).mean())) if surface.v.period else float(v.mean())
    points = u - u.mean() + 1j * surface.v.shortest(v - middle) * metres
    points, shift = points - points.mean(), points.mean()
    # Half the angle of the second moment is the long axis.
    direction = float(np.angle((points**2).sum().round(15))) / 2 % math.pi
    local = points * np.exp(-1j * direction)
    voxel = math.sqrt(surface.u.step * surface.v.step * metres)
    length, width = (float(np.ptp(part)) + voxel for part in (local.real, local.imag))
    centre = float(u.mean()), middle + float(shift.imag) / metres
    return Void("patch", centre, length, width, start, end, direction)
