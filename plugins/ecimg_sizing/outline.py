"""`outline`: the blobs of the recovered image, and any signal that is too weak to make one."""

from functools import cached_property

import numpy as np

import ecimg
from ecimg_sizing.likelihood import Likelihood, Scales
from ecimg_sizing.matched_filter import MatchedFilter
from ecimg_sizing.readings import Readings
from ecimg_sizing.starts import Place
from ecimg_sizing.tuning import DEFECT_PRICE, UNCLEAR

FROM_IMAGE = "Not sized: these are the linear image's voxels, which misjudge size and depth."
NO_SHAPE = "A signal that no void explains, so its size and depth are unknown."


class OutlineSizer:
    """It needs no more of a forward model than the sensitivity."""

    def __init__(self, profile: ecimg.Profile) -> None:
        self._model = profile.model

    @cached_property
    def _filter(self) -> MatchedFilter:
        return MatchedFilter(self._model)

    def size(self, problem: ecimg.SizingProblem) -> ecimg.Sizing:
        """Nothing that it gives is reliable."""
        surface, blobs = self._model.surface, problem.blobs()
        findings = [
            ecimg.Finding.of(blob, surface, kind="unsized", reliable=False, note=FROM_IMAGE)
            for blob in blobs
        ]
        # A weak defect fills no voxel to half, and must not pass in silence. It is sought at the
        # positions that the signal of nothing reported reaches.
        readings = Readings.of(self._model, problem)
        rows, outlines = np.arange(len(readings.values)), [blob.outline(surface) for blob in blobs]
        while True:
            for outline in outlines:
                rows = np.setdiff1d(rows, readings.near(outline, views=0.8))
            if not rows.size:
                break
            rest = readings.at(rows)
            likelihood = Likelihood.likeliest(rest, 0 * rest.values, Scales())
            views = [problem.stretch.measurements[row].region for row in rows.tolist()]
            centre, score = self._filter(views, likelihood, rest.values).best()
            if score**2 < 1.5 * DEFECT_PRICE and likelihood.scales.noise < UNCLEAR:
                break
            findings.append(unknown(centre, surface))
            outlines = [np.array([centre])]
        return ecimg.Sizing(findings)


def unknown(centre: Place, surface: ecimg.Surface) -> ecimg.Finding:
    """The worst case, for a signal whose cause is unknown: through the wall."""
    wall = surface.thickness
    void = ecimg.Void("patch", centre, wall, wall, 0, wall)
    return ecimg.Finding.of(void, surface, kind="unsized", reliable=False, note=NO_SHAPE)
