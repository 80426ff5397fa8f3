"""Stands between a fusion plugin and the map, so that a broken patch never reaches it."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ecimg.contracts.errors import PluginError
from ecimg.contracts.fusion import Imager, Measurement, Patch, Stretch
from ecimg.registry.plugins import Registry, blame

KIND = "fusion strategy"


class CheckedFusion:
    """The named strategy. Whatever it does wrong becomes an error that names it."""

    def __init__(self, name: str, imager: Imager) -> None:
        self._name, self._surface = name, imager.surface
        make = Registry().get(KIND, name)
        with blame(KIND, name):
            self._fusion = make(imager)

    def add(self, measurement: Measurement) -> Iterator[Patch]:
        """The patches for a new measurement."""
        return self._checked(lambda: self._fusion.add(measurement))

    def settle(self, stretch: Stretch) -> Iterator[Patch]:
        """The patches for a stretch that the probe has passed."""
        return self._checked(lambda: self._fusion.settle(stretch))

    def _checked(self, call: Callable[[], Iterable[Patch]]) -> Iterator[Patch]:
        with blame(KIND, self._name):
            for patch in call():
                if fault := self._fault(patch):
                    raise PluginError(f"The {KIND} {self._name!r} gave {fault}.")
                yield patch

    def _fault(self, patch: object) -> str | None:
        if not isinstance(patch, Patch):
            return f"a {type(patch).__name__}, not an ecimg.Patch"
        shape, turn = (self._surface.layers, *patch.region.shape), self._surface.v.period
        if np.shape(patch.logit) != shape:
            return f"logits of shape {np.shape(patch.logit)} for a region of shape {shape}"
        if np.iscomplexobj(patch.logit) or np.isinf(patch.logit).any():
            return "logits that are infinite or complex"
        if turn and patch.region.v != range(turn):
            return f"a region with v = {patch.region.v}, not the full turn {range(turn)}"
        return None
