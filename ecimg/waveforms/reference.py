"""Finds the drive's tones in the spectrum of the reference, or says what is there instead."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ecimg.contracts.arrays import Indices, Mask, Reals
from ecimg.contracts.errors import InputError

# Crystals differ by 0.01%. The usual sample rates that lie nearest differ by 2.4%.
CLOCK_TOLERANCE = 0.005
# A line of the spectrum stands this many times above its median. Noise reaches about 4.5.
_LINE = 10
# A line under this share of the strongest may be a side lobe or a harmonic.
_WEAKEST_LINE = 0.02
# The most that a wrong sample rate is taken to be off by.
_WRONG_BY = 25


def clock_ratio(reference: Reals, rate_hz: float, tones_hz: Reals) -> float:
    """The factor s near 1 that makes Σₖ |X(s fₖ)| greatest, to a fraction of a bin."""
    frequencies, spectrum = _spectrum(reference, rate_hz)
    steps = int(4 * CLOCK_TOLERANCE * tones_hz.max() / frequencies[1]) + 1
    ratios = 1 + CLOCK_TOLERANCE * np.linspace(-1, 1, 2 * steps + 1)
    best = ratios[np.interp(np.outer(ratios, tones_hz), frequencies, spectrum).sum(axis=1).argmax()]
    # The tone that tells the clock best is then placed between bins.
    bins = np.clip(np.rint(best * tones_hz / frequencies[1]).astype(int), 1, len(spectrum) - 2)
    tone = (spectrum[bins] * tones_hz).argmax()
    refined = _vertices(spectrum, bins)[tone] * frequencies[1] / tones_hz[tone]
    return refined if abs(refined - 1) <= CLOCK_TOLERANCE else best


def reference_fault(reference: Reals, rate_hz: float, tones_hz: Reals, found: Mask) -> InputError:
    """The error for a reference that does not hold the tones. `found` marks those that it does."""
    frequencies, spectrum = _spectrum(reference, rate_hz)
    floor = max(_LINE * np.median(spectrum), _WEAKEST_LINE * spectrum.max())
    inner = spectrum[1:-1]
    peaks = 1 + np.flatnonzero((inner > floor) & (inner >= spectrum[:-2]) & (inner > spectrum[2:]))
    peaks = peaks[np.argsort(-spectrum[peaks])][: 4 * len(tones_hz) + 4]
    lines = _vertices(spectrum, peaks) * frequencies[1]
    # What is left of a loose input is mains hum and its first harmonics.
    hum = abs(lines[:, None] - np.outer((50, 60), (1, 2, 3, 5)).ravel()) < 2 * frequencies[1]
    lines = lines[~hum.any(axis=1)]
    for ratio in lines / tones_hz.max():
        matched = abs(np.subtract.outer(ratio * tones_hz, lines)).min(axis=1) < frequencies[1]
        if matched.all() and 1 / _WRONG_BY < ratio < _WRONG_BY and abs(ratio - 1) > CLOCK_TOLERANCE:
            return InputError(
                f"The sample rate is wrong: at {rate_hz:,.6g} samples a second, the reference's "
                f"tones lie at {_listed(ratio * tones_hz, 4)} Hz, not {_listed(tones_hz)} Hz. "
                f"Was it sampled at {float(f'{rate_hz / ratio:.4g}'):,.6g}, or are the profile's "
                "frequencies_hz not the drive's?"
            )
    if not (len(lines) or found.any()):
        return InputError(
            "There is no reference signal: its channel holds none of the drive's tones. "
            "Is the drive on, and the reference wired to that input?"
        )
    others = f" Its strongest lie at {_listed(np.sort(lines[:6]), 3)} Hz." if len(lines) else ""
    missing = tones_hz if found.all() else tones_hz[~found]
    return InputError(
        f"A tone is missing: the reference has none at {_listed(missing)} Hz.{others} "
        "Does the drive play all of the profile's frequencies_hz, and is the sample rate right?"
    )


def _spectrum(reference: Reals, rate_hz: float) -> tuple[Reals, Reals]:
    """Frequencies half a bin apart, and the magnitude there under a Hann window."""
    size = fft.next_fast_len(2 * len(reference), real=True)
    windowed = (reference - reference.mean()) * _hann(len(reference))
    return fft.rfftfreq(size, 1 / rate_hz), abs(fft.rfft(windowed, size))


@lru_cache(maxsize=4)
def _hann(samples: int) -> Reals:
    return np.hanning(samples)


def _vertices(spectrum: Reals, bins: Indices) -> Reals:
    """Where the parabola through the logarithms at each bin and its neighbours has its vertex."""
    with np.errstate(divide="ignore", invalid="ignore"):
        below, at, above = (np.log(spectrum[bins + side]) for side in (-1, 0, 1))
        return bins + np.nan_to_num((above - below) / (2 * (2 * at - above - below))).clip(-1, 1)


def _listed(frequencies: Reals, digits: int = 10) -> str:
    return ", ".join(f"{float(f'{frequency:.{digits}g}'):.10g}" for frequency in frequencies)
