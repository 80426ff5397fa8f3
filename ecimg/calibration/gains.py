"""Finds each channel's gain and phase from scans of known defects.

For given places of the defects the gains are linear least squares. The places, which a ruler gives
only to a millimetre or so, are fitted round that, to the scans themselves.
"""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from ecimg.conditioning.median import median_of
from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.forward import Void
from ecimg.contracts.frames import Frame
from ecimg.contracts.wall_loss import WallLoss, WallLossModel
from ecimg.formats.calibration import Calibration, SensorCalibration
from ecimg.profiles.profile import Profile

Defect = Void | WallLoss

# Frames within this distance (metres) are averaged: a signal hardly changes over it.
_SAME_PLACE = 0.00025
# In metres: the doubt of a stated place, the most it may be moved, and the step of derivatives.
_PLACE_DOUBT, _FARTHEST_MOVE, _NUDGE = 0.001, 0.003, 0.00002
# In metres. However sure the fit, one finite-element frame leaves its place 0.03 to 0.09 mm off.
_LEAST_PLACE_DOUBT = 0.00005
# Before it is measured, a channel's gain is taken to be its frequency's usual one to this share.
_GAIN_DOUBT = 0.2
# The model's error in a weak channel, as a share of the strongest reading at that frequency.
_MODEL_ERROR = 0.002
# A sensor with less than this share of the usual gain, by three standard errors, is dead.
_DEAD = 0.2
# Finite-element scans leave about 1% unexplained. Past this, the scans are of something else.
_MOST_UNEXPLAINED = 0.2
# With more than this share of the readings being noise, a wrong list of defects would pass.
_MOST_NOISE = 0.5
# Each defect adds two unknowns and three runs of the model to every step.
MOST_VOIDS = 200


@dataclass(frozen=True)
class KnownScan:
    """The frames of one scan in which its known defects are in view."""

    name: str
    voids: Sequence[Defect]
    positions: Reals
    readings: Phasors
    """[position, frequency, sensor], nulled, with NaN for what was left out."""


@dataclass(frozen=True)
class Fit:
    """A calibration, and how far each scan's defects were found from their stated places."""

    calibration: Calibration
    moves: list[list[float]]
    """[scan][defect], in metres."""


def known_scan(
    name: str, frames: Iterable[Frame], voids: Sequence[Defect], profile: Profile
) -> KnownScan:
    """Keep the nulled frames that are near a defect, one for each place."""
    window, surface = profile.model.window, profile.model.surface
    reach = max(abs(end) * surface.u.step for end in (window.u.start, window.u.stop))
    axes = len(surface.travel)
    places: dict[tuple[int, ...], tuple[int, Reals, Phasors]] = {}
    for frame in frames:
        position = frame.position
        if any(
            math.dist(position[:axes], void.centre[:axes]) < 1.5 * reach + void.length / 2
            for void in voids
        ):
            key = tuple(round(x / _SAME_PLACE) for x in position)
            count, where, total = places.get(key, (0, np.zeros(2), np.zeros_like(frame.readings)))
            places[key] = count + 1, where + position, total + frame.readings
    if not places:
        raise InputError(f"In {name} the probe never passes over a listed defect. Check --defects.")
    positions = np.array([where / count for count, where, _ in places.values()])
    readings = np.array([total / count for count, _, total in places.values()])
    return KnownScan(name, voids, positions, readings)


def fit_gains(scans: Sequence[KnownScan], profile: Profile, noise: Reals) -> Fit:
    """Calibrate a probe whose readings have `noise[frequency]`."""
    problem = _Problem(scans, profile, noise)
    bound = _FARTHEST_MOVE / _PLACE_DOUBT
    found = least_squares(
        problem.residual,
        np.zeros(2 * problem.voids),
        jac=problem.jacobian,
        bounds=(-bound, bound),
        xtol=1e-3,
        ftol=1e-4,
        max_nfev=25,
    )
    expected = problem.expected(found.x)
    gains, errors, dead = problem.gains(expected)
    errors = np.hypot(errors, problem.errors_from_places(found.x, found.jac))
    unexplained, noise_share = problem.unexplained(gains * expected, dead)
    if noise_share > _MOST_NOISE:
        raise InputError("The scans hold little but noise. Calibrate on a larger defect.")
    if unexplained > math.hypot(_MOST_UNEXPLAINED, noise_share):
        raise InputError(
            f"The listed defects leave {unexplained:.0%} of the signal unexplained, whatever the "
            f"gains. Check --defects (each place to {_FARTHEST_MOVE * 1e3:g} mm), --profile, "
            "--null and --conjugate."
        )
    calibration = Calibration(
        profile=profile.name,
        frequencies_hz=profile.frequencies_hz,
        made=datetime.date.today().isoformat(),
        scans=tuple(scan.name for scan in scans),
        unexplained_percent=round(100 * unexplained, 1),
        sensors=sensor_records(gains, errors, dead),
    )
    moves = iter(np.hypot(*found.x.reshape(-1, 2).T) * _PLACE_DOUBT)
    return Fit(calibration, [[float(next(moves)) for _ in scan.voids] for scan in scans])


def sensor_records(gains: Phasors, errors: Reals, dead: Mask) -> tuple[SensorCalibration, ...]:
    """What a file holds of gains and their relative errors, given as [frequency, sensor]."""
    return tuple(
        SensorCalibration(
            gain=tuple(float(f"{size:.5g}") for size in abs(gain)),
            phase_deg=tuple(np.angle(gain, deg=True).round(2)),
            error_percent=tuple((100 * error).round(1)),
            dead=bool(is_dead),
        )
        for gain, error, is_dead in zip(gains.T, errors.T, dead, strict=True)
    )


class _Problem:
    """The unknowns are each defect's move along u and v, in units of the doubt of its place."""

    def __init__(self, scans: Sequence[KnownScan], profile: Profile, noise: Reals) -> None:
        self._scans, self._model, self._noise = scans, profile.model, noise[:, None]
        self.voids = sum(len(scan.voids) for scan in scans)
        readings = np.concatenate([scan.readings for scan in scans])
        self._known, self._readings = np.isfinite(readings), np.nan_to_num(readings)
        if not self._readings.any():
            raise InputError("The scans hold no signal to calibrate with.")
        self._doubt = np.hypot(self._noise, _MODEL_ERROR * _peaks(self._readings))
        # A derivative moves one defect, and the others' signals are reused.
        self._signal = lru_cache(2 * self.voids + 2)(self._compute_signal)

    def expected(self, moves: Reals) -> Phasors:
        """[position, frequency, sensor]: what a perfect probe would read, and 0 where unknown."""
        pairs = iter(moves.reshape(-1, 2).tolist())
        signals = [
            np.sum([self._signal(index, void, *next(pairs)) for void in scan.voids], axis=0)
            for index, scan in enumerate(self._scans)
        ]
        return np.concatenate(signals) * self._known

    def gains(self, expected: Phasors) -> tuple[Phasors, Reals, Mask]:
        """Each channel's gain and relative standard error, and whether each sensor is dead."""
        tiny = np.finfo(float).tiny ** 0.25
        power = (abs(expected) ** 2).sum(axis=0) + tiny
        measured = (self._readings * expected.conj()).sum(axis=0) / power
        strength = abs(expected).max(axis=0) / (_peaks(expected) + tiny)
        usual = median_of(np.where(strength >= 0.25, measured, np.nan).T)[:, None]
        usual = np.where(abs(usual) > 0, usual, 1)
        error = np.hypot(
            self._noise / abs(usual) / np.sqrt(power), _MODEL_ERROR / (strength + tiny)
        )
        dead = (abs(measured / usual) + 3 * error < _DEAD).all(axis=0)
        dead |= ~self._known.any(axis=(0, 1))
        trust = np.where(dead, 0, 1 / (1 + (error / _GAIN_DOUBT) ** 2))
        return usual + trust * (measured - usual), _GAIN_DOUBT * np.sqrt(1 - trust), dead

    def residual(self, moves: Reals) -> Reals:
        """What is unexplained, how uneven the gains are, and the moves, each over its doubt."""
        expected = self.expected(moves)
        gains, _, dead = self.gains(expected)
        misfit = (self._readings - gains * expected) * ~dead / self._doubt
        # With one frame, any place fits some gains. The right place has the most even ones.
        uneven = (gains / gains.mean(axis=1, keepdims=True) - 1) / _GAIN_DOUBT
        return np.concatenate([misfit.ravel().view(float), uneven.ravel().view(float), moves])

    def jacobian(self, moves: Reals) -> Reals:
        """By differences wide enough to step over the model's single precision."""
        step = _NUDGE / _PLACE_DOUBT
        columns = []
        for nudge in step * np.eye(len(moves)):
            here = self.residual(moves)
            columns.append((self.residual(moves + nudge) - here) / step)
        return np.array(columns).T

    def errors_from_places(self, moves: Reals, jacobian: Reals) -> Reals:
        """What the doubt that is left in the places adds to each gain's relative error."""
        variances, directions = np.linalg.eigh(np.linalg.inv(jacobian.T @ jacobian))
        variances += (_LEAST_PLACE_DOUBT / _PLACE_DOUBT) ** 2
        gains = self.gains(self.expected(moves))[0]
        shifted = [
            self.gains(self.expected(moves + shift))[0]
            for shift in (directions * np.sqrt(variances)).T
        ]
        return np.linalg.norm(np.array(shifted) / gains - 1, axis=0)

    def unexplained(self, explained: Phasors, dead: Mask) -> tuple[float, float]:
        """The share of the readings that is left, and the share that noise alone would leave."""
        alive = self._known & ~dead
        left = np.linalg.norm((self._readings - explained) * alive)
        whole = np.linalg.norm(self._readings)
        return float(left / whole), float(
            math.sqrt(2) * np.linalg.norm(self._noise * alive) / whole
        )

    def _compute_signal(self, scan: int, void: Defect, along_u: float, along_v: float) -> Phasors:
        u, v = void.centre
        across = self._model.surface.v.metres()
        moved = replace(
            void, centre=(u + along_u * _PLACE_DOUBT, v + along_v * _PLACE_DOUBT / across)
        )
        model, positions = self._model, self._scans[scan].positions
        try:
            if isinstance(moved, Void):
                return model.response(moved, positions, "fine").astype(complex)
            if not isinstance(model, WallLossModel):
                raise NotImplementedError("its forward model knows no free shapes or cracks")
            return model.loss_response(moved, positions).astype(complex)
        except NotImplementedError as error:
            raise InputError(
                f"This profile cannot be calibrated: {str(error).rstrip('.')}."
            ) from None


def _peaks(readings: Phasors) -> Reals:
    """[frequency, 1]."""
    return abs(readings).max(axis=(0, 2))[:, None]
