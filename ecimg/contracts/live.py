"""What a driver may offer beyond `Driver`, when its probe is running."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

from ecimg.contracts.arrays import Reals
from ecimg.contracts.frames import Driver, Frame


@runtime_checkable
class LiveDriver(Driver, Protocol):
    """A driver for `ecimg acquire`. Derive from it, and set the members that apply.

    It runs in a process of its own. `close` is called from another thread than `frames`, which
    must then end within a second.
    """

    nulled: bool = False
    """Whether readings are already the change from sound metal, and not the total field."""
    description: str = ""
    """What the operator is told the probe is."""
    encoder: bool = True
    """Whether frames have true positions. If not, they come from `--pull-speed`."""
    frame_time: float | None = None
    """Seconds from one frame to the next, at the least."""
    connected: bool = True
    """False while the probe is not heard."""
    lost_at_end: int = 0
    """How many frames were lost after the last one, once `frames` has ended."""


@runtime_checkable
class ResumableDriver(Protocol):
    """A driver that itself carries its clock and its count of lost frames over a break."""

    def join(self, scan: int, number: int, recent: Sequence[Frame], idle: float) -> None:
        """Called before `frames`, with the scan's id and the number of its next frame.

        `recent` are its last frames, none in a new scan, and `idle` is their age in seconds.
        """


@runtime_checkable
class WaveformDriver(Protocol):
    """A driver that makes its readings from waveforms, which a recording can keep."""

    def keep_waveforms(self, keep: Callable[[Reals, float, Sequence[float]], None]) -> None:
        """From now on call `keep(volts[channel, sample], rate_hz, gains[channel])` in `frames`.

        The calls before a frame is yielded give, in order, the records that it was made from.
        """
