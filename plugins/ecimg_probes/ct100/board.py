"""The board's four multiplexers. One byte sets one output, and is echoed once it has switched."""

import time
from collections.abc import Sequence
from itertools import count
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

import ecimg
from ecimg_probes.port import Port
from ecimg_probes.serial_probe import QUOTED_BYTES, RETRY_S

OUTPUTS, STEPS = 4, 16
GAINS = (1, 10, 100, 1000)
# An echo takes under a millisecond, and USB holds it for up to 16. A busy computer adds the rest.
ECHO_WAIT_S = 2.0

Positive = Annotated[float, Field(gt=0)]


class Link(BaseModel):
    """The profile's `[link]` table. docs/ct100.md explains each key."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    driver: str
    baud: Annotated[int, Field(gt=0, lt=2**31)] = 115_200
    boot_time_s: Positive = 5
    scale_t: Positive
    drive_v: Positive = 1
    settle_ms: Annotated[float, Field(ge=10, le=500)] = 10
    record_ms: Annotated[float, Field(gt=0, le=500)] = 40
    full_scale_v: Positive | None = None
    digitiser: dict[str, Any]
    # For replaying captures.
    reference_channel: Any = None
    gains: Any = None

    @property
    def frame_time(self) -> float:
        """Seconds for one frame, at the least."""
        return STEPS * (self.settle_ms + self.record_ms) / 1e3


def link_of(profile: ecimg.Profile) -> Link:
    """The checked table of a profile that fits the board."""
    if profile.model.sensors != OUTPUTS * STEPS or profile.model.unit == "ohm":
        raise ecimg.InputError(
            f"{profile.origin}: this driver is for {OUTPUTS * STEPS} field sensors. "
            "Start from `ecimg profiles ct100-8x8`."
        )
    return profile.read_link(Link)


def sensors_at(step: Any, output: Any) -> Any:
    """The profile's number of the sensor that an output reads at a step. Arrays broadcast."""
    column, row = step % 4 + 4 * (output % 2), step // 4 + 4 * (output // 2)
    return 8 * row + column


def command(output: int, level: int, step: int) -> bytes:
    """The byte that sets an output to a step, with the gain `GAINS[level]`."""
    return bytes([output << 6 | level << 4 | step])


class Board:
    """A board that has answered. A wrong echo, or none, raises `InputError`."""

    def __init__(self, port: Port, link: Link) -> None:
        self._port = port
        heard, deadline = b"", time.monotonic() + link.boot_time_s
        # Opening the port resets many boards, which are deaf as they boot. Each try sends another
        # byte, so that a late echo is not taken for the last.
        for attempt in count():
            sent = command(0, 0, 1 + attempt % (STEPS - 1))
            if (echo := self._exchange(sent, RETRY_S)) == sent:
                return
            heard = echo or heard
            if time.monotonic() > deadline:
                raise self._fault(sent, heard, f"Check the port, the power and baud = {link.baud}.")
            if not port.plugged and not port.reopen():
                time.sleep(RETRY_S)

    def select(self, step: int, levels: Sequence[int]) -> None:
        """Set all outputs to a step, each with its gain. One at a time: the board has no queue."""
        for output, level in enumerate(levels):
            sent = command(output, level, step)
            echo = self._exchange(sent, ECHO_WAIT_S)
            if echo != sent and not self._port.closed.is_set():
                raise self._fault(sent, echo, "Check its cable and its power.")

    def _exchange(self, sent: bytes, wait_s: float) -> bytes:
        self._port.write(sent)
        deadline, late = time.monotonic() + wait_s, False
        # Once more after the deadline, in case it was this process that was held up.
        while not (echo := self._port.read()) and self._port.plugged and not late:
            late = time.monotonic() > deadline
        return echo

    def _fault(self, sent: bytes, echo: bytes, advice: str) -> ecimg.InputError:
        if echo:
            shown = echo[: QUOTED_BYTES // 3].hex(" ")
            what = f"gave a wrong echo: it was sent {sent.hex()}, and answered {shown}"
        elif self._port.plugged:
            what = f"is silent: it did not echo the byte {sent.hex()}"
        else:
            what = "was unplugged"
        return ecimg.InputError(f"The board on {self._port.name} {what}. {advice}")
