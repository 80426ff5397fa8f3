"""`fit`: explains each stretch's readings with the shapes that the evidence favours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import ecimg
from ecimg_sizing import damage, reliability, starts
from ecimg_sizing.explanation import Candidate, Explanation, History, standard_signal
from ecimg_sizing.least_squares import SetUp
from ecimg_sizing.matched_filter import MatchedFilter
from ecimg_sizing.outline import OutlineSizer, unknown
from ecimg_sizing.readings import Array, Readings
from ecimg_sizing.search import Search
from ecimg_sizing.shapes import Shape
from ecimg_sizing.structures import Structures, reported
from ecimg_sizing.tuning import UNCLEAR


@dataclass(frozen=True, eq=False)
class _Sized:
    """A piece of damage, as the stretch that saw it best left it."""

    finding: ecimg.Finding
    shapes: dict[Shape, dict[object, float]]
    """Each with the moves that have been tried for it."""
    strength: float
    """The power of its signal there."""
    model: ecimg.ForwardModel
    set_up: SetUp

    def signals(self, readings: Readings) -> list[Array]:
        """Of its shapes."""
        posed = self.set_up.applied(replace(readings, model=self.model))
        return [standard_signal(shape, posed) for shape in self.shapes]


class FitSizer:
    """Stretches overlap, so it remembers each defect, and fits it where it is seen best."""

    def __init__(self, profile: ecimg.Profile) -> None:
        self._model, self._surface = profile.model, profile.model.surface
        self._outline = None if _can_size(self._model) else OutlineSizer(profile)
        self._terms = self._model.pose_terms if isinstance(self._model, ecimg.PosedModel) else ()
        self._structures = Structures(self._model)
        self._sized: list[_Sized] = []
        self._unknown: list[tuple[starts.Place, ecimg.Finding]] = []

    @cached_property
    def _filter(self) -> MatchedFilter:
        return MatchedFilter(self._model)

    def size(self, problem: ecimg.SizingProblem) -> ecimg.Sizing:
        """The defects of a stretch, but for those that an earlier one saw better."""
        if self._outline:
            return self._outline.size(problem)
        readings = Readings.of(self._model, problem)
        start, reopened = self._recalled(readings)
        search = Search(problem, self._filter, self._structures)
        best = search.run(start)

        new = [
            self._piece(best, group, search.finished)
            for group in damage.pieces(best.candidates, self._surface)
        ]
        self._sized = [each for each in self._sized if each not in reopened] + new
        seen = [pair for pair in self._unknown if readings.near(np.array(pair[:1]), 0.25).size]
        self._unknown = [pair for pair in self._unknown if pair not in seen]
        findings, scales = [each.finding for each in new], best.likelihood.scales
        # What a structure's errors would have to be to account for the readings may be a defect.
        is_left = max(scales.noise, scales.error * bool(best.structures)) > UNCLEAR
        if (is_left or not search.finished) and all(f.indication.reliable for f in findings):
            centre = search.matches(best).best()[0]
            findings.append(unknown(centre, self._surface))
            self._unknown.append((centre, findings[-1]))
        return ecimg.Sizing(
            findings,
            replaces=[each.finding for each in reopened] + [finding for _, finding in seen],
            structures=[each for standing in best.structures for each in reported(standing, best)],
            fitted=best.fitted,
            background=best.background + best.modelled - best.fitted,
        )

    def _piece(self, best: Explanation, group: list[Candidate], finished: bool) -> _Sized:
        findings = [reliability.finding(best, each, finished) for each in group]
        shapes = {
            each.shape: {k: v for k, v in each.history.tried.items() if isinstance(k, str)}
            for each in group
        }
        strength = best.readings.strength(np.sum([each.signal for each in group], axis=0)).sum()
        finding = damage.joined(list(shapes), findings, self._surface)
        return _Sized(finding, shapes, strength, best.readings.model, best.set_up)

    def _recalled(self, readings: Readings) -> tuple[Explanation, list[_Sized]]:
        """The explanation by earlier defects, and those of them that may now be fitted anew."""
        settled, reopened = np.zeros_like(readings.values), dict[_Sized, bool]()
        set_up = SetUp(self._terms, np.zeros(len(self._terms)))
        for each in self._sized:
            if any(readings.near(shape.outline).size for shape in each.shapes):
                signal, set_up = np.sum(each.signals(readings), axis=0), each.set_up
                # Thinning alone changes the power by less than this.
                if (strength := readings.strength(signal).sum()) < 0.8 * each.strength:
                    settled += signal
                else:
                    reopened[each] = 0.8 * strength < each.strength
        posed = set_up.applied(readings)
        candidates = [
            _candidate(shape, posed, History(dict(tried) if is_no_clearer else {}))
            for each, is_no_clearer in reopened.items()
            for shape, tried in each.shapes.items()
        ]
        return Explanation(readings, tuple(candidates), set_up, settled), list(reopened)


def _candidate(shape: Shape, readings: Readings, history: History) -> Candidate:
    signal = standard_signal(shape, readings)
    near = readings.at(rows := readings.strongest(signal))
    jacobian = np.zeros((len(shape.parameters.values), *signal.shape), complex)
    jacobian[:, rows] = shape.jacobian(near, shape.signal(near, "rough"))
    return Candidate(shape, signal, jacobian, history)


def _can_size(model: ecimg.ForwardModel) -> bool:
    wall = model.surface.thickness
    hole = ecimg.Void("hole", (0, 0), wall, wall, 0, wall)
    for void in (hole, starts.patches(hole)[0]):
        try:
            model.response(void, np.zeros((1, 2)), "rough")
        except NotImplementedError as error:
            reason = error
        else:
            return True
    message = f"Sizing is not available: {reason}. Indications come from the linear image."
    ecimg.warn(ecimg.Doubt("not-sized", message))
    return False
