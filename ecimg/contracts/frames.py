"""What a probe driver gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ecimg.contracts.arrays import Phasors


@dataclass(frozen=True, eq=False)
class Frame:
    """One reading of every sensor at every frequency, at one place."""

    position: tuple[float, float]
    """The probe's place (u, v) in metres: (x, y) on a plate, (z, 0) in a pipe."""
    readings: Phasors
    """[frequency, sensor], in tesla or ohm. NaN marks a reading that is left out."""
    time: float | None = None
    """Seconds since the scan began, if known."""
    lost: int = 0
    """How many frames were lost just before this one."""
    saturated: tuple[int, ...] = ()
    """The sensors that the probe flagged as out of range."""
    counter: int | None = None
    """The board's own count of its frames, if it sends one, carried on where it wraps round.

    It rises by `lost + 1` from frame to frame. If not, the board has restarted or repeats itself.
    """


class Driver(Protocol):
    """A source of frames, made by calling `factory(source, profile, **options)`.

    `source` is a string: a port, or the path of a file. The factory raises `InputError` if the
    source cannot be opened or does not match the profile.
    """

    @property
    def nulled(self) -> bool:
        """Whether readings are already the change from sound metal, and not the total field."""

    def frames(self) -> Iterator[Frame]:
        """Yield the frames in the order they were taken, and end when the scan does."""

    def close(self) -> None:
        """Release the source. May be called at any time, and more than once."""


@runtime_checkable
class BufferedDriver(Protocol):
    """What a driver may add, so that frames that are already there are conditioned together."""

    def waiting(self) -> int:
        """How many more frames can be asked for without waiting for the probe."""
