"""`best-hole`: for each blob of the image, the hole whose signal is most like the readings."""

import itertools

import numpy as np

import ecimg

NOTE = "The best of a few dozen holes, each tried alone."


class BestHole:
    """The image gives the place, and the readings the diameter and the depths."""

    def __init__(self, profile: ecimg.Profile, *, steps: int = 4) -> None:
        self._model, self._steps = profile.model, steps

    def size(self, problem: ecimg.SizingProblem) -> ecimg.Sizing:
        """It knows no intervals, so it vouches for nothing."""
        taken, surface = problem.stretch.measurements, self._model.surface
        positions = np.array([each.position for each in taken])
        readings = np.array([each.readings for each in taken])

        def misfit(void: ecimg.Void) -> float:
            return np.nansum(np.abs(readings - self._model.response(void, positions, "rough")) ** 2)

        best = [min(self._holes(blob), key=misfit) for blob in problem.blobs()]
        return ecimg.Sizing([ecimg.Finding.of(v, surface, reliable=False, note=NOTE) for v in best])

    def _holes(self, blob: ecimg.Void) -> list[ecimg.Void]:
        depths = np.linspace(0, self._model.surface.thickness, self._steps + 1).tolist()
        return [
            ecimg.Void("hole", blob.centre, share * blob.length, share * blob.length, *span)
            for share in (0.5, 0.7, 1)
            for span in itertools.combinations(depths, 2)
        ]
