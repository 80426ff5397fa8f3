"""`ecimg.acquire`."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import Identity, checked_identity
from ecimg.formats.maps.layout import read_root
from ecimg.formats.recordings.layout import SUFFIX
from ecimg.formats.recordings.reader import Recording
from ecimg.inspection import Inspection
from ecimg.live.acquisition import acquire_map
from ecimg.live.orders import Job
from ecimg.live.stepping import typed_places
from ecimg.pipeline.options import Options, chosen_sizer
from ecimg.pipeline.signals import Null, signal_options
from ecimg.profiles.profile import Profile, load_profile, parse_profile


def acquire(
    port: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    profile: str | os.PathLike[str] | Profile | None = None,
    record: str | os.PathLike[str] | None = None,
    keep_waveforms: bool = False,
    algorithm: str = "convex",
    options: Mapping[str, Any] | None = None,
    fusion: str = "joint",
    sizer: str | None = None,
    sizer_options: Mapping[str, Any] | None = None,
    sizing: bool = True,
    correct_image: bool = True,
    null_step: bool = False,
    null: Null | None = None,
    calibration: str | os.PathLike[str] | None = None,
    conjugate: bool = False,
    reading_unit: str | float | None = None,
    pull_speed: float | None = None,
    places_mm: Iterable[ArrayLike] | Literal["ask"] | None = None,
    identity: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    started: Callable[[], None] = lambda: None,
) -> Inspection:
    """Record a scan from the probe on `port`, and map it at `out`, as `ecimg acquire` does.

    It returns once the probe has ended the scan, or Ctrl-C has, and the map is finished.
    `options` go to the algorithm. `started` is called as soon as the map can be opened.

    With `places_mm`, one frame is taken at each place. The next is asked for only then, so a
    generator can move the probe. With "ask", the operator types them.
    """
    out, stated = Path(out), checked_identity(identity)
    path = _recording_path(out, record)
    probe = profile if profile is None or isinstance(profile, Profile) else load_profile(profile)
    go_on, stored = resume and _is_to_go_on(path, out), None
    if go_on:
        probe, stored, stated = _recorded_setup(path, probe, stated)
    elif probe is None:
        raise InputError("Say which probe this is with --profile. `ecimg profiles` lists them.")
    else:
        stated.setdefault("date", datetime.date.today().isoformat())
    signals = signal_options(
        probe,
        null=null,
        calibration=calibration,
        conjugate=conjugate,
        reading_unit=reading_unit,
        pull_speed=pull_speed,
        stored=stored,
    )
    if places_mm is not None and signals.pull_speed:
        raise InputError("Positions come from --pull-speed or from --ask-places, not from both.")
    places = typed_places(probe.model.surface.travel) if isinstance(places_mm, str) else places_mm
    settings = Options(
        algorithm,
        dict(options or {}),
        fusion,
        chosen_sizer(sizer, sizing),
        signals,
        dict(sizer_options or {}),
        correct_image=correct_image,
    )
    job = Job(
        os.fspath(port), probe.text, probe.origin, path, overwrite, go_on, keep_waveforms, stated
    )
    return acquire_map(job, out, probe, settings, resume, null_step and not go_on, started, places)


def _recording_path(out: Path, record: str | os.PathLike[str] | None) -> Path:
    path = Path(record or out.parent / (out.name.removesuffix(".zarr") + SUFFIX))
    if path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"Cannot record to {path}: the recording must lie outside the map {out}.")
    return path


def _is_to_go_on(path: Path, out: Path) -> bool:
    """Whether --resume has a recording to add to. A run killed before its first frame left none."""
    if path.exists():
        return True
    if out.exists() and not read_root(out)["attributes"]["ecimg"]["frames"]:
        return False
    raise InputError(f"There is no recording {path} to resume. If it is elsewhere, give --record.")


def _recorded_setup(
    path: Path, given: Profile | None, stated: Identity
) -> tuple[Profile, SignalOptions, Identity]:
    recording = Recording(path)
    own = parse_profile(recording.profile_text, f"the profile in {path}")
    if given is not None and given.text != own.text:
        raise InputError(
            f"{path} was recorded with a profile named {own.name}, and {given.origin} differs from "
            "it. Leave out --profile to go on with the recording's own."
        )
    for key, value in stated.items():
        if recording.identity.get(key) != value:
            raise InputError(
                f"{path} was not recorded with the {key} {value}. Leave out --id to go on with "
                "the recording's own."
            )
    return own, SignalOptions.from_dict(recording.signals), recording.identity
