"""`fit`: explains each stretch's readings with the shapes that the evidence favours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import ecimg
from ecimg_sizing import reliability, starts
from ecimg_sizing.explanation import Candidate, Explanation, History, standard_signal
from ecimg_sizing.least_squares import SetUp
from ecimg_sizing.matched_filter import MatchedFilter
from ecimg_sizing.outline import OutlineSizer, unknown
from ecimg_sizing.readings import Readings
from ecimg_sizing.search import Search
from ecimg_sizing.shapes import Shape
from ecimg_sizing.tuning import UNCLEAR


@dataclass(frozen=True, eq=False)
class _Sized:
    finding: ecimg.Finding
    shape: Shape
    tried: dict[object, float]
    strength: float
    """The power of its signal in the stretch that it was fitted on."""


class FitSizer:
    """Stretches overlap, so it remembers each defect, and fits it where it is seen best."""

    def __init__(self, profile: ecimg.Profile) -> None:
        self._model, self._surface = profile.model, profile.model.surface
        self._outline = None if _can_size(self._model) else OutlineSizer(profile)
        self._terms = self._model.pose_terms if isinstance(self._model, ecimg.PosedModel) else ()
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
        search = Search(problem, self._filter)
        best = search.run(start)

        self._sized = [each for each in self._sized if each not in reopened]
        seen = [pair for pair in self._unknown if readings.near(np.array(pair[:1]), 0.25).size]
        self._unknown = [pair for pair in self._unknown if pair not in seen]
        findings = [reliability.finding(best, each, search.finished) for each in best.candidates]
        for finding, each in zip(findings, best.candidates, strict=True):
            tried = {k: v for k, v in each.history.tried.items() if isinstance(k, str)}
            self._sized.append(
                _Sized(finding, each.shape, tried, readings.strength(each.signal).sum())
            )
        is_left = best.likelihood.scales.noise > UNCLEAR or not search.finished
        if is_left and all(each.indication.reliable for each in findings):
            centre = search.matches(best).best()[0]
            findings.append(unknown(centre, self._surface))
            self._unknown.append((centre, findings[-1]))
        replaced = [each.finding for each in reopened] + [finding for _, finding in seen]
        return ecimg.Sizing(
            findings, replaced, fitted=best.likelihood.modelled, background=best.background
        )

    def _recalled(self, readings: Readings) -> tuple[Explanation, list[_Sized]]:
        """The explanation by earlier defects, and those of them that may now be fitted anew."""
        settled, candidates, reopened = np.zeros_like(readings.values), [], []
        for each in self._sized:
            if not readings.near(each.shape.outline).size:
                continue
            signal = standard_signal(each.shape, readings)
            # Thinning alone changes the power by less than this.
            if readings.strength(signal).sum() < 0.8 * each.strength:
                settled += signal
                continue
            near = readings.at(rows := readings.strongest(signal))
            jacobian = np.zeros((len(each.shape.parameters.values), *signal.shape), complex)
            jacobian[:, rows] = each.shape.jacobian(near, each.shape.signal(near, "rough"))
            candidates.append(Candidate(each.shape, signal, jacobian, History(dict(each.tried))))
            reopened.append(each)
        set_up = SetUp(self._terms, np.zeros(len(self._terms)))
        return Explanation(readings, tuple(candidates), set_up, settled), reopened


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
