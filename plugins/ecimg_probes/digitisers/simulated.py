"""A digitiser with no hardware, and with the faults of a real one."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ecimg_probes.digitisers.settings import Settings, Volts

# Lines of the drive's spectrum under this share of the strongest are rounding.
_WEAKEST_TONE = 1e-6
# The harmonics of the hum, and the amplitude of each over that of the first.
_HUM = {1: 1.0, 3: 0.3, 5: 0.1}


class _Settings(Settings):
    noise_v: Annotated[float, Field(ge=0)] = 20e-6
    """The standard deviation of one sample."""
    hum_v: Annotated[float, Field(ge=0)] = 0.02
    mains_hz: float = 50.1
    offset_v: Annotated[float, Field(ge=0)] = 0.05
    clock_ppm: float = 50
    """How much faster the output's clock runs than the input's."""
    overflow_every: Annotated[int, Field(ge=0)] = 0
    """Every so many records, one loses samples."""
    seed: int = 0


class SimulatedDigitiser:
    """The reference reads the drive, and each output the drive times `response`.

    It does not wait: a record comes as fast as it can be computed.
    """

    def __init__(self, settings: Mapping[str, Any], channels: int) -> None:
        self._settings = own = _Settings.model_validate(settings)
        self.rate_hz, self.full_scale_v = own.rate_hz, own.range_v
        self.response: Callable[[Volts], ArrayLike] = lambda frequencies_hz: 1.0
        """From the drive's frequencies, in rising order, to the ratios [frequency, output]."""
        self._rng = np.random.default_rng(own.seed)
        self._offsets = own.offset_v * self._rng.uniform(-1, 1, (channels, 1))
        turns = np.exp(2j * np.pi * self._rng.random((channels, len(_HUM))))
        self._hum = own.hum_v * turns * list(_HUM.values())
        self._records = 0
        self.close()

    def play(self, period: Volts) -> None:
        """Take the drive's tones from one period of it."""
        spectrum = 2 * np.fft.rfft(period, norm="forward")
        lines = 1 + np.flatnonzero(abs(spectrum[1:]) > _WEAKEST_TONE * abs(spectrum).max())
        self._tones, self._drive = lines * self.rate_hz / len(period), spectrum[lines]

    def record(self, samples: int) -> Volts:
        """A record that starts at a random moment of the drive and of the mains."""
        own, channels = self._settings, len(self._offsets)
        ratios = np.ones((len(self._tones), channels), complex)
        if self._tones.size:
            ratios[:, 1:] = self.response(self._tones)
        amplitudes = np.hstack([ratios.T * self._drive, self._hum])
        hertz = [*self._tones * (1 + own.clock_ppm * 1e-6), *(own.mains_hz * k for k in _HUM)]
        times = self._rng.random() + np.arange(samples) / self.rate_hz
        volts = (amplitudes @ np.exp(2j * np.pi * np.outer(hertz, times))).real + self._offsets
        volts += self._rng.normal(0, own.noise_v, volts.shape)
        self._records += 1
        if own.overflow_every and self._records % own.overflow_every == 0:
            volts[:, samples // 2 :] = math.nan
        return np.clip(volts, -self.full_scale_v, self.full_scale_v)

    def close(self) -> None:
        """Stop the drive."""
        self._tones, self._drive = np.zeros(0), np.zeros(0, complex)
