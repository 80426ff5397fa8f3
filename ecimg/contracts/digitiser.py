"""What a digitiser gives: the voltages of a probe that has no lock-in of its own."""

from typing import Protocol

from ecimg.contracts.arrays import Reals


class Digitiser(Protocol):
    """Drives a coil and samples voltages. Made by calling `factory(settings, channels)`.

    `settings` is the profile's `[link.digitiser]` table without its `name`. The factory raises
    `ValueError` (pydantic's will do) if they are wrong, and `InputError` if the device cannot be
    opened. Input and output need not start together, nor share a clock.
    """

    @property
    def rate_hz(self) -> float:
        """Samples a second, in and out, as the device runs: it may differ from what was asked."""

    @property
    def full_scale_v(self) -> float:
        """An input that reaches this, either way, is clipped."""

    def play(self, period: Reals) -> None:
        """Drive the coil with `period[sample]`, in volts, over and over until `close`."""

    def record(self, samples: int) -> Reals:
        """[channel, sample] in volts, all taken after the call. Channel 0 is the reference.

        Samples that an overflow lost are NaN. A device that falls silent raises `InputError`.
        """

    def close(self) -> None:
        """Stop the drive and release the device. May be called more than once."""
