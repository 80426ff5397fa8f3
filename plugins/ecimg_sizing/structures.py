"""Supports, ends and edges. The model gives their signals, so only their places are to be found."""

import math
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_sizing import edges
from ecimg_sizing.explanation import Explanation, Standing
from ecimg_sizing.likelihood import Scales
from ecimg_sizing.moves import Proposals
from ecimg_sizing.readings import Array
from ecimg_sizing.tuning import DEFECT_PRICE, UNCLEAR


class Structures:
    """Those that a forward model knows."""

    def __init__(self, model: ecimg.ForwardModel) -> None:
        self._plain, self._model = model, model if isinstance(model, ecimg.StructureModel) else None
        self.templates = self._model.structure_templates if self._model else ()

    def likely(self, now: Explanation) -> list[ecimg.StructureTemplate]:
        """All but the edges that are not yet placed, which `add_edge` tries."""
        placed = [each.template for each in now.structures]
        return [each for each in self.templates if each.kind != "edge" or each in placed]

    def add_edge(self, now: Explanation, last_resort: bool = False) -> Proposals:
        """The edge that fits best, beside the voids that fit poorly or in their place.

        A void outside the view reads as smooth as an edge, so voids are tried first. An edge must
        account for most of what is left, so that it does not merely mend a defect's poor fit.
        """
        if not (others := [each for each in self.templates if each not in self.likely(now)]):
            return
        poor = [c for c in now.candidates if edges.may_stand_for_one(c, now)]
        if poor:
            starts = [now, replace(now.swapped(poor, []), scales=Scales())]
        else:
            starts = [now] * (last_resort and now.likelihood.scales.noise > UNCLEAR)
        found = [
            new
            for start in filter(edges.is_suspected, starts)
            for template in others
            for new in self.place(start, template)
            if start.likelihood.misfit(new.residual) < start.likelihood.misfit(start.residual) / 2
        ]
        yield from sorted(found, key=lambda each: each.score)[:1]

    def last(self, now: Explanation) -> tuple[int, float] | None:
        """The number of the template, and the place, of the structure that was last placed."""
        placed = [(self.templates.index(each.template), each.place) for each in now.structures]
        return placed[-1] if placed else None

    def model(self, last: tuple[int, float] | None) -> ecimg.ForwardModel:
        """The model that holds beside such a structure."""
        if not (last and self._model):
            return self._plain
        return self._model.beside(self.templates[last[0]], last[1])

    def place(self, now: Explanation, template: ecimg.StructureTemplate) -> Proposals:
        """A structure where it best matches the readings and, if it was there before, none."""
        assert self._model
        model, along = self._model, now.readings.positions[:, template.axis]
        others = tuple(each for each in now.structures if each.template is not template)
        without = replace(now.swapped([], []), structures=others)
        target = now.likelihood.whiten(now.readings.values - without.modelled)

        def signals(places: Array) -> Array:
            signal = model.structure_signal(template, (along - places[:, None]).ravel())
            return np.reshape(signal, (len(places), *now.readings.values.shape))

        step = now.readings.view[template.axis] / 16
        places = np.arange(along.min() - template.reach, along.max() + template.reach, step)
        if not (coarse := signals(places)).any():
            return
        for _ in range(5):
            misfits = ((target - now.likelihood.whiten(coarse)) ** 2).sum(axis=1)
            place, signal = float(places[misfits.argmin()]), coarse[misfits.argmin()]
            places, step = place + step * np.linspace(-1, 1, 9), step / 4
            coarse = signals(places)
        if misfits.min() < target @ target - DEFECT_PRICE:
            new = replace(without, structures=(*others, Standing(template, place, signal)))
            is_known = len(others) < len(now.structures)
            yield new if is_known else _remodelled(new, model.beside(template, place))
        if len(others) < len(now.structures):
            yield without


def reported(standing: Standing, now: Explanation) -> list[ecimg.Structure]:
    """A structure in an inspector's terms, unless the probe has not come by it in this stretch.

    A probe need never reach an edge. Each is listed, and warned of.
    """
    index = standing.template.axis
    along, axis = now.readings.positions[:, index], now.readings.model.surface.axes[index]
    if standing.template.kind == "edge":
        ecimg.warn(edges.doubt(standing, now))
    elif not along.min() <= standing.place <= along.max():
        return []
    ends = (standing.place + (end if math.isfinite(end) else 0) for end in standing.template.span)
    start, stop = (round(axis.scale * end, 1) for end in ends)
    return [ecimg.Structure(kind=standing.template.kind, span={axis.key: (start, stop)})]


def _remodelled(now: Explanation, model: ecimg.ForwardModel) -> Explanation:
    is_same = model is now.readings.model
    return now if is_same else now.reposed(readings=replace(now.readings, model=model))
