"""`fit`: explains each stretch's readings with the shapes that the evidence favours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import ecimg
from ecimg_sizing import damage, edges, mismatch, reliability, starts
from ecimg_sizing.explanation import Candidate, Explanation, History, standard_signal
from ecimg_sizing.least_squares import SetUp
from ecimg_sizing.matched_filter import MatchedFilter
from ecimg_sizing.outline import OutlineSizer, unknown
from ecimg_sizing.posterior import rivals
from ecimg_sizing.readings import Readings
from ecimg_sizing.search import Search
from ecimg_sizing.shapes import Shape
from ecimg_sizing.structures import Structures, reported
from ecimg_sizing.tuning import UNCLEAR

UNFINISHED = "The search ran out of its budget, and may have stopped at wrong shapes."
MISWIRED = "The probe does not seem to be wired as its profile says."


@dataclass(frozen=True, eq=False)
class _Sized:
    """A piece of damage, as the stretch that saw it best left it."""

    shapes: dict[Shape, dict[object, float]]
    """Each with the moves that have been tried for it."""
    rivals: dict[Shape, list[Shape]]
    """For each, those that fit about as well. Moves are not tried twice, so these must be kept."""
    strength: float
    """The power of its signal there."""
    set_up: SetUp
    beside: tuple[int, float] | None
    """The number of the template, and the place, of the structure that changed its signal."""


class FitSizer:
    """Stretches overlap, so each defect is fitted anew by one that sees it no worse."""

    def __init__(self, profile: ecimg.Profile) -> None:
        self._profile, self._model, self._surface = profile, profile.model, profile.model.surface
        self._terms = self._model.pose_terms if isinstance(self._model, ecimg.PosedModel) else ()
        self._structures = Structures(self._model)

    @cached_property
    def _outline(self) -> OutlineSizer | None:
        return None if _can_size(self._model) else OutlineSizer(self._profile)

    @cached_property
    def _filter(self) -> MatchedFilter:
        return MatchedFilter(self._model)

    def size(self, problem: ecimg.SizingProblem) -> ecimg.Sizing:
        """The defects of a stretch, but for those that an earlier one saw better."""
        if self._outline:
            return self._outline.size(problem)
        readings = Readings.of(self._model, problem)
        start, reopened = self._recalled(readings, problem.earlier)
        search = Search(problem, self._filter, self._structures)
        best = search.run(start)

        doubts = [UNFINISHED] * (not search.finished) + [MISWIRED] * search.miswired
        if cause := mismatch.wrong_part(best):
            ecimg.warn(ecimg.Doubt("profile-mismatch", cause))
            doubts.append(cause)
        findings = [self._piece(best, group, doubts) for group in damage.pieces(best)]
        scales = best.likelihood.scales
        # What a structure's errors would have to be to account for the readings may be a defect.
        is_left = max(scales.noise, scales.error * bool(best.structures)) > UNCLEAR
        if (is_left or doubts) and all(f.indication.reliable for f in findings):
            centre = search.matches(best).best()[0]
            findings.append(replace(unknown(centre, self._surface), memory=np.array([centre])))
        return ecimg.Sizing(
            findings,
            replaces=reopened,
            structures=[each for standing in best.structures for each in reported(standing, best)],
            fitted=best.fitted,
            background=best.background + best.modelled - best.fitted + edges.in_air(best),
            set_up=best.set_up.named,
        )

    def _piece(self, best: Explanation, group: list[Candidate], doubts: list[str]) -> ecimg.Finding:
        findings = [
            reliability.finding(best, each, doubts + edges.doubts_of(each.shape.outline, best))
            for each in group
        ]
        shapes: dict[Shape, dict[object, float]] = {
            each.shape: {k: v for k, v in each.history.tried.items() if isinstance(k, str)}
            for each in group
        }
        strength = best.readings.strength(np.sum([each.signal for each in group], axis=0)).sum()
        others = {each.shape: [rival.shape for rival, *_ in rivals(best, each)] for each in group}
        memory = _Sized(shapes, others, strength, best.set_up, self._structures.last(best))
        return replace(damage.joined(list(shapes), findings, self._surface), memory=memory)

    def _recalled(
        self, readings: Readings, earlier: Sequence[ecimg.Finding]
    ) -> tuple[Explanation, list[ecimg.Finding]]:
        """The explanation by earlier defects, and those of them that may now be fitted anew."""
        settled, reopened = np.zeros_like(readings.values), []
        shapes: dict[Shape, tuple[History, list[Shape]]] = {}
        set_up = SetUp(self._terms, np.zeros(len(self._terms)))
        for finding in earlier:
            if not isinstance(each := finding.memory, _Sized):
                reopened += [finding] * bool(readings.near(each, views=0.45).size)
                continue
            model, set_up = self._structures.model(each.beside), each.set_up
            posed = set_up.applied(replace(readings, model=model))
            signal = np.sum([standard_signal(shape, posed) for shape in each.shapes], axis=0)
            # Thinning alone changes the power by less than this.
            if (strength := readings.strength(signal).sum()) < 0.8 * each.strength:
                settled += signal
                continue
            reopened.append(finding)
            for shape, tried in each.shapes.items():
                is_no_clearer = 0.8 * strength < each.strength
                history = History(dict(tried) if is_no_clearer else {})
                shapes[shape] = history, each.rivals[shape] if is_no_clearer else []
        posed = set_up.applied(readings)
        candidates = []
        for shape, (history, others) in shapes.items():
            candidates.append(_candidate(shape, posed, history))
            history.rivals += [_candidate(other, posed, history) for other in others]
        return Explanation(readings, tuple(candidates), set_up, settled), reopened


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
