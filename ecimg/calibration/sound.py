"""Finds the lift-off and the conductivity from readings in air and on a sound part."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ecimg.calibration.leads import without_leads
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.pose import SoundPartModel
from ecimg.formats.calibration import CONDUCTIVITY, LIFT_OFF, Estimate
from ecimg.profiles.profile import Profile

# What a model with nominal dimensions is off by, in each reading and in the gain of all. Measured
# sweeps of two wound coils on blocks of known conductivity leave 1 to 4%.
_MODEL_ERROR = 0.02
# Past this share left over, the readings are of another probe or part.
_MOST_UNEXPLAINED = 0.2
# A winding's resistance may change by this share between the two readings: copper's, over 10 K.
_RESISTANCE_DRIFT = 0.04
# The part must change the readings by this many times the noise.
_LEAST_SIGNAL = 10.0
# Standard deviations on each side of a 95% interval.
_INTERVAL = 1.96


@dataclass(frozen=True, eq=False)
class SoundFit:
    """What the two readings say."""

    estimates: dict[str, Estimate]
    """By the key of the pose's term: the change from the profile."""
    gains: Phasors
    """[frequency, sensor]: what the leads multiply a defect's signal by."""
    measured: Phasors
    """[frequency, sensor]: the sound part less air, without the leads and the drift."""
    modelled: Phasors

    @property
    def unexplained(self) -> float:
        """The share of the part's effect on the readings that the model does not match."""
        left = np.nan_to_num(self.measured - self.modelled)
        return float(np.linalg.norm(left) / np.linalg.norm(np.nan_to_num(self.measured)))


def fit_sound(
    air: Phasors, sound: Phasors, profile: Profile, known_conductivity: bool = False
) -> SoundFit:
    """Fit `sound − air = f(pose) + drift`, given [frequency, sensor] with NaN for what is missing.

    Lift-off and conductivity are free within their limits. Shifts and tilts keep their priors. The
    intervals allow for the scatter that is left, and for an error in the gain of the same size.
    """
    model = profile.model
    if not isinstance(model, SoundPartModel):
        raise InputError(f"The forward model of {profile.name} gives no reading over sound metal.")
    at_zero, terms = model.sound_less_air(), model.pose_terms
    if np.abs(at_zero).max() < _LEAST_SIGNAL * profile.noise:
        raise InputError(
            f"{profile.name} reads the same in air as on sound metal, so those readings cannot "
            "give its lift-off. Calibrate it with --defects."
        )
    gains: Phasors = np.ones(air.shape, complex)
    resistance: Reals = np.zeros(air.shape[1])
    change: Phasors = sound - air
    if model.unit == "ohm":
        change, gains, resistance = without_leads(air, sound, np.array(profile.frequencies_hz))
    known = np.isfinite(change)
    if np.abs(change[known]).max(initial=0) < _LEAST_SIGNAL * profile.noise:
        raise InputError(
            "--air and --sound hold the same readings. Give the total ones, not nulled."
        )

    free = [i for i, t in enumerate(terms) if not (known_conductivity and t.key == CONDUCTIVITY)]
    sought = np.array([terms[i].key in (LIFT_OFF, CONDUCTIVITY) for i in free])
    low, high = np.array([terms[i].limits for i in free]).T
    priors = np.where(
        sought, high - low, [np.hypot(terms[i].set_up, terms[i].wobble) for i in free]
    )
    # A sensor near a null of the field is no more exact than its neighbours.
    size = np.nan_to_num(np.abs(change))
    size = np.hypot(size, np.sqrt((size**2).mean(axis=1, keepdims=True))) / np.sqrt(2)
    weights = known / np.hypot(np.sqrt(2) * profile.noise, _MODEL_ERROR * size)
    drifts = _RESISTANCE_DRIFT * resistance

    def modelled(x: Reals) -> Phasors:
        pose = np.zeros((1, len(terms)))
        pose[0, free] = x * priors
        return at_zero + model.sound(pose)[0]

    def drift(misfit: Phasors) -> Reals:
        """[sensor]: the most probable change of resistance, over its prior."""
        return drifts * (weights**2 * misfit.real).sum(0) / (1 + drifts**2 * (weights**2).sum(0))

    def whitened(misfit: Phasors) -> Reals:
        misfit = np.nan_to_num(misfit)
        moved = drift(misfit)
        return np.concatenate([((misfit - moved * drifts) * weights).ravel().view(float), moved])

    found = least_squares(
        lambda x: np.concatenate([whitened(change - modelled(x)), x]),
        np.zeros(len(free)),
        bounds=(low / priors, high / priors),
    )
    best, inverse = modelled(found.x), np.linalg.pinv(found.jac)
    spare = max(2 * known.sum() - sought.sum() - np.count_nonzero(drifts), 1)
    scatter = max(np.sqrt(2 * found.cost / spare), 1.0)
    errors = [scatter * _MODEL_ERROR * best * turn for turn in (1, 1j)]
    # An offset that the readings cannot show, such as a bobbin's from the axis, acts on average.
    draws = np.zeros((64, len(terms)))
    draws[:, free] = np.random.default_rng(0).standard_normal((64, len(free))) * priors * ~sought
    errors.append(model.sound(np.vstack([draws, -draws])).mean(axis=0))
    shifts = inverse[:, : -len(free)] @ np.array([whitened(error) for error in errors]).T
    deviations = np.sqrt(scatter**2 * (inverse**2).sum(axis=1) + (shifts**2).sum(axis=1))

    estimates = {}
    for i in np.flatnonzero(sought):
        term = terms[free[i]]
        value, half = term.scale * priors[i] * np.array([found.x[i], _INTERVAL * deviations[i]])
        ends = round(value - half, 4), round(value + half, 4)
        estimates[term.key] = Estimate(change=round(value, 4), interval=ends)
    measured = change - drift(np.nan_to_num(change - best)) * drifts
    fit = SoundFit(estimates, gains, measured, best)
    if fit.unexplained > _MOST_UNEXPLAINED:
        raise InputError(
            f"No lift-off or conductivity within the profile's limits matches --sound less --air: "
            f"{fit.unexplained:.0%} is left. Check --profile, --reading-unit and --conjugate, and "
            "that the two files are not exchanged."
        )
    # The search comes close to a bound without reaching it.
    at_limit = np.minimum(found.x * priors - low, high - found.x * priors) < 1e-3 * (high - low)
    if stuck := [terms[free[i]].key for i in np.flatnonzero(at_limit & sought)]:
        raise InputError(
            f"The readings ask for a change in {stuck[0]} of {estimates[stuck[0]].change:+g} or "
            "more, which is the profile's limit. Correct the profile that way, and calibrate again."
        )
    return fit
