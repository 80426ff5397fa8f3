"""A software lock-in: the phasors of several tones at once, against a reference channel.

Each channel is fitted by least squares as x(t) = Σₖ Re(Aₖ exp(2πj s fₖ t)) + hum, so a record need
not span whole periods. The ratio s of the drive's clock to the input's is fitted on the reference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.waveforms.clipping import at_full_scale, flat_topped
from ecimg.waveforms.hum import Hum, hum_of
from ecimg.waveforms.reference import CLOCK_TOLERANCE, clock_ratio, reference_fault

# A longer record is fitted in parts, which bounds memory and follows a clock that wanders.
_LONGEST = 2**16
# With fewer samples there is no residual to take the noise from.
_SHORTEST = 64
# The clock is fitted until a step turns the highest tone by less than this over the record (rad).
# That step is taken to first order, which is out by 1e-4 at the ends, and alike in every channel.
_SETTLED, _MOST_STEPS = 0.03, 8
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
    whole = np.isfinite(record)
    peak = abs(record[1:]).max(axis=1, where=whole[1:], initial=0)
    if not whole.all():
        unknown = np.full((len(tones), len(peak)), np.nan)
        return Demodulation(unknown + 0j, unknown, np.zeros(len(peak), bool), peak, gap=True)
    railed = at_full_scale(record, full_scale_v)
    count = max(1, min(-(-record.shape[1] // _LONGEST), int(_periods(record, rate_hz, tones) / 16)))
    parts = [_demodulate(part, rate_hz, tones, railed) for part in np.array_split(record, count, 1)]
    ratios, variances, clips = map(np.array, zip(*parts, strict=True))
    clipped = clips.max(axis=0)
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
    in_hum = hum.coefficients(record)
    clock, waves, waves_in_hum = _locked(record[0], in_hum[0], hum, rate_hz, tones)
    inverse = np.linalg.inv(waves @ waves.T - waves_in_hum @ waves_in_hum.T)
    weights = inverse @ (waves @ record.T - waves_in_hum @ in_hum.T)
    fitted = weights.T @ waves + hum.waveform(in_hum - weights.T @ waves_in_hum)
    phasors = weights[: len(tones)] - 1j * weights[len(tones) :]
    # A sample's variance, times this, is that of a phasor's real or imaginary part.
    spread = np.diag(inverse).reshape(2, -1).mean(axis=0)[:, None]
    nearby = _spectrum_near(record - fitted, hum, rate_hz, clock * tones)

    size = abs(phasors[:, :1])
    found = (size**2 > _PRESENT**2 * spread * _power(nearby[:, :1])) & (
        size > _WEAKEST * size.max()
    )
    clipped = railed | flat_topped(record, fitted)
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


def _locked(
    reference: Reals, in_hum: Reals, hum: Hum, rate_hz: float, tones: Reals
) -> tuple[float, Reals, Reals]:
    """The clock ratio s, by Gauss–Newton; the waves W[cos and sin, sample] there; and Qᵀ W."""
    clock, samples, count = clock_ratio(reference, rate_hz, tones), len(reference), 2 * len(tones)
    omegas = 2 * np.pi * tones / rate_hz
    for _ in range(_MOST_STEPS):
        rows = _waves(clock, omegas, samples)
        rows_in_hum = hum.coefficients(rows)
        gram = rows @ rows.T - rows_in_hum @ rows_in_hum.T
        right = rows @ reference - rows_in_hum @ in_hum
        # The unknowns are the weights w of W, and the step, whose column is wᵀ ∂W/∂s.
        columns = np.eye(2 * count, count + 1)
        columns[count:, count] = np.linalg.solve(gram[:count, :count], right[:count])
        normal = columns.T @ gram @ columns
        step = np.linalg.solve(normal, right @ columns)[-1] if normal[-1, -1] > 0 else 0.0
        step = float(np.clip(step, -CLOCK_TOLERANCE, CLOCK_TOLERANCE))
        clock += step
        if abs(step) * omegas.max() * samples < _SETTLED or abs(clock - 1) > 2 * CLOCK_TOLERANCE:
            break
    waves, in_hum = (each[:count] + step * each[count:] for each in (rows, rows_in_hum))
    return clock, waves, in_hum


def _waves(clock: float, omegas: Reals, samples: int) -> Reals:
    """Rows cos sωn and sin sωn, and then their derivatives by s, with n from the record's middle.

    exp(jω(a + b)) = exp(jωa) exp(jωb) takes only 2√N exponentials.
    """
    side, time = math.isqrt(samples) + 1, np.arange(samples) - samples / 2
    coarse, fine = (np.exp(1j * np.outer(clock * omegas, n)) for n in (time[::side], range(side)))
    waves = (coarse[:, :, None] * fine[:, None]).reshape(len(omegas), -1)[:, :samples]
    rows = np.empty((4, len(omegas), samples))
    rows[0], rows[1] = waves.real, waves.imag
    np.multiply(omegas[:, None], time, out=rows[3])
    rows[2] = -rows[3] * rows[1]
    rows[3] *= rows[0]
    return rows.reshape(-1, samples)


def _spectrum_near(residual: Reals, hum: Hum, rate_hz: float, tones: Reals) -> Phasors:
    """[frequency, channel, bin]: the residual round each tone, clear of what the fit took out."""
    samples = residual.shape[1]
    size = fft.next_fast_len(samples, real=True)
    centres = tuple(np.rint(tones / rate_hz * size).tolist())
    bins = _free_bins(centres, hum, rate_hz, size)
    return fft.rfft(residual, size)[:, bins].swapaxes(0, 1) / math.sqrt(samples)


@lru_cache(maxsize=8)
def _free_bins(centres: tuple[float, ...], hum: Hum, rate_hz: float, size: int) -> Indices:
    """[frequency, bin]: the bins nearest to each centre that hold neither a tone nor hum."""
    bins, lines, notch = np.arange(size // 2 + 1), hum.lines_hz / rate_hz * size, 2 * hum.blocks
    away = abs(bins - np.array(centres)[:, None])
    taken = away.min(axis=0) <= 1
    low = bins < lines.max() + notch
    taken[low] |= abs(bins[low, None] - lines).min(axis=1) < notch
    count = int(np.clip((~taken).sum(), 1, _NOISE_BINS))
    return np.argpartition(away + taken * size, count - 1, axis=1)[:, :count]


def _power(bins: Phasors) -> Reals:
    """The variance of white noise that gives these bins: their mean power, but for lines."""
    power = np.sort(abs(bins) ** 2)
    noise = power <= _SPUR * power[..., power.shape[-1] // 2, None]
    return (power * noise).sum(axis=-1) / noise.sum(axis=-1)
