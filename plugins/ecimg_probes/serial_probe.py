"""What the serial drivers share: the link's settings, and riding out silence and unplugging."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

import ecimg
from ecimg_probes.port import Port

# A start bit, eight data bits and a stop bit.
BITS_PER_BYTE = 10
RETRY_S = 0.25
# Longer than any hiccup of USB or of a busy computer.
SILENCE_S = 2.0
# Enough to tell the probe's speed through an encoder's jitter.
RECENT_FRAMES = 64
# Within this time an operator notices a dead probe and stops pulling.
LONGEST_GUESS_S = 10.0
# Of what cannot be read, as much as fits on a line of a message.
QUOTED_BYTES = 60


class Link(BaseModel):
    """The profile's `[link]` table."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    driver: str
    baud: Annotated[int, Field(gt=0, lt=2**31)]
    frame_time_ms: Annotated[float, Field(gt=0)]
    boot_time_s: Annotated[float, Field(gt=0)] = 5
    reconnect_time_s: Annotated[float, Field(ge=0)] = 60


class SerialProbe(ABC):
    """A probe on a serial port. A subclass gives the protocol."""

    nulled: bool
    encoder: bool
    description: str

    def __init__(self, source: str, profile: ecimg.Profile, link: Link) -> None:
        self.connected = True
        self.lost_at_end = 0
        self.frame_time = link.frame_time_ms / 1e3
        self._profile, self._link = profile, link
        self._farewell = b""
        self._ended = False
        self._number = 0
        self._unread = b""
        self._recent: deque[ecimg.Frame] = deque(maxlen=RECENT_FRAMES)
        self._last_frame_at = time.monotonic()
        self._port = Port(source, link.baud)
        try:
            self._greet()
        except BaseException:
            self._port.close()
            raise

    def join(self, scan: int, number: int, recent: Iterable[ecimg.Frame], idle: float) -> None:
        """Go on with a scan whose next frame is `number`, `idle` seconds after its last ones."""
        self._number = number
        self._recent.extend(recent)
        self._last_frame_at = time.monotonic() - idle

    def frames(self) -> Iterator[ecimg.Frame]:
        """Start the probe, and yield its frames until it ends the scan or is closed."""
        self._begin()
        heard = asked = time.monotonic()
        while not self._ended and not self._port.closed.is_set():
            data = self._port.read()
            self._unread = (self._unread + data)[-QUOTED_BYTES:]
            for frame in self._take(data):
                self._number += frame.lost + 1
                self._recent.append(frame)
                self._last_frame_at = heard = time.monotonic()
                self.connected, self._unread = True, b""
                yield frame
            now = time.monotonic()
            if not self._port.plugged:
                self._reconnect()
            elif now - max(heard, asked) > RETRY_S + 2 * self.frame_time:
                asked = now
                self._prompt()
                if self.connected and now - heard > SILENCE_S + 2 * self.frame_time:
                    self.connected = False
                    what = f"no frame, only {self._unread!r}," if self._unread else "nothing"
                    self._warn("silence", f"The probe sent {what} for a while {self._when()}.")

    def close(self) -> None:
        """Stop the probe, if we started it, and release the port."""
        self._port.close(self._farewell)

    @abstractmethod
    def _greet(self) -> None:
        """Check that the probe matches the profile, or raise `InputError`."""

    @abstractmethod
    def _begin(self) -> None:
        """Ask for frames."""

    @abstractmethod
    def _take(self, data: bytes) -> Iterator[ecimg.Frame]:
        """The frames that these bytes complete. Sets `_ended` at the end of the scan."""

    @abstractmethod
    def _prompt(self) -> None:
        """Get a silent probe going again."""

    def _plugged_in(self) -> None:
        """Called when the port is back."""
        self._prompt()

    def _reconnect(self) -> None:
        if self._ended or self._port.closed.is_set():
            return
        self.connected = False
        self._warn("unplugged", f"The probe was unplugged {self._when()}.")
        patience = self._link.reconnect_time_s
        deadline = time.monotonic() + patience
        while not self._port.closed.wait(RETRY_S):
            if self._port.reopen():
                self._plugged_in()
                return
            if time.monotonic() > deadline:
                raise ecimg.InputError(
                    f"The port {self._port.name} did not come back within {patience:g} s."
                )

    def _allow_for(self, frame_bytes: int) -> None:
        """Slow `frame_time` to what the baud rate can carry."""
        on_wire = frame_bytes * BITS_PER_BYTE / self._link.baud
        if on_wire > self.frame_time:
            self._warn(
                "slow-link",
                f"A frame of {frame_bytes:,} bytes takes {on_wire * 1e3:.3g} ms at "
                f"{self._link.baud:,} baud, but the probe makes one every "
                f"{self._link.frame_time_ms:g} ms. Unless the port is native USB, frames will be "
                f"late or lost: use {frame_bytes * BITS_PER_BYTE / self.frame_time:,.0f} baud "
                "or more.",
            )
            self.frame_time = on_wire

    def _outage(self) -> float:
        """For how long the probe is taken to have moved on since its last frame."""
        return min(time.monotonic() - self._last_frame_at, LONGEST_GUESS_S)

    def _counted_on(self, lost: int, first: int) -> int:
        """The counter of a frame that follows the last, or `first` if there is none to follow."""
        last = self._recent[-1].counter if self._recent else None
        return first if last is None else last + lost + 1

    def _warn(self, kind: str, message: str) -> None:
        """Raise a doubt at the last frame's place."""
        position = self._recent[-1].position if self._recent and self.encoder else ()
        places = zip(self._profile.model.surface.travel, position, strict=False)
        span = {axis.key: (place * axis.scale,) * 2 for axis, place in places}
        ecimg.warn(ecimg.Doubt(kind, message, span))

    def _when(self) -> str:
        return f"after frame {self._number - 1:,}" if self._number else "before its first frame"

    def _unanswered(self, heard: bytes, wanted: str, advice: str) -> ecimg.InputError:
        what = f"It sent {heard[-QUOTED_BYTES:]!r}" if heard else "It sent nothing"
        return ecimg.InputError(
            f"No {wanted} came from {self._port.name} within {self._link.boot_time_s:g} s. {what}. "
            f"Check the port, the power and the profile's baud = {self._link.baud}. {advice}"
        )
