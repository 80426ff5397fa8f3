"""Nulls and calibrates a stream of frames, and leaves out what no working probe could have sent.

Only the opening frames are held back, to find the null and the noise. Later ones pass at once, in
blocks where the source has several at hand.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ecimg.conditioning.baseline import MOST_AVERAGED
from ecimg.conditioning.block import MISSING, Block, Step, blocks
from ecimg.conditioning.episodes import Episodes
from ecimg.conditioning.freshness import Copies, FadedNoise
from ecimg.conditioning.frozen import FrozenReadings
from ecimg.conditioning.health import Health
from ecimg.conditioning.median import level_of
from ecimg.conditioning.noise import NoiseWatch, frames_needed
from ecimg.conditioning.null import Null
from ecimg.conditioning.options import SignalOptions
from ecimg.conditioning.plausibility import Plausibility
from ecimg.conditioning.residual import Residual
from ecimg.conditioning.revisits import Revisits
from ecimg.conditioning.track import STILL, Track
from ecimg.conditioning.wobble import WobbleFilter
from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.doubts import Doubt, warn
from ecimg.contracts.frames import BufferedDriver, Driver, Frame
from ecimg.formats.scans.rows import LARGEST_READING
from ecimg.profiles.profile import Profile

__all__ = ["Conditioner", "SignalOptions"]

# The first stretch is this long (metres), so that one defect is the lesser part of it, and has
# between these many frames. A scan that ends sooner needs the last number.
_FIRST_STRETCH, _FIRST_FRAMES, _FEWEST_FRAMES = 0.1, (24, 512), 6
# What the error of a null that follows drift adds to the noise, measured on simulated pulls.
_FOLLOWING = 1.1

_TOO_SHORT = (
    f"The scan needs a null, and with under {_FEWEST_FRAMES} frames it cannot give its own. "
    "Nothing was inspected. Give --null with a scan of sound metal."
)
_NEVER_MOVED = (
    "The probe was nulled where it stood and never moved, so a defect under it would not show. "
    "Give --null with a scan of sound metal."
)


class Conditioner:
    """For one scan. Its output depends only on the profile, the options and the frames."""

    def __init__(
        self,
        profile: Profile,
        options: SignalOptions,
        *,
        nulled: bool,
        wobble: Phasors | None = None,
        calibrating: bool = False,
    ) -> None:
        """`wobble[pattern, frequency, sensor]` spans what a moving probe reads on sound metal.

        While `calibrating`, uneven gains are expected, and no cause for a warning.
        """
        options.check_fits(profile)
        self._profile, self._options, self._calibrating = profile, options, calibrating
        self._nulling = options.nulls or not nulled
        shape = len(profile.frequencies_hz), profile.model.sensors
        gains = options.calibration.gains if options.calibration else np.ones(shape)
        self._factor = options.scale / gains
        # The profile's noise is that of a typical channel; a weak one has its noise raised with it.
        unevenness = np.median(abs(gains), axis=1) * np.sqrt(np.mean(abs(gains) ** -2.0, axis=1))
        least = profile.noise * np.maximum(unevenness, 1) * (_FOLLOWING if self._nulling else 1)
        self.noise: Reals = least
        """[frequency]: the standard deviation of one real value of the frame last yielded."""

        states = _calibrated_states(options, shape[1])
        self._dead = np.array(states) == "dead"
        self._episodes = episodes = Episodes(profile.model.surface.travel)
        self._wobble = WobbleFilter(wobble, profile.noise)
        self._track = Track(profile, options.pull_speed, episodes)
        as_sent = profile.noise / float(np.median(abs(self._factor)))
        self._frozen = FrozenReadings(profile, as_sent, episodes)
        self._null: Null | None = None
        self._null_note = "not yet nulled" if self._nulling else "nulled at the source"
        self._noise = NoiseWatch(least, profile.model.unit, self._wobble, warns=not calibrating)
        self._faded = FadedNoise(shape, profile.noise, as_sent, episodes)
        self._copies = Copies(episodes)
        self._revisits = Revisits(profile.model.surface, episodes)
        self._health = Health(states, episodes)
        self._plausibility = Plausibility(
            profile, self._wobble, conjugated=options.conjugate, nulling=self._nulling
        )

    def process(self, source: Driver | Iterable[Frame]) -> Iterator[Frame]:
        """Yield the change from sound metal, with NaN for what is left out."""
        for frames, noises in self.blocks(source):
            for frame, self.noise in zip(frames, noises, strict=True):
                yield frame

    def blocks(self, source: Driver | Iterable[Frame]) -> Iterator[tuple[list[Frame], list[Reals]]]:
        """The same, as many frames at a time as are at hand, with the noise of each."""
        steps = self._track.follow(source if isinstance(source, Iterable) else source.frames())
        self._null_beforehand(steps)
        fits_null, travel = self._nulling and not self._null, None
        for block in blocks(steps, self._fills_block(source)):
            noises = self._condition(block, is_opening=travel is None)
            self.noise, travel = noises[-1], block.steps[-1].travel
            # Copies, so that a frame that is kept does not keep its block.
            pairs = zip((step.frame for step in block.steps), block.readings, strict=True)
            yield (
                [Frame(f.position, y.copy(), f.time, f.lost, f.saturated) for f, y in pairs],
                noises,
            )
        self._plausibility.finish()
        if travel is None and (count := self._options.null_frames):
            warn(Doubt("no-frames", f"All frames went into the null of {count:,} frames."))
        elif fits_null and self._null and (travel or 0) < STILL:
            warn(Doubt("no-null", _NEVER_MOVED))

    def summary(self) -> dict[str, Any]:
        """How the readings were treated so far, in JSON form."""
        calibration = self._options.calibration
        return {
            "nulling": self._null_note,
            "calibration": calibration.description if calibration else None,
            "noise": self.noise.tolist(),
            "sensors": self._health.report(),
        }

    def _condition(self, block: Block, is_opening: bool) -> list[Reals]:
        """Pass a block through each stage, once. Gives the noise of each frame."""
        self._screen(block)
        errors = self._null_opening(block) if is_opening else self._null_later(block)
        noises = self._noise.measure(block, errors)
        residual = Residual(block.readings, noises, self._wobble)
        self._faded.screen(block, residual)
        self._copies.screen(block, residual)
        if not self._calibrating:
            self._revisits.screen(block, residual, noises)
            self._plausibility.add(block, residual)
        self._health.count(block)
        self._episodes.flush()
        return noises

    def _screen(self, block: Block) -> None:
        """Leave out what is at fault as it was sent, and calibrate the rest."""
        if not (usable := abs(block.sent) <= LARGEST_READING).all():
            block.sent[~usable] = block.readings[~usable] = MISSING
        if any(step.frame.saturated for step in block.steps):
            flagged = np.zeros(block.faults.shape, bool)
            for row, step in zip(flagged, block.steps, strict=True):
                row[list(step.frame.saturated)] = True
            block.leave_out_sensors(flagged, "saturated")
        if self._dead.any():
            block.leave_out_sensors(self._dead, "dead")
        self._frozen.screen(block)
        block.readings = self._calibrated(block.readings)

    def _calibrated(self, readings: Phasors) -> Phasors:
        return (readings.conj() if self._options.conjugate else readings) * self._factor

    def _null_beforehand(self, steps: Iterator[Step]) -> None:
        if reference := self._options.null_reference:
            level, name = self._calibrated(np.array(reference.readings, complex)), reference.name
        elif (count := self._options.null_frames) and (
            taken := deque(itertools.islice(steps, count), _FIRST_FRAMES[1])
        ):
            self._screen(block := Block(list(taken)))
            level, name = level_of(block.readings), f"{count:,} frames of sound metal"
        else:
            return
        self._null = Null(level, self._wobble, self._profile.noise, self._episodes)
        self._null_note = f"nulled on {name}, with drift followed"

    def _null_opening(self, block: Block) -> list[float]:
        """Null the first frames by all that they show of the null. Gives its error at each."""
        noise, count = self._noise.measured, len(block.steps)
        if self._null:
            self._null.follow(block, noise, None)
        elif self._nulling and count >= _FEWEST_FRAMES:
            self._null = Null.fitted(
                block, noise, self._wobble, self._profile.noise, self._episodes
            )
            self._null_note = f"nulled on the first {count} frames, with drift followed"
        elif self._nulling:
            # Nulled on so few of its own frames, a scan would read as sound, whatever it held.
            block.leave_out_frames(list(range(count)))
            warn(Doubt("no-null", _TOO_SHORT))
        return self._null.subtract(block) if self._null else [0.0] * count

    def _null_later(self, block: Block) -> list[float]:
        if not self._null:
            return [0.0] * len(block.steps)
        lines = self._null.follow(block, self._noise.measured, self._noise.noisy)
        return self._null.subtract(block, lines)

    def _fills_block(self, source: Driver | Iterable[Frame]) -> Callable[[list[Step]], bool]:
        """A block ends where the noise is next measured, or where a frame would be waited for."""
        at_hand = isinstance(source, Sequence)
        waiting = source.waiting if isinstance(source, BufferedDriver) else lambda: at_hand

        def is_full(steps: list[Step]) -> bool:
            if room := self._noise.room:
                return len(steps) >= room or not waiting()
            return self._opens(len(steps), steps[-1].travel)

        return is_full

    def _opens(self, count: int, travel: float) -> bool:
        """Whether so many frames are enough to release the first."""
        if self._nulling and not self._null:
            fewest, most = _FIRST_FRAMES
            return count >= most or (count >= fewest and not 0 < travel < _FIRST_STRETCH)
        # A given null is first brought up to date, if these frames allow.
        return count >= max(frames_needed(*self._factor.shape), MOST_AVERAGED if self._null else 0)


def _calibrated_states(options: SignalOptions, sensors: int) -> list[str]:
    if not options.calibration:
        return ["ok"] * sensors
    states: list[str] = [sensor.state for sensor in options.calibration.sensors]
    if unsure := states.count("uncalibrated"):
        message = (
            f"The calibration is unsure of {unsure} of the {sensors} sensors, which saw too "
            "little of its defect. Sizes may be off under them."
        )
        warn(Doubt("uncalibrated", message))
    return states
