"""A drive that plays all tones at once, with as low a peak as their phases allow."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, optimize

from ecimg.contracts.arrays import Indices, Phasors, Reals
from ecimg.contracts.errors import InputError

_LONGEST_PERIOD = 2**20
# A tone may be off by this share, which turns 16 kHz by 2° in 40 ms, alike in every channel.
_DETUNING = 1e-5
# Points to a cycle of the highest tone, which finds a peak to 0.5%, and the most in all.
_POINTS, _MOST_POINTS = 32, 8192
# ‖x‖ₚ nears the peak as p grows, and a low p first avoids most local minima.
_NORMS = (4, 32, 256)
# Schroeder's phases, and then random ones. More starts gained under 1% on four tones and on ten.
_STARTS = 8


def multitone(
    frequencies_hz: Sequence[float], rate_hz: float, amplitudes: Sequence[float] | None = None
) -> Reals:
    """One period of Σₖ aₖ cos(2π fₖ t + φₖ), with a peak of 1 and a low crest factor.

    It holds whole cycles of each tone, so it can be looped. The relative `amplitudes` are equal
    unless given.
    """
    tones = np.array(frequencies_hz, float)
    sizes = np.ones(len(tones)) if amplitudes is None else np.array(amplitudes, float)
    if sizes.shape != tones.shape or not (tones.size and (sizes > 0).all() and (tones > 0).all()):
        raise InputError("A drive needs frequencies above 0, and an amplitude above 0 for each.")
    if not 2 * tones.max() < rate_hz:
        raise InputError(
            f"The sample rate is wrong: {rate_hz:,.6g} samples a second cannot play a tone of "
            f"{tones.max():.10g} Hz, which needs over {2 * tones.max():,.10g}."
        )
    samples, cycles = _period(tones / rate_hz)
    phasors = sizes * np.exp(1j * _phases(cycles, sizes))
    period = _sampled(cycles, phasors, samples)
    # The output's filter restores the peaks that lie between samples.
    between = _sampled(cycles, phasors, min(_POINTS * cycles.max(), 4 * _LONGEST_PERIOD))
    return period / max(abs(period).max(), abs(between).max())


def _period(cycles_a_sample: Reals) -> tuple[int, Indices]:
    """The fewest samples that hold whole cycles of each tone, and those cycles."""
    lengths = np.arange(1, _LONGEST_PERIOD + 1)
    for each in cycles_a_sample:
        lengths = lengths[abs(np.round(lengths * each) / (lengths * each) - 1) <= _DETUNING]
    if not lengths.size:
        raise InputError(
            f"These tones share no period within {_LONGEST_PERIOD:,} samples. "
            "Round the frequencies, or lower the sample rate."
        )
    return int(lengths[0]), np.round(lengths[0] * cycles_a_sample).astype(int)


def _sampled(cycles: Indices, phasors: Phasors, samples: int) -> Reals:
    spectrum = np.zeros(samples // 2 + 1, complex)
    spectrum[cycles] = phasors / 2
    return fft.irfft(spectrum, samples, norm="forward")


def _phases(cycles: Indices, sizes: Reals) -> Reals:
    """argmin over φ of log ‖x‖ₚ, for rising p."""
    rng = np.random.default_rng(0)
    points = _POINTS * cycles.max()
    times = np.arange(points) / points if points <= _MOST_POINTS else rng.random(_MOST_POINTS)
    waves = sizes * np.exp(2j * np.pi * np.outer(times, cycles))

    def log_norm(phases: Reals, p: int) -> tuple[float, Reals]:
        turns = np.exp(1j * phases)
        x = (waves @ turns).real
        peak = abs(x).max()
        powers = (x / peak) ** (p - 1)
        total = powers @ x / peak
        return np.log(peak) + np.log(total) / p, -(powers @ waves * turns).imag / (peak * total)

    def refined(phases: Reals) -> tuple[float, Reals]:
        for p in _NORMS:
            best = optimize.minimize(log_norm, phases, (p,), "L-BFGS-B", jac=True, tol=1e-5)
            phases = best.x
        return best.fun, phases

    order = np.arange(len(cycles))
    starts = rng.uniform(0, 2 * np.pi, (_STARTS, len(cycles)))
    starts[0] = -np.pi * order * (order + 1) / len(cycles)
    return min(map(refined, starts), key=lambda pair: pair[0])[1]
