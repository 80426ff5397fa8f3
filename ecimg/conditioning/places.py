"""Gives each frame a position that can be imaged."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.formats.scans.extent import Extent
from ecimg.profiles.profile import Profile


def pulled(frames: Iterable[Frame], speed: float, profile: Profile) -> Iterator[Frame]:
    """Place frames along u by their time, from 0 at the first. `speed` is in m/s."""
    period = profile.link.get("frame_time_ms")
    start, number = None, 0
    for frame in frames:
        number += frame.lost
        if frame.time is None and not isinstance(period, int | float):
            raise InputError(
                "--pull-speed needs the time of each frame: add a time_s column to the scan, or "
                f"frame_time_ms to the [link] table of {profile.origin}."
            )
        time = number * (period or 0) / 1e3 if frame.time is None else frame.time
        start = time if start is None else start
        number += 1
        yield replace(frame, position=(round(speed * (time - start), 9), 0.0))


def within_limits(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Count a frame at a stray position as lost, so that one glitch does not cost a whole scan."""
    extent = Extent()
    lost, warned = 0, False
    for frame in frames:
        if refusal := extent.refusal(*frame.position):
            lost += frame.lost + 1
            if not warned:
                warned = True
                place = ", ".join(f"{x * 1e3:.10g}" for x in frame.position)
                logging.getLogger("ecimg").warning(
                    f"The position ({place}) mm {refusal}. Such frames count as lost. "
                    "Check the encoder and its scale."
                )
            continue
        yield replace(frame, lost=frame.lost + lost) if lost else frame
        lost = 0
