"""`ecimg.calibrate`."""

import datetime
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecimg.calibration.gains import MOST_VOIDS, Fit, fit_gains, known_scan, sensor_records
from ecimg.calibration.sound import fit_sound
from ecimg.conditioning.conditioner import Conditioner
from ecimg.conditioning.median import median_of
from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.arrays import Phasors
from ecimg.contracts.errors import InputError
from ecimg.files.output import new_file
from ecimg.formats.calibration import Calibration, write_calibration
from ecimg.formats.defects import profile_named_in, read_defects
from ecimg.formats.recordings.reader import is_recording
from ecimg.formats.scans.scan import Scan, profile_for, read_scan
from ecimg.pipeline.signals import Null, signal_options
from ecimg.profiles.profile import Profile

File = str | os.PathLike[str]

# More would take memory, and lessen the noise by under a thousandth.
_MOST_FRAMES = 1024


def calibrate(
    scans: File | Sequence[File],
    out: File,
    *,
    defects: File | Sequence[File] = (),
    air: File | None = None,
    sound: File | None = None,
    known_conductivity: bool = False,
    profile: File | Profile | None = None,
    null: Null | None = None,
    conjugate: bool = False,
    reading_unit: str | float | None = None,
    pull_speed: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a calibration to `out`, as `ecimg calibrate` does, and return what the file holds.

    `scans` of known `defects` give each channel's gain and phase. Readings in `air` and on a
    `sound` part give the lift-off and the conductivity, and `scans` may then be empty.
    """
    signals = {"null": null, "conjugate": conjugate, "reading_unit": reading_unit}
    return calibrated(
        _paths(scans),
        Path(out),
        _paths(defects),
        None if air is None else Path(air),
        None if sound is None else Path(sound),
        known_conductivity,
        profile,
        signals | {"pull_speed": pull_speed},
        {"decimal": decimal, "encoding": encoding},
        overwrite,
    ).calibration.model_dump(mode="json")


def calibrated(
    scans: list[Path],
    out: Path,
    defects: list[Path],
    air: Path | None,
    sound: Path | None,
    known_conductivity: bool,
    profile: File | Profile | None,
    signals: dict[str, Any],
    read: dict[str, Any],
    overwrite: bool,
) -> Fit:
    """The work of `calibrate`. `signals` go to `signal_options`, and `read` to `read_scan`."""
    pair = [path for path in (air, sound) if path]
    if len(pair) == 1 or (known_conductivity and not pair):
        raise InputError("The lift-off is found from two readings. Give both --air and --sound.")
    if not scans and (defects or not pair):
        raise InputError("Give scans and their --defects, or --air and --sound, or all of these.")
    if scans and len(defects) not in (1, len(scans)):
        raise InputError(f"Give --defects once, or once for each of the {len(scans)} scans.")
    first = [*scans, *pair][0]
    if profile is None and defects and not is_recording(first):
        profile = profile_named_in(defects[0])
    if not isinstance(profile, Profile):
        profile = profile_for(
            first, None if profile is None else os.fspath(profile), read["encoding"]
        )
    with new_file(out, overwrite, keep=[*scans, *defects, *pair]) as draft:
        if pair:
            fit = _on_sound_metal(pair, known_conductivity, profile, signals, read)
        if scans:
            pose = fit.calibration.pose if pair else {}
            adjusted = fit.calibration.adjusted(profile) if pair else profile
            fit = _on_defects(scans, defects, adjusted, signals, read)
            names = tuple(path.name for path in (*scans, *pair))
            fit = replace(
                fit, calibration=fit.calibration.model_copy(update={"pose": pose, "scans": names})
            )
        write_calibration(draft, fit.calibration)
    return fit


def _paths(files: File | Sequence[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]


def _options(scan: Scan, profile: Profile, signals: dict[str, Any]) -> SignalOptions:
    stored = SignalOptions.from_dict(getattr(scan, "signals", {}))
    return signal_options(profile, stored=replace(stored, calibration=None), **signals)


def _on_defects(
    scans: list[Path],
    defects: list[Path],
    profile: Profile,
    signals: dict[str, Any],
    read: dict[str, Any],
) -> Fit:
    voids = [read_defects(path, profile) for path in defects] * (len(scans) // len(defects))
    if sum(map(len, voids)) > MOST_VOIDS:
        raise InputError(f"The scans hold more than {MOST_VOIDS} defects together, the limit.")
    known, noises = [], []
    for path, listed in zip(scans, voids, strict=True):
        with closing(read_scan(path, profile, **read)) as scan:
            options = _options(scan, profile, signals)
            conditioner = Conditioner(profile, options, nulled=scan.nulled, calibrating=True)
            known.append(known_scan(path.name, conditioner.process(scan.frames()), listed, profile))
            noises.append(conditioner.noise)
    return fit_gains(known, profile, np.min(noises, axis=0))


def _on_sound_metal(
    pair: list[Path],
    known_conductivity: bool,
    profile: Profile,
    signals: dict[str, Any],
    read: dict[str, Any],
) -> Fit:
    air, sound = (_total_reading(path, profile, signals, read) for path in pair)
    # A sensor that reads nothing either time is left to the checks of each scan.
    sound[:, ~(np.nan_to_num(sound - air)).any(axis=0) & (sound != air).any()] = np.nan
    found = fit_sound(air, sound, profile, known_conductivity)
    # A channel's gain is known as well as its own reading is matched.
    errors = np.abs(found.measured - found.modelled).sum(0) / np.abs(found.modelled).sum(0).max()
    errors = np.broadcast_to(np.nan_to_num(errors, nan=1.0), air.shape)
    calibration = Calibration(
        profile=profile.name,
        frequencies_hz=profile.frequencies_hz,
        made=datetime.date.today().isoformat(),
        scans=tuple(path.name for path in pair),
        unexplained_percent=round(100 * found.unexplained, 1),
        sensors=sensor_records(found.gains, errors, np.zeros(profile.model.sensors, bool)),
        pose=found.estimates,
    )
    return Fit(calibration, [])


def _total_reading(
    path: Path, profile: Profile, signals: dict[str, Any], read: dict[str, Any]
) -> Phasors:
    """[frequency, sensor]: each channel's median over the first frames, with no null taken off."""
    readings = []
    with closing(read_scan(path, profile, **read)) as scan:
        options = _options(scan, profile, signals | {"null": None})
        for _, frame in zip(range(_MOST_FRAMES), scan.frames(), strict=False):
            readings.append(frame.readings.astype(complex))
            readings[-1][:, list(frame.saturated)] = np.nan
    if not readings:
        raise InputError(f"{path} has no frames.")
    median = median_of(np.array(readings)) * options.scale
    return median.conj() if options.conjugate else median
