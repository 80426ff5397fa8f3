"""Stands between a sizer and the map, so that a broken answer never reaches it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ecimg.contracts.errors import PluginError
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.sizing import Finding, Sizer, Sizing, SizingProblem
from ecimg.contracts.surface import Surface
from ecimg.registry.options import typed_options
from ecimg.registry.plugins import Registry, blame

KIND = "sizer"


def bind_sizer(name: str, options: Mapping[str, Any]) -> Callable[[Any], Sizer]:
    """The named sizer's factory, with its options checked and set. It takes the profile."""
    make = Registry().get(KIND, name)
    with blame(KIND, name):
        settings = typed_options(KIND, name, make, options)
    return lambda profile: CheckedSizer(
        name, lambda: make(profile, **settings), profile.model.surface
    )


class CheckedSizer:
    """A sizer. Whatever it does wrong becomes an error that names it."""

    def __init__(self, name: str, make: Callable[[], Sizer], surface: Surface) -> None:
        self._name, self._surface = name, surface
        with blame(KIND, name):
            self._sizer = make()

    def size(self, problem: SizingProblem) -> Sizing:
        """Its answer."""
        with blame(KIND, self._name):
            sizing = self._sizer.size(problem)
            fault = self._fault(sizing, problem)
        if fault:
            raise PluginError(f"The {KIND} {self._name!r} gave {fault}.")
        return sizing

    def _fault(self, sizing: object, problem: SizingProblem) -> str | None:
        if not isinstance(sizing, Sizing):
            return f"a {type(sizing).__name__}, not an ecimg.Sizing"
        if not all(isinstance(each, Finding) for each in sizing.findings):
            return "a finding that is not an ecimg.Finding"
        if not all(each in problem.earlier for each in sizing.replaces or ()):
            return "a finding to replace that is not one of `problem.earlier`"
        if not all(isinstance(each, Structure) for each in sizing.structures):
            return "a structure that is not an ecimg.Structure"
        taken = problem.stretch.measurements
        shape = len(taken), *taken[0].readings.shape
        for signal in (sizing.fitted, sizing.background):
            if signal is not None and (np.shape(signal) != shape or not np.isfinite(signal).all()):
                return f"a signal that is not finite, or not of shape {shape}"
        faults = (
            self._wrong_figures(f.indication) or self._wrong_voxels(f) for f in sizing.findings
        )
        return next(filter(None, faults), None)

    def _wrong_figures(self, found: Indication) -> str | None:
        keys = [axis.key for axis in self._surface.axes]
        if list(found.place) != keys:
            return f"a place with the keys {list(found.place)}, not {keys}"
        places = [found.place[axis.key] for axis in self._surface.travel]
        if not all(map(math.isfinite, [*places, found.length_mm, found.width_mm])):
            return "a place or a size that is not finite"
        wall = 1e3 * self._surface.thickness + 1e-3
        if not (0 <= found.from_mm <= found.to_mm <= wall and 0 <= found.wall_percent <= 100):
            return f"depths from {found.from_mm} to {found.to_mm} mm, or a loss, outside the wall"
        low, high = found.wall_interval_percent or (0, 100)
        if not low <= found.wall_percent <= high:
            return f"a wall loss of {found.wall_percent}%, outside its own interval"
        return None

    def _wrong_voxels(self, finding: Finding) -> str | None:
        region, turn = finding.region, self._surface.v.period
        if finding.void is None and finding.deviation is None:
            return None
        if region is None or (turn and region.v != range(turn)):
            return "voxels with no region, or with one that is not the full turn"
        if np.asarray(finding.void).shape != (self._surface.layers, *region.shape) or (
            finding.deviation is not None and np.shape(finding.deviation) != region.shape
        ):
            return "voxels whose shape is not that of their region"
        if not np.all(np.abs(np.asarray(finding.void) - 0.5) <= 0.5 + 1e-6):
            return "a voxel's share outside 0 to 1"
        return None
