"""The `pose` table of a profile, and the terms of a pose with their default priors."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import ecimg
from ecimg_forward.numerics import MM, Array
from ecimg_forward.sections import Section

# Defaults, as (wobble, set-up, limit). No measured wobble is published: these are a guess at a
# probe that is guided by hand or by centring petals, with limits at five times the wobble.
TILT_MRAD = 4.0, 4.0, 20.0
SHIFT_MM = 0.15, 0.15, 0.75
# On a plate: a coat of paint, or a worn shoe.
LIFT_OFF_MM = 0.15, 0.3, 1.0
# In a pipe: the tolerance of a drawn tube's radius, which hardly changes along one tube.
RADIUS_MM = 0.002, 0.05, 0.2
# A quarter of a kelvin during a scan, and the spread between batches of one alloy.
CONDUCTIVITY_PERCENT = 0.1, 3.0, 20.0
# The tables resolve the fields until this share of the gap between probe and metal is closed.
MOST_CLOSED = 0.7


class Prior(Section):
    """What a profile may say of one term, in the unit of its key."""

    wobble: Annotated[float, Field(gt=0)] | None = None
    set_up: Annotated[float, Field(gt=0)] | None = None
    limits: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _limits_hold_zero(self) -> Self:
        if self.limits and not self.limits[0] < 0 < self.limits[1]:
            raise ValueError("limits must be [below 0, above 0]: they are changes from the profile")
        return self

    def term(
        self, key: str, default: tuple[float, float, float], allowed: tuple[float, float]
    ) -> ecimg.PoseTerm:
        """The term in SI units. `default` gives way to `allowed`, the range that the model has."""
        scale = 100.0 if key.endswith("_percent") else 1e3
        low, high = self.limits or (max(-default[2], allowed[0]), min(default[2], allowed[1]))
        if low < allowed[0] * (1 + 1e-9) or high > allowed[1] * (1 + 1e-9):
            raise ValueError(
                f"pose: the limits of {key} must lie within [{allowed[0]:.3g}, {allowed[1]:.3g}]"
            )
        # A narrow range takes a narrow prior.
        wobble = self.wobble or min(default[0], max(-low, high) / 3)
        set_up = self.set_up or min(default[1], max(-low, high) / 3)
        limits = low / scale, high / scale
        return ecimg.PoseTerm(key, scale, wobble / scale, set_up / scale, limits)


class PlatePose(Section):
    """The `[plate.pose]` table. The probe's height at (x, y) grows by lift-off + tilt · (x, y)."""

    lift_off_mm: Prior = Prior()
    tilt_mrad: Prior = Prior()
    conductivity_percent: Prior = Prior()

    def adjusted(self, lift_off: float) -> Self:
        """For a profile whose lift-off has changed. A smaller gap leaves no room for old limits."""
        if lift_off >= 0:
            return self
        lengths = {key: prior for key, prior in self if key.endswith("_mm")}
        return self.model_copy(
            update={k: p.model_copy(update={"limits": None}) for k, p in lengths.items()}
        )

    def terms(self, gap: float, tilts: bool) -> list[ecimg.PoseTerm]:
        """The terms for a probe that is `gap` metres from the metal."""
        clearance = gap / MM
        default = LIFT_OFF_MM[0], LIFT_OFF_MM[1], max(LIFT_OFF_MM[2], clearance)
        terms = [self.lift_off_mm.term("lift_off_mm", default, (-clearance / 2, 5 + 2 * clearance))]
        if tilts:
            terms += [self.tilt_mrad.term(f"tilt_{x}_mrad", TILT_MRAD, (-30, 30)) for x in "xy"]
        return [*terms, _conductivity(self.conductivity_percent)]


class PipePose(PlatePose):
    """The `[pipe.pose]` table. The probe's axis at z is off the pipe's by shift + tilt · z.

    Lift-off is the change in the gap all round, as in a pipe whose radius is not the profile's.
    """

    shift_mm: Prior = Prior()

    def terms(self, gap: float, tilts: bool = True) -> list[ecimg.PoseTerm]:
        """The terms for a probe that is `gap` metres from the metal."""
        clearance = MOST_CLOSED * gap / MM
        return [
            *(self.shift_mm.term(f"shift_{x}_mm", SHIFT_MM, (-clearance, clearance)) for x in "xy"),
            *(self.tilt_mrad.term(f"tilt_{x}_mrad", TILT_MRAD, (-30, 30)) for x in "xy"),
            self.lift_off_mm.term("lift_off_mm", RADIUS_MM, (-clearance / 3, clearance)),
            _conductivity(self.conductivity_percent),
        ]


def _conductivity(prior: Prior) -> ecimg.PoseTerm:
    return prior.term("conductivity_percent", CONDUCTIVITY_PERCENT, (-50, 50))


def checked_poses(poses: Array, terms: Sequence[ecimg.PoseTerm]) -> Array:
    """[pose, term], as floats."""
    poses = np.ascontiguousarray(poses, dtype=float)
    if poses.ndim != 2 or poses.shape[1] != len(terms):
        raise ValueError(f"poses must be [pose, {len(terms)} terms], not {poses.shape}")
    return poses
