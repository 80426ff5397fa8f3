"""A software lock-in: the phasors of several tones at once, against a reference channel.

Each channel is fitted by least squares as x(t) = Σₖ Re(Aₖ exp(2πj s fₖ t)) + hum, so a record need
not span whole periods. The ratio s of the drive's clock to the input's is fitted on the reference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.waveforms.clipping import at_full_scale, flat_topped
from ecimg.waveforms.hum import Hum, hum_of
from ecimg.waveforms.reference import CLOCK_TOLERANCE, clock_ratio, reference_fault

# A longer record is fitted in parts, which bounds memory and follows a clock that wanders.
_LONGEST = 2**17
# With fewer samples there is no residual to take the noise from.
_SHORTEST = 64
# The clock is fitted until a step turns the highest tone by less than this over the record (rad).
_SETTLED, _MOST_STEPS = 1e-3, 8
# A tone of the reference is this many times its noise, and this share of the strongest tone.
_PRESENT, _WEAKEST = 10, 1e-3
# The noise of a tone is that of this many bins round it, which gives it to 7%.
_NOISE_BINS = 48
# A bin with this many times the median power is a line. Noise passes it once in a thousand.
_SPUR = 10


@dataclass(frozen=True, eq=False)
class Demodulation:
    """What `lock_in` finds in one record. The outputs are the channels after the reference."""

    ratios: Phasors
    """[frequency, output]: each phasor over the reference's. NaN if clipped, or in a gap."""
    noise: Reals
    """[frequency, output]: the standard deviation of a ratio's real or imaginary part."""
    clipped: Mask
    """[output]."""
    peak_v: Reals
    """[output]: the largest sample, of either sign, for choosing a gain."""
    gap: bool
    """Whether samples were lost. The record is then not used."""


def lock_in(
    volts: ArrayLike,
    rate_hz: float,
    frequencies_hz: Sequence[float],
    *,
    full_scale_v: float | None = None,
) -> Demodulation:
    """Demodulate `volts[channel, sample]`, whose channel 0 is the reference. NaN marks a gap.

    Clipping is noticed from the shape of a waveform, and also from `full_scale_v` if that is given.
    Raises `InputError` if the reference is absent or clipped, lacks a tone, or shows that `rate_hz`
    is wrong.
    """
    record, tones = np.asarray(volts, float), np.array(frequencies_hz, float)
    _check(record, rate_hz, tones)
    peak = np.where(np.isfinite(record[1:]), abs(record[1:]), 0).max(axis=1)
    if not np.isfinite(record).all():
        unknown = np.full((len(tones), len(peak)), np.nan)
        return Demodulation(unknown + 0j, unknown, np.zeros(len(peak), bool), peak, gap=True)
    railed = at_full_scale(record, full_scale_v)
    count = max(1, min(-(-record.shape[1] // _LONGEST), int(_periods(record, rate_hz, tones) / 16)))
    parts = [_demodulate(part, rate_hz, tones, railed) for part in np.array_split(record, count, 1)]
    ratios, variances, clips = map(np.array, zip(*parts, strict=True))
    clipped = clips.any(axis=0)
    return Demodulation(
        np.where(clipped, np.nan, ratios.mean(axis=0)),
        np.where(clipped, np.nan, np.sqrt(variances.sum(axis=0)) / count),
        clipped,
        peak,
        gap=False,
    )


def _periods(record: Reals, rate_hz: float, tones: Reals) -> float:
    """How many periods of the lowest tone, or of the slowest beat between two, a record spans."""
    return record.shape[1] / rate_hz * np.diff(np.sort(tones), prepend=0).min()


def _check(record: Reals, rate_hz: float, tones: Reals) -> None:
    if record.ndim != 2 or not 2 <= len(record) <= max(record.shape[1], _SHORTEST):
        raise InputError(
            f"volts has shape {record.shape}, but a lock-in needs [channel, sample], with the "
            "reference and at least one output."
        )
    if tones.ndim != 1 or not (tones.size and (tones > 0).all() and np.diff(np.sort(tones)).all()):
        raise InputError("A lock-in needs the drive's frequencies_hz: above 0, and all different.")
    if not 2 * tones.max() * (1 + CLOCK_TOLERANCE) < rate_hz < math.inf:
        raise InputError(
            f"The sample rate is wrong: {rate_hz:,.6g} samples a second cannot hold a tone of "
            f"{tones.max():.10g} Hz, which needs over {2 * tones.max():,.10g}."
        )
    samples, periods = record.shape[1], _periods(record, rate_hz, tones)
    if samples < _SHORTEST or periods < 2:
        needed = max(_SHORTEST, math.ceil(2 * samples / periods) if periods else 0)
        raise InputError(
            f"A record of {samples:,} samples at {rate_hz:,.6g} a second is too short to tell "
            f"these tones apart: it needs {needed:,}. Is it cut off, or the sample rate wrong?"
        )


def _demodulate(
    record: Reals, rate_hz: float, tones: Reals, railed: Mask
) -> tuple[Phasors, Reals, Mask]:
    """The ratios [frequency, output], their variances, and which outputs are clipped."""
    hum = hum_of(record.shape[1], rate_hz, tuple(tones))
    record = record[:, : hum.samples]
    clean = hum.removed(record)
    clock, waves, inverse = _locked(clean[0], hum, rate_hz, tones)
    weights = inverse @ (waves @ clean.T)
    residual = clean - hum.removed(weights.T @ waves)
    phasors = weights[: len(tones)] - 1j * weights[len(tones) :]
    # A sample's variance, times this, is that of a phasor's real or imaginary part.
    spread = np.diag(inverse).reshape(2, -1).mean(axis=0)[:, None]
    nearby = _spectrum_near(residual, hum, rate_hz, clock * tones)

    size = abs(phasors[:, :1])
    found = (size**2 > _PRESENT**2 * spread * _power(nearby[:, :1])) & (
        size > _WEAKEST * size.max()
    )
    clipped = railed | flat_topped(record, record - residual)
    locked = abs(clock - 1) <= CLOCK_TOLERANCE
    if not (found.all() and locked) and not (railed[0] and np.ptp(record[0])):
        raise reference_fault(record[0], rate_hz, tones, found[:, 0] & locked)
    if clipped[0]:
        raise InputError(
            f"The reference is clipped at {abs(record[0]).max():.3g} V. "
            "Lower the drive, or widen the input's range."
        )
    ratios = phasors[:, 1:] / phasors[:, :1]
    # var(A/R) = var(A − r R) / |R|², in which the drive's own noise cancels as it does in r.
    power = _power(nearby[:, 1:] - ratios[..., None] * nearby[:, :1])
    return ratios, spread * power / size**2, clipped[1:]


def _locked(reference: Reals, hum: Hum, rate_hz: float, tones: Reals) -> tuple[float, Reals, Reals]:
    """The clock ratio s, by Gauss–Newton; the waves W there; and (W (I − Q Qᵀ) Wᵀ)⁻¹."""
    clock = clock_ratio(reference, rate_hz, tones)
    omegas, samples = 2 * np.pi * tones / rate_hz, len(reference)
    time = np.arange(samples) - samples / 2
    for _ in range(_MOST_STEPS):
        waves = _waves(clock * omegas, samples)
        inverse = np.linalg.inv(hum.gram(waves))
        weights = inverse @ (waves @ reference)
        cos, sin = weights.reshape(2, -1) * omegas
        fitted, derivative = np.array([weights, np.concatenate([sin, -cos])]) @ waves
        jacobian = hum.removed(time * derivative)
        along = waves @ jacobian
        norm = jacobian @ jacobian - along @ inverse @ along
        step = jacobian @ (reference - fitted) / norm if norm > 0 else 0.0
        if abs(step) * omegas.max() * samples < _SETTLED or abs(clock - 1) > 2 * CLOCK_TOLERANCE:
            break
        clock += np.clip(step, -CLOCK_TOLERANCE, CLOCK_TOLERANCE)
    return clock, waves, inverse


def _waves(omegas: Reals, samples: int) -> Reals:
    """cos ωn for each ω, then sin ωn: in 2√N exponentials, as exp(jωa) exp(jωb)."""
    side = math.isqrt(samples) + 1
    phase = 1j * np.outer(omegas, np.arange(side))
    waves = (np.exp(side * phase)[:, :, None] * np.exp(phase)[:, None]).reshape(len(omegas), -1)
    return np.concatenate([waves.real[:, :samples], waves.imag[:, :samples]])


def _spectrum_near(residual: Reals, hum: Hum, rate_hz: float, tones: Reals) -> Phasors:
    """[frequency, channel, bin]: the residual round each tone, clear of what the fit took out."""
    samples = residual.shape[1]
    size = fft.next_fast_len(samples, real=True)
    frequencies, bin_hz = fft.rfftfreq(size, 1 / rate_hz), rate_hz / samples
    away = abs(frequencies - tones[:, None])
    taken = away.min(axis=0) < bin_hz
    low = frequencies < hum.lines_hz.max() + 2 * hum.blocks * bin_hz
    taken[low] |= abs(frequencies[low, None] - hum.lines_hz).min(axis=1) < 2 * hum.blocks * bin_hz
    count = int(np.clip((~taken).sum(), 1, _NOISE_BINS))
    nearest = np.argpartition(away + taken * rate_hz, count - 1, axis=1)[:, :count]
    return fft.rfft(residual, size)[:, nearest].swapaxes(0, 1) / math.sqrt(samples)


def _power(bins: Phasors) -> Reals:
    """The variance of white noise that gives these bins: their mean power, but for lines."""
    power = abs(bins) ** 2
    noise = power <= _SPUR * np.median(power, axis=-1, keepdims=True)
    return (power * noise).sum(axis=-1) / noise.sum(axis=-1)
