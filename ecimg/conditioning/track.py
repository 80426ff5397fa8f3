"""Places each frame, and holds its counter, clock and position to what a probe can do."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ecimg.conditioning.block import Step
from ecimg.conditioning.episodes import Episodes
from ecimg.contracts.doubts import Doubt, warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.limits import FASTEST_PULL
from ecimg.formats.scans.extent import Extent
from ecimg.profiles.profile import Profile

# A probe that moves less than this (metres) stands still: an encoder jitters by less.
STILL = 1e-4
# A step is a jump if it is longer than this (metres), and than so many times the longest of the
# latest few. Frames in no order at all take such a step under once in 100,000.
_SHORTEST_JUMP, _JUMP, _LATEST_STEPS, _FEWEST_STEPS = 0.01, 5.0, 8, 4
# A jump is believed if the clock leaves time for it at this speed (m/s), that of a quick hand.
_HAND_SPEED = 1.0
# Speed is taken over so many seconds at least, since a computer stamps frames in bursts.
_TIMING = 0.05
# A port's buffers hold up to so many lines of an earlier scan.
_MOST_STALE = 32
# After so many frames out of sequence the track cannot be taken up again: a board that restarted
# also comes back to its old count and place, in the end.
_MOST_STRAY = 4

_RESTARTED = (
    "the {} went back and the position jumped, as when the board restarts. The probe's true "
    "place is then unknown, so these frames are left out. Scan again."
)
_STALE = (
    "the scan begins with frames that were counted or timed after those that follow. They look "
    "left over from an earlier scan: trust nothing there, and scan again."
)
_WENT_BACK = (
    "the {} went back or stood still, though the position ran on. The board may have restarted, "
    "or sent frames twice."
)
_JUMPED = (
    "the position jumps, with no frames lost and no time to account for it. If the encoder slipped "
    "or was reset, all later places are wrong."
)
_TOO_FAST = (
    f"by its clock and its encoder the probe moves at over {FASTEST_PULL:g} m/s. Check their units."
)


class Track:
    """The path of the probe through one scan."""

    def __init__(self, profile: Profile, pull_speed: float | None, episodes: Episodes) -> None:
        self._profile, self._pull_speed, self._episodes = profile, pull_speed, episodes
        # A probe with two axes is lifted from place to place, so it may jump.
        self._is_pulled = len(profile.model.surface.travel) == 1
        self._lengths: deque[float] = deque(maxlen=_LATEST_STEPS)
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._timed: Frame | None = None
        self._strays, self._cause = 0, ""
        self._covered = math.inf, -math.inf
        self._jumped_from: tuple[float, float] | None = None

    def follow(self, frames: Iterable[Frame]) -> Iterator[Step]:
        """Each frame that has a position within the limits."""
        if self._pull_speed:
            frames = _pulled(frames, self._pull_speed, self._profile)
        clock, travel, anchor = -1.0, 0.0, None
        for number, frame in enumerate(_within_limits(frames)):
            clock += 1 + frame.lost
            # From an anchor, so that an encoder's jitter does not add up to travel.
            anchor = anchor or frame.position
            if (moved := math.dist(frame.position, anchor)) >= STILL:
                travel, anchor = travel + moved, frame.position
            step = Step(frame, frame.readings.copy(), number, clock, travel, True)
            yield step if self._is_placed(step) else step._replace(placed=False)

    def _is_placed(self, step: Step) -> bool:
        frame, last = step.frame, self._last
        if last is None or self._first is None:
            self._first = self._last = frame
            return True
        length, back = math.dist(frame.position, last.position), _went_back(last, frame)
        frames = 1 + frame.lost + self._strays
        if frame.counter is not None and last.counter is not None:
            frames = max(frames, frame.counter - last.counter)
        jumped = length > _SHORTEST_JUMP and length > _JUMP * frames * max(self._lengths, default=0)
        if back and step.number <= _MOST_STALE and _precedes(frame, self._first):
            stale = step._replace(frame=last)
            self._episodes.mark("stale-frames", _STALE, stale, since=self._first.position)
            self._first, self._timed, self._covered = frame, None, (math.inf, -math.inf)
        elif (back and (jumped or self._strays)) or self._strays > _MOST_STRAY:
            self._strays, self._cause = self._strays + 1, self._cause or back
            self._episodes.mark("restarted", _RESTARTED.format(self._cause), step)
            return False
        elif back:
            self._episodes.mark("out-of-sequence", _WENT_BACK.format(back), step)
            self._timed = None
        else:
            self._check_speed(step, last)
            if self._is_pulled:
                self._check_jump(step, last, jumped and len(self._lengths) >= _FEWEST_STEPS)
            if length:
                self._lengths.append(length / frames)
        self._last, self._strays, self._cause = frame, 0, ""
        return True

    def _check_speed(self, step: Step, last: Frame) -> None:
        frame, since = step.frame, self._timed or last
        if frame.time is None or since.time is None:
            self._timed = None
            return
        elapsed = frame.time - since.time
        if elapsed and math.dist(frame.position, since.position) > FASTEST_PULL * (
            elapsed + _TIMING
        ):
            self._episodes.mark("impossible-speed", _TOO_FAST, step, since=since.position)
        self._timed = frame if elapsed > 10 * _TIMING else since

    def _check_jump(self, step: Step, last: Frame, jumped: bool) -> None:
        """With no clock, a jump back may begin a second pass, and the readings will bear it out.

        Past the ground of the first pass they cannot.
        """
        frame, (low, high) = step.frame, self._covered
        place, before = frame.position[0], last.position[0]
        if self._jumped_from is None:
            low, high = self._covered = min(low, before), max(high, before)
        elapsed = 0.0 if frame.time is None or last.time is None else frame.time - last.time
        # With a pull speed the clock is the encoder, and cannot vouch for it.
        jumped &= bool(self._pull_speed) or abs(place - before) > _HAND_SPEED * elapsed
        if jumped:
            self._jumped_from = last.position
        is_known = low - _SHORTEST_JUMP <= place <= high + _SHORTEST_JUMP
        if self._jumped_from and ((jumped and elapsed) or not is_known):
            self._episodes.mark("position-jump", _JUMPED, step, since=self._jumped_from)
            self._jumped_from = None


def _went_back(last: Frame, frame: Frame) -> str:
    """What is out of sequence, if anything."""
    if frame.counter is not None and last.counter is not None and frame.counter <= last.counter:
        return "counter"
    if frame.time is not None and last.time is not None and frame.time < last.time:
        return "clock"
    return ""


def _precedes(frame: Frame, first: Frame) -> bool:
    if frame.counter is not None and first.counter is not None:
        return frame.counter < first.counter
    return bool(_went_back(first, frame))


def _pulled(frames: Iterable[Frame], speed: float, profile: Profile) -> Iterator[Frame]:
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


def _within_limits(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Count a frame at a stray position as lost, so that one glitch does not cost a whole scan."""
    extent = Extent()
    lost, warned = 0, False
    for frame in frames:
        if refusal := extent.refusal(*frame.position):
            lost += frame.lost + 1
            if not warned:
                warned = True
                place = ", ".join(f"{x * 1e3:.10g}" for x in frame.position)
                advice = "Such frames count as lost. Check the encoder and its scale."
                warn(Doubt("stray-position", f"The position ({place}) mm {refusal}. {advice}"))
            continue
        yield replace(frame, lost=frame.lost + lost) if lost else frame
        lost = 0
