"""The event loop for a probe with no model: from frames to a C-scan and its indications."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ecimg.conditioning.episodes import Episodes
from ecimg.conditioning.median import median_of
from ecimg.conditioning.options import SignalOptions
from ecimg.conditioning.track import Track
from ecimg.contracts.arrays import Phasors
from ecimg.contracts.doubts import Doubt, warn
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import BufferedDriver, Driver, Frame
from ecimg.contracts.fusion import Patch
from ecimg.contracts.indication import Indication
from ecimg.cscan.analysis import FEWEST_STATIONS, Analysis, analyse
from ecimg.cscan.image import draw
from ecimg.cscan.indications import indications
from ecimg.cscan.stations import Stations
from ecimg.formats.maps.writer import MapWriter
from ecimg.profiles.profile import Profile
from ecimg.profiles.unmodelled import Unmodelled

# A scan that is still arriving is redrawn this often, if that takes under this share of the time.
_REDRAW_S, _REDRAWING_SHARE = 1.0, 0.1
# As a logit, no signal at all is this far under the threshold.
_FAINTEST = 1e-3


def run_cscan(
    driver: Driver,
    profile: Profile,
    options: SignalOptions,
    writer: MapWriter,
    watch: Callable[[Frame, list[Indication]], None] | None,
) -> None:
    """Process a driver's frames into a map. If they end in a fault, it holds those before it."""
    model = profile.model
    assert isinstance(model, Unmodelled)
    options.check_fits(profile)
    if options.calibration:
        raise InputError("A probe with no model is balanced on each scan: leave out --calibration.")
    scan, due = _CScan(model, writer), time.monotonic() + _REDRAW_S
    waiting = driver.waiting if isinstance(driver, BufferedDriver) else lambda: 0
    try:
        for frame in _conditioned(driver.frames(), profile, options):
            scan.stations.add(frame)
            if (began := time.monotonic()) > due and not waiting():
                scan.redraw()
                due = began + max(_REDRAW_S, (time.monotonic() - began) / _REDRAWING_SHARE)
            if watch:
                watch(frame, scan.indications)
    finally:
        if scan.stations.frames:
            scan.finish(nulled=bool(options.null_reference or options.null_frames))


def _conditioned(
    frames: Iterator[Frame], profile: Profile, options: SignalOptions
) -> Iterator[Frame]:
    """Placed, scaled, less any null that is given, and with NaN for what is out of range."""

    def usable(frame: Frame) -> Phasors:
        readings = np.where(np.isfinite(frame.readings), frame.readings, np.nan)
        readings[:, list(frame.saturated)] = np.nan
        return readings

    null: Phasors | float = 0.0
    if reference := options.null_reference:
        null = np.array(reference.readings, complex)
    elif first := list(itertools.islice(frames, options.null_frames or 0)):
        null = median_of(np.array(list(map(usable, first))))
    episodes = Episodes(profile.model.surface.travel)
    for step in Track(profile, options.pull_speed, episodes).follow(frames):
        if step.placed:
            readings = (usable(step.frame) - null) * options.scale
            yield replace(step.frame, readings=readings.conj() if options.conjugate else readings)
    episodes.flush()


class _CScan:
    """One scan's frames, and the map that is drawn from them."""

    def __init__(self, model: Unmodelled, writer: MapWriter) -> None:
        self._model, self._writer = model, writer
        self.stations = Stations(model.surface.u.step / 2)
        self.indications: list[Indication] = []

    def redraw(self) -> Analysis:
        """Analyse all frames so far, and replace the map's image and indications."""
        model, writer = self._model, self._writer
        positions, readings = self.stations.medians()
        found = analyse(positions, readings, model.settings)
        places = (positions[:, None] + model.offsets).reshape(-1, 2)
        image = draw(places, found.signal_to_noise.ravel(), model.surface)
        has_angle = bool(np.isfinite(model.offsets).all())
        self.indications = indications(image, found.threshold, model.surface, has_angle)
        values, seen = np.nan_to_num(image.values[None]), np.isfinite(image.values)
        logit = np.log(np.maximum(values / found.threshold, _FAINTEST))
        writer.write_signal(image.region, values)
        writer.write_logit(Patch(image.region, logit * seen))
        writer.cover(image.region, seen)
        writer.set_indications(self.indications)
        return found

    def finish(self, *, nulled: bool) -> None:
        """Draw the whole scan, and store its readings less their baseline."""
        found, frames = self.redraw(), self.stations.frames
        for frame, station in zip(frames, self.stations.of_frames, strict=True):
            self._writer.add_frame(
                replace(frame, readings=frame.readings - found.baseline[station])
            )
        left_out = sum(np.isnan(frame.readings).any(axis=0).astype(int) for frame in frames)
        left_out = np.where(found.dead, len(frames), left_out)
        saturated = {sensor for frame in frames for sensor in frame.saturated}
        states = [
            "dead" if dead else "saturated" if sensor in saturated else "ok"
            for sensor, dead in enumerate(found.dead)
        ]
        for state in sorted(set(states) - {"ok"}):
            named = ", ".join(str(sensor) for sensor, own in enumerate(states) if own == state)
            warn(Doubt(f"{state}-sensor", f"Readings of {state} sensors are left out: {named}."))
        if count := found.frozen.sum():
            message = f"At {count:,} places the readings repeat exactly, as if the probe froze."
            warn(Doubt("frozen-readings", f"{message} Scan them again."))
        is_short = len(found.baseline) < FEWEST_STATIONS
        if is_short:
            warn(_too_short(len(found.baseline), self._model.sensors, nulled))
        nulling = (
            "the median of the sensors" if is_short else "the scan itself, with drift followed"
        )
        self._writer.note(
            signals={
                "nulling": f"nulled on {nulling}",
                "calibration": "Each channel is balanced by its own noise in this scan.",
                "noise": found.noise.tolist(),
                "threshold": round(found.threshold, 2),
                "sensors": [
                    {"sensor": sensor, "state": state, "frames_left_out": int(left_out[sensor])}
                    for sensor, state in enumerate(states)
                ],
            }
        )


def _too_short(places: int, sensors: int, nulled: bool) -> Doubt:
    cause = f"The probe was at {places} of the {FEWEST_STATIONS} places that a baseline needs."
    if sensors < FEWEST_STATIONS:
        return Doubt("short-scan", f"{cause} Nothing was inspected.")
    advice = "" if nulled else " If their offsets differ, give --null with a scan of sound metal."
    return Doubt("short-scan", f"{cause} Its sensors are compared with each other.{advice}")
