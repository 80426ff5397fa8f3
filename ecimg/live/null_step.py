"""Nulling on sound metal before the scan, with the operator's help.

The null's frames open the recording, and its options say how many they are, so a replay nulls
in just the same way. The probe runs throughout, which keeps its coils at one temperature.
"""

from dataclasses import replace

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.errors import InputError
from ecimg.live.feed import Feed
from ecimg.live.orders import TakeNull
from ecimg.live.probe import Traits
from ecimg.live.status import say

# Easy to hold still for. With 32 frames or more, the null adds under 2% to the noise.
NULL_S = 0.5
FEWEST_FRAMES = 32


def with_null_step(signals: SignalOptions, traits: Traits) -> SignalOptions:
    """The options of a scan that begins with the null step."""
    if signals.null_reference or signals.null_first_stretch:
        raise InputError("--null-step is a way to null, and --null names another. Give one.")
    frames = max(round(NULL_S / (traits.frame_time or NULL_S)), FEWEST_FRAMES)
    return replace(signals, null_frames=signals.null_frames or frames)


def take_null(feed: Feed, frames: int) -> None:
    """Have the recorder keep the null's frames, and return when the operator is ready to scan."""
    # Started now, so that frames from before the operator was ready do not wait in a buffer.
    feed.order(TakeNull(0))
    _prompt("Hold the probe still on sound metal, and press Enter.")
    feed.order(TakeNull(frames))
    if not feed.wait_until(lambda: feed.progress.null_frames >= frames):
        raise InputError("The probe ended its scan before the null was taken.")
    _prompt(f"Nulled on {frames} frames. Move the probe to the scan's start, and press Enter.")


def _prompt(text: str) -> None:
    say(text)
    try:
        input()
    except (EOFError, RuntimeError):
        raise InputError(
            "--null-step needs someone to press Enter. Without one, use --null."
        ) from None
