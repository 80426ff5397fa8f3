"""The contracts of a forward model's optional members."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import ForwardModel, Void
from ecimg.contracts.pose import PosedModel, SoundPartModel
from ecimg.contracts.structures import StructureModel
from ecimg.contracts.wall_loss import WallLoss, WallLossModel
from ecimg.testing._subject import Subject

# Two ways to one signal may differ by this share. A wrong unit, sign or order differs by more.
TOLERANCE = 0.05
# A derivative on a fixed grid may miss this much more of a difference over which the grid moves.
GRID_SHARE = 0.2


class _Trial:
    """A model, and a void that it sees from two positions."""

    def __init__(self, subject: Subject, model: ForwardModel, void: Void, frequencies: int) -> None:
        self.require, self.model, self.void = subject.require, model, void
        self.positions = np.array([[0, 0], [model.surface.u.step, 0]], float)
        self.frame = frequencies, model.sensors

    def readings(self, name: str, values: Any, *axes: int) -> Phasors:
        """What a member gave, once it is known to be finite and of the right shape."""
        found = np.asarray(values)
        self.require(found.shape == axes, f"`{name}` gave the shape {found.shape}, not {axes}")
        self.require(np.isfinite(found).all(), f"`{name}` is not finite")
        return found


def check_optional_members(
    subject: Subject, model: ForwardModel, void: Void, frequencies: int
) -> None:
    """Check each group of optional members that the model has any of."""
    groups: list[tuple[type, Callable[[_Trial, Any], None]]] = [
        (PosedModel, _check_poses),
        (SoundPartModel, _check_sound_part),
        (StructureModel, _check_structures),
        (WallLossModel, _check_wall_loss),
    ]
    for protocol, check in groups:
        with subject.during(f"as an ecimg.{protocol.__name__}"):
            if not any(hasattr(model, name) for name in _members(protocol)):
                continue
            whole = [name for each in protocol.__mro__ for name in _members(each)]
            missing = ", ".join(f"`{name}`" for name in whole if not hasattr(model, name))
            subject.require(not missing, f"it lacks {missing}, so the others would go unused")
            try:
                check(_Trial(subject, model, void, frequencies), model)
            except NotImplementedError as reason:
                subject.require(str(reason), "NotImplementedError must give the reason")


def _members(protocol: type) -> list[str]:
    return [name for name in vars(protocol) if not name.startswith("_")]


def _alike(ours: Phasors, expected: Phasors, floor: float = 0.0) -> bool:
    return bool(np.linalg.norm(ours - expected) <= TOLERANCE * np.linalg.norm(expected) + floor)


def _extremes(model: PosedModel) -> Reals:
    """[pose, term]: each term at each of its limits, and then all at half their upper ones."""
    low, high = np.array([term.limits for term in model.pose_terms]).T
    return np.vstack([np.diag(low), np.diag(high), high / 2])


def _check_poses(trial: _Trial, model: PosedModel) -> None:
    require, terms = trial.require, model.pose_terms
    require(0 < len({term.key for term in terms}) == len(terms), "each term needs its own key")
    for term in terms:
        low, high = term.limits
        require(-math.inf < low < 0 < high < math.inf, f"the limits of {term.key} must hold 0")
        priors = term.scale > 0 and min(term.wobble, term.set_up) >= 0
        require(priors, f"{term.key} needs a scale above 0, and deviations of 0 or more")
    poses = np.vstack([np.zeros(len(terms)), _extremes(model)])
    sound = trial.readings("sound", model.sound(poses), len(poses), *trial.frame)
    require(np.abs(sound[0]).max() <= 1e-6 * np.abs(sound).max(), "`sound` must be 0 at pose 0")
    require(_alike(model.sound(poses[-1:]), sound[-1:]), "`sound` mixes up its poses")

    def posed(pose: Reals) -> Phasors:
        signal = model.posed_response(trial.void, trial.positions, np.array([pose] * 2), "rough")
        return trial.readings("posed_response", signal, 2, *trial.frame)

    level = trial.model.response(trial.void, trial.positions, "rough")
    require(_alike(posed(poses[0]), level), "`posed_response` at pose 0 must equal `response`")
    posed(poses[-1])


def _check_sound_part(trial: _Trial, model: SoundPartModel) -> None:
    level = trial.readings("sound_less_air", model.sound_less_air(), *trial.frame)
    keys = "lift_off_mm", "conductivity_percent"
    terms = model.pose_terms
    pose = np.array([[term.limits[1] / 4 * (term.key in keys) for term in terms]])
    changes = dict(zip((term.key for term in terms), pose[0].tolist(), strict=True))
    adjusted = model.adjusted(*(changes.get(key, 0.0) for key in keys))
    if isinstance(adjusted, SoundPartModel):
        # Some probes read nothing over sound metal until they are shifted.
        floor = 1e-4 * np.abs(model.sound(_extremes(model))).max()
        trial.require(
            _alike(adjusted.sound_less_air() - level, model.sound(pose)[0], floor),
            "`adjusted` must change the reading over sound metal as `sound` does",
        )


def _check_structures(trial: _Trial, model: StructureModel) -> None:
    for template in model.structure_templates:
        (low, high), reach = template.span, template.reach
        trial.require(low < high and 0 < reach < math.inf, f"{template} needs a span and a reach")
        offsets = reach * np.array([-2, -1.01, -0.1, 0, 0.1, 1.01, 2])
        signal = model.structure_signal(template, offsets)
        signal = trial.readings("structure_signal", signal, len(offsets), *trial.frame)
        for farther, near, inside in (0, 1, low < offsets[0]), (-1, -2, offsets[-1] < high):
            trial.require(
                np.allclose(signal[[farther, near]], signal[near] * inside, rtol=1e-6, atol=0),
                f"beyond its reach, the signal of {template} must be 0, or past an end constant",
            )
    for template in model.structure_templates[:1]:
        away = math.copysign(10 * template.reach, template.span[0] + template.span[1])
        signal = model.beside(template, away).response(trial.void, trial.positions, "rough")
        trial.require(
            _alike(signal, trial.model.response(trial.void, trial.positions, "rough")),
            "`beside` a structure that is far away, a void's signal must be what it was",
        )


def _check_wall_loss(trial: _Trial, model: WallLossModel) -> None:
    void, shape = trial.void, (2, *trial.frame)
    bump = np.outer([1, 2, 1], [1, 2, 2, 1]) * trial.model.surface.thickness / 9

    def loss(scale: float) -> WallLoss:
        return WallLoss(void.centre, void.length / 2, "near", scale * bump)

    less, more = (
        trial.readings("loss_response", model.loss_response(loss(scale), trial.positions), *shape)
        for scale in (0.99, 1.01)
    )
    jacobian = model.loss_jacobian(loss(1), trial.positions)
    jacobian = trial.readings("loss_jacobian", jacobian, *shape, *bump.shape)
    difference = (more - less) / 0.02
    trial.require(
        _alike(np.tensordot(jacobian, bump), difference, GRID_SHARE * np.linalg.norm(difference)),
        "`loss_jacobian` is not the derivative of `loss_response`",
    )
