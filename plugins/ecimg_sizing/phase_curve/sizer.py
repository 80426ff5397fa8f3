"""Reads a stretch as an analyst does: finds each figure, and looks up the depth of its angle."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy

import ecimg
from ecimg_sizing.phase_curve import channels
from ecimg_sizing.phase_curve.channels import THROUGH_DEG, Channel, Curve, Locator, angle_of
from ecimg_sizing.phase_curve.standard import (
    Standard,
    asme_voids,
    modelled,
    modelled_flaw,
    scanned,
    view_length,
)
from ecimg_sizing.phase_curve.trace import Mask, Phasors, Reals, Trace, peaks, runs

# A call is this many standard deviations beyond noise and wobble: by chance, once in 10⁸ readings.
CALL = 6.0
# At a support it is also this many times what the mix left of the standard's own.
OVER_RESIDUAL = 2.0
# Percent of the wall. Phase follows shape as well as depth: the trade's usual error on pits is 15.
SHAPE_ERROR = 20.0
# A lobe stands out by this share of its figure's peak.
LOBE = 0.25
# Pairs of readings that tell a standard deviation to about a fifth.
FEWEST_PAIRS = 12
# A standard whose through hole is farther than this from the model's was not calibrated.
TURNED_DEG = 15.0


@dataclass(frozen=True, eq=False)
class _Signal:
    """One channel along a stretch."""

    curve: Curve
    values: Phasors
    covariance: Reals
    """[2, 2]: of one value's real and imaginary part, over sound metal."""
    residual: float
    """The peak of what the mix left of the standard's support."""
    sound: Mask | None = None
    """The positions that are clear of flaws and supports."""

    @property
    def strength(self) -> Reals:
        """In standard deviations. Wobble lies along one line, so it counts for little."""
        points = np.column_stack([self.values.real, self.values.imag])
        return np.sqrt(np.sum(points @ np.linalg.inv(self.covariance) * points, axis=1))

    def angle_error(self, swing: complex, lag: int) -> float:
        """Two standard deviations, in degrees, for a swing between points `lag` apart.

        Wobble is slow, so little of it is in such a difference. Sound metal nearby shows how much.
        """
        turn = np.exp(-1j * np.angle(swing))
        normal = np.array([turn.imag, turn.real])
        variance = 2 * normal @ self.covariance @ normal
        if self.sound is not None and lag:
            changes = (self.values[lag:] - self.values[:-lag])[self.sound[lag:] & self.sound[:-lag]]
            if changes.size >= FEWEST_PAIRS:
                variance = np.mean((changes * turn).imag ** 2) + self.residual**2 / 2
        return math.degrees(math.atan2(2 * math.sqrt(variance), abs(swing)))


class PhaseCurveSizer:
    """For a bobbin with two coils.

    `standard` is a scan of the calibration tube or its map, and `flaws` its list of defects, by
    default the same name with .json. With neither, the curves come from the profile's model of the
    ASME tube, and no depth is reliable. `prime_hz` is the frequency that sizes, and `mix_hz` the
    one that is mixed with it at supports.
    """

    def __init__(
        self,
        profile: ecimg.Profile,
        *,
        standard: Path | None = None,
        flaws: Path | None = None,
        prime_hz: float | None = None,
        mix_hz: float | None = None,
    ) -> None:
        tube, hertz = _standard(profile, standard, flaws), profile.frequencies_hz
        self._surface, self._view = profile.model.surface, view_length(profile.model)
        self._source, self._is_scanned = tube.name, standard is not None
        prime = channels.usual_prime(tube, hertz) if prime_hz is None else _index(prime_hz, hertz)
        low = channels.usual_low(prime, hertz) if mix_hz is None else _index(mix_hz, hertz)
        if low is not None and hertz[low] >= hertz[prime]:
            raise ecimg.InputError(f"mix_hz must be below the prime frequency, {hertz[prime]:g}.")
        plain = Channel(f"{hertz[prime] / 1e3:g} kHz", prime)
        if self._is_scanned:
            _check_calibrated(tube, plain, profile.model)
        self._prime = self._mix = Curve.of(plain, tube)
        self._locator, self._residual = None, 0.0
        if tube.support:
            self._locator = Locator(tube.support, int(np.argmin(hertz)), plain, self._view / 2)
            if low is not None:
                name = f"the {hertz[prime] / 1e3:g}/{hertz[low] / 1e3:g} kHz mix"
                self._mix = Curve.of(Channel.mix(name, prime, low, tube.support), tube)
                self._residual = float(np.abs(self._mix.channel(tube.support.readings)).max())

    def size(self, problem: ecimg.SizingProblem) -> ecimg.Sizing:
        """Free spans are read on the prime channel, and the tube at a support on the mix."""
        taken, region = problem.stretch.measurements, problem.stretch.region
        # The phase is that of the instrument's own signal, wobble and all.
        raw = [m.readings if m.background is None else m.readings + m.background for m in taken]
        trace = Trace.of(np.array([m.position[0] for m in taken]), np.array(raw))
        noise = np.median([m.noise for m in taken], axis=0)
        prime = _signal(self._prime, trace, noise, problem.wobble, 0.0)
        mix = _signal(self._mix, trace, noise, problem.wobble, self._residual)

        supports, at_support = [], np.zeros(len(trace.along), bool)
        if self._locator:
            supports, reach = self._locator.spans(trace), self._locator.reach
            for start, stop in supports:
                at_support |= (trace.along >= start - reach) & (trace.along <= stop + reach)
        loud = np.where(at_support, mix.strength, prime.strength) > CALL

        calls = [
            np.abs(trace.along - np.mean(run)) <= np.ptp(run) / 2 + self._view / 10
            for run in runs(trace.along, loud, self._view / 4)
        ]
        findings, sound = [], ~np.any([at_support, *calls], axis=0)
        for within in calls:
            is_mixed = bool(at_support[within].any())
            signal = replace(mix if is_mixed else prime, sound=sound)
            figures = list(_figures(signal.values, loud, np.flatnonzero(within).tolist()))
            doubts = ["It is at a support."] * is_mixed
            doubts += ["Its signal runs into another's."] * (len(figures) > 1)
            findings += [self._finding(trace.along, signal, rows, doubts) for rows in figures]

        u = self._surface.u
        first, last = (u.scale * u.step * end for end in (region.u.start, region.u.stop))
        # What the readings' ends cut off is left to the stretch that sees it whole.
        whole = [s for s in supports if trace.along[0] < s[0] and s[1] < trace.along[-1]]
        spans = [(round(u.scale * start, 1), round(u.scale * stop, 1)) for start, stop in whole]
        return ecimg.Sizing(
            [each for each in findings if first <= each.indication.place[u.key] < last],
            structures=[ecimg.Structure(kind="support", span={u.key: span}) for span in spans],
        )

    def _finding(
        self, along: Reals, signal: _Signal, rows: slice, doubts: Sequence[str]
    ) -> ecimg.Finding:
        curve, values, places = signal.curve, signal.values[rows], along[rows]
        first, last = peaks(values)
        swing = complex(values[last] - values[first])
        angle = angle_of(swing, curve.through)
        error = signal.angle_error(swing, last - first)
        note = f"{angle:.0f}° on {curve.channel.name}, by the curve of {self._source}."
        wall, centre = self._surface.thickness, (float(places[first] + places[last]) / 2, 0.0)
        length = float(places[last] - places[first])
        fields = {"reliable": False, "signal_to_noise": round(signal.strength[rows].max(), 1)}

        has_two_lobes = max(abs(values[first]), abs(values[last])) < (1 - LOBE / 2) * abs(swing)
        if not (has_two_lobes and curve.angles[0] - error < angle < curve.angles[-1] + error):
            why = "That is off the curve" if has_two_lobes else "It has only one lobe"
            void = ecimg.Void("patch", centre, length, length, 0, wall)
            note += f" {why}, so its depth is unknown."
            return ecimg.Finding.of(void, self._surface, kind="unsized", note=note, **fields)

        percent = float(curve.percent(angle))
        likely = curve.percent(
            [angle - error, np.clip(THROUGH_DEG, angle - error, angle + error), angle + error]
        )
        low, high = max(likely.min() - SHAPE_ERROR, 0), min(likely.max() + SHAPE_ERROR, 100)
        doubts = [
            *doubts,
            *["Noise or wobble blurs its angle."] * bool(np.ptp(likely) > SHAPE_ERROR),
        ]
        doubts += ["No calibration tube was scanned."] * (not self._is_scanned)
        start = wall * (1 - percent / 100) if angle > THROUGH_DEG else 0.0
        void = ecimg.Void("patch", centre, length, length, start, start + wall * percent / 100)
        fields |= {"reliable": not doubts, "note": " ".join([note, *doubts])}
        sized = ecimg.Finding.of(void, self._surface, kind="unsized", **fields).indication
        # Phase tells a depth and no shape, so it fills no voxels.
        interval = round(float(low), 1), round(float(high), 1)
        return ecimg.Finding(replace(sized, kind="irregular", wall_interval_percent=interval))


def _signal(curve: Curve, trace: Trace, noise: Reals, wobble: Phasors, residual: float) -> _Signal:
    count = len(noise)
    each = np.eye(2 * count).reshape(-1, count, 2) * noise[:, None]
    patterns = curve.channel(np.concatenate([each, 1j * each, wobble]))
    parts = np.array([patterns.real, patterns.imag])
    covariance = parts @ parts.T + np.eye(2) * (OVER_RESIDUAL * residual / CALL) ** 2
    return _Signal(curve, curve.channel(trace.readings), covariance, residual)


def _figures(values: Phasors, loud: Mask, rows: Sequence[int]) -> Iterator[slice]:
    """Cuts a run of signal into flaws, after every second lobe."""
    start, stop = rows[0], rows[-1] + 1
    size = np.abs(values[start:stop])
    lobes = [
        k for k in scipy.signal.find_peaks(size, prominence=LOBE * size.max())[0] if loud[start + k]
    ]
    pairs = zip(lobes[1:-2:2], lobes[2:-1:2], strict=True)
    cuts = [start + before + int(size[before:after].argmin()) for before, after in pairs]
    return map(slice, [start, *cuts], [*cuts, stop])


def _standard(profile: ecimg.Profile, scan: Path | None, flaws: Path | None) -> Standard:
    model = profile.model
    if model.sensors != 2 or model.surface.v.period is None or model.surface.v.inward:
        raise ecimg.InputError(
            f"The sizer 'phase-curve' needs a bobbin with two coils, such as two-coil-bobbin, and "
            f"{profile.name} is not one. Use --sizer fit."
        )
    if scan is None:
        if flaws is not None:
            raise ecimg.InputError("The option flaws needs standard, the scan that it lists.")
        return modelled(model)
    flaws = flaws or scan.with_name(scan.name.removesuffix(".gz")).with_suffix(".json")
    tube = scanned(scan, flaws, profile)
    is_through = [flaw.is_through for flaw in tube.flaws]
    if not any(is_through) or not any(f.is_outer and not f.is_through for f in tube.flaws):
        raise ecimg.InputError(f"{flaws} must list a through hole, and a shallower OD flaw.")
    return tube


def _check_calibrated(tube: Standard, prime: Channel, model: ecimg.ForwardModel) -> None:
    """Tubes reach a sizer calibrated. A standard that is not would turn every angle."""
    hole = modelled_flaw(model, asme_voids(model.surface)[0])
    measured, expected = (channels.through_signal(prime, each) for each in (tube.flaws, [hole]))
    if (turn := abs(np.angle(measured / expected, deg=True))) > TURNED_DEG:
        raise ecimg.InputError(
            f"The through hole of {tube.name} is {turn:.0f}° from where the profile puts it. Check "
            "its place in the list. If the tubes need --calibration or --conjugate, replay the "
            "standard with them too, and give its map as the standard."
        )


def _index(hertz: float, frequencies_hz: Sequence[float]) -> int:
    if hertz not in frequencies_hz:
        known = ", ".join(f"{each:g}" for each in frequencies_hz)
        raise ecimg.InputError(f"The probe has no frequency of {hertz:g} Hz. It has {known}.")
    return frequencies_hz.index(hertz)
