"""A sound card, through `sounddevice`.

One duplex stream runs all the time. Its callback loops the drive, and fills a record when one is
wanted. PortAudio tells of an overflow only in the callback's flags, and of a dead device never.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import ecimg
from ecimg_probes.digitisers.settings import Positive, Settings, Volts, check_drive, library

Device = int | str


class _Settings(Settings):
    rate_hz: Annotated[float, Field(ge=100, le=1e8)] = 96_000
    range_v: Positive = 1
    """What a full-scale sample stands for, in and out. Ratios do not depend on it."""
    device: Device | tuple[Device, Device] | None = None
    """A number or part of a name from `python -m sounddevice`, or one for input and for output."""
    latency: Literal["low", "high"] | Positive = "high"


@dataclass
class _Record:
    """A record that the callback is filling."""

    volts: Volts
    taken: int
    """Negative while samples from before the call are still on their way."""
    broken: bool = False
    full: Event = field(default_factory=Event)


class SoundCard:
    """The inputs are the card's first channels, and the drive is its first output."""

    def __init__(self, settings: Mapping[str, Any], channels: int) -> None:
        self._settings = own = _Settings.model_validate(settings)
        try:
            sounddevice = library("sounddevice")
        except OSError:
            raise ecimg.InputError(
                "The digitiser sounddevice needs PortAudio. On Debian: apt install libportaudio2."
            ) from None
        self._channels, self.full_scale_v = channels, own.range_v
        self._period: Volts = np.zeros(1)
        self._played, self._changed = 0, False
        self._wanted: _Record | None = None
        self._errors = sounddevice.PortAudioError
        try:
            self._stream = sounddevice.Stream(
                samplerate=own.rate_hz,
                device=own.device,
                channels=(channels, 1),
                dtype="float32",
                latency=own.latency,
                dither_off=True,
                callback=self._exchange,
            )
        except (sounddevice.PortAudioError, ValueError) as error:
            raise self._refusal(error) from None
        self.rate_hz: float = self._stream.samplerate
        try:
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise self._refusal(error) from None

    def play(self, period: Volts) -> None:
        """Loop the drive."""
        check_drive(period, self.full_scale_v)
        self._period, self._changed = period / self.full_scale_v, True

    def record(self, samples: int) -> Volts:
        """Wait out the card's latency, and take so many samples."""
        if self._stream.closed:
            raise ecimg.InputError("The digitiser is closed.")
        inward, outward = self._stream.latency
        # Twice, since PortAudio's latencies are estimates. A new drive has also to get out.
        stale = math.ceil(2 * (inward + outward * self._changed) * self.rate_hz)
        self._changed = False
        self._wanted = wanted = _Record(np.full((self._channels, samples), math.nan), -stale)
        full = wanted.full.wait((stale + samples) / self.rate_hz + self._settings.timeout_s)
        self._wanted = None
        if not full:
            raise ecimg.InputError(
                f"The digitiser is silent: the sound card gave {max(wanted.taken, 0):,} of "
                f"{samples:,} samples. Is it unplugged, or in use by another program?"
            )
        return wanted.volts * (math.nan if wanted.broken else self.full_scale_v)

    def close(self) -> None:
        """Stop the stream. A record that is being waited for ends as a gap."""
        with suppress(self._errors):
            self._stream.close()
        if wanted := self._wanted:
            wanted.full.set()

    def _exchange(self, inputs: Volts, outputs: Volts, count: int, _: object, status: Any) -> None:
        period, wanted = self._period, self._wanted
        outputs[:, 0] = period.take(np.arange(self._played, self._played + count) % len(period))
        self._played = (self._played + count) % len(period)
        if wanted is None or wanted.full.is_set():
            return
        start, samples = wanted.taken, wanted.volts.shape[1]
        first, last = np.clip((start, start + count), 0, samples)
        wanted.volts[:, first:last] = inputs[first - start : last - start].T
        # Any flag means samples dropped or made up. A break in the drive reaches the inputs only
        # after the latency, so one that comes just before the record spoils it too.
        wanted.broken |= bool(status)
        wanted.taken += count
        if wanted.taken >= samples:
            wanted.full.set()

    def _refusal(self, error: Exception) -> ecimg.InputError:
        return ecimg.InputError(
            f"The sound card cannot be opened with {self._channels} inputs at a sample rate of "
            f"{self._settings.rate_hz:g}: {error}. `python -m sounddevice` lists the devices."
        )
