"""`ecimg acquire`."""

import signal
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ecimg.cli.options import (
    AlgorithmOption,
    AlgorithmSettings,
    FusionOption,
    Out,
    Overwrite,
    ProfileOption,
    Resume,
    SizerOption,
    Sizing,
    View,
    named_values,
)
from ecimg.cli.replay import conclude
from ecimg.cli.signal_options import (
    CalibrationFile,
    Conjugate,
    Null,
    PullSpeed,
    ReadingUnit,
    signal_options,
)
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.conditioning.options import SignalOptions
    from ecimg.profiles.profile import Profile


def acquire(
    port: Annotated[str, Option("--port", metavar="PORT", help="See `ecimg ports`.")],
    out: Out,
    profile: ProfileOption = None,
    record: Annotated[
        Path | None, Option(metavar="FILE", help="Where to record. By default MAP.ecrec.")
    ] = None,
    algorithm: AlgorithmOption = "convex",
    option: AlgorithmSettings = None,
    fusion: FusionOption = "joint",
    sizer: SizerOption = None,
    sizing: Sizing = True,
    null_step: Annotated[
        bool, Option("--null-step", help="Begin by asking for the probe to be held on sound metal.")
    ] = False,
    null: Null = None,
    calibration: CalibrationFile = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    keep_waveforms: Annotated[
        bool, Option("--keep-waveforms", help="Record the digitiser's waveforms too.")
    ] = False,
    view: View = False,
    overwrite: Overwrite = False,
    resume: Resume = False,
) -> None:
    """Record a scan from a probe, and map it as it comes.

    It ends when the probe ends the scan, or on Ctrl-C.
    """
    from ecimg.live.acquisition import acquire_map
    from ecimg.live.orders import Job
    from ecimg.pipeline.options import Options, chosen_sizer

    # Until the scan is under way, SIGTERM must tidy up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    path = _recording_path(out, record)
    go_on = resume and _is_to_go_on(path, out)
    probe, stored = _recorded_setup(path, profile) if go_on else (_given(profile), None)
    signals = signal_options(
        probe,
        null=null,
        calibration=calibration,
        conjugate=conjugate,
        reading_unit=reading_unit,
        pull_speed=pull_speed,
        stored=stored,
    )
    options = Options(algorithm, named_values(option), fusion, chosen_sizer(sizer, sizing), signals)
    job = Job(port, probe.text, probe.origin, path, overwrite, go_on, keep_waveforms)
    with ExitStack() as stack:
        viewers = []

        def show() -> None:
            if view:
                from ecimg.viewer import serving

                viewers.append(stack.enter_context(serving(out)))

        prompt = null_step and not go_on
        inspection = acquire_map(job, out, probe, options, resume, prompt, claimed=show)
        conclude(inspection, overwrite=overwrite or resume)
        for viewer in viewers:
            viewer.wait()


def _recording_path(out: Path, record: Path | None) -> Path:
    from ecimg.formats.recordings.layout import SUFFIX

    path = record or out.parent / (out.name.removesuffix(".zarr") + SUFFIX)
    if path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"Cannot record to {path}: the recording must lie outside the map {out}.")
    return path


def _is_to_go_on(path: Path, out: Path) -> bool:
    """Whether --resume has a recording to add to. A run killed before its first frame left none."""
    from ecimg.formats.maps.layout import read_root

    if path.exists():
        return True
    if out.exists() and not read_root(out)["attributes"]["ecimg"]["frames"]:
        return False
    raise InputError(f"There is no recording {path} to resume. If it is elsewhere, give --record.")


def _given(profile: str | None) -> "Profile":
    from ecimg.profiles.profile import load_profile

    if profile is None:
        raise InputError("Say which probe this is with --profile. `ecimg profiles` lists them.")
    return load_profile(profile)


def _recorded_setup(path: Path, profile: str | None) -> tuple["Profile", "SignalOptions"]:
    from ecimg.conditioning.options import SignalOptions
    from ecimg.formats.recordings.reader import Recording
    from ecimg.profiles.profile import parse_profile

    recording = Recording(path)
    own = parse_profile(recording.profile_text, f"the profile in {path}")
    if profile is not None and _given(profile).text != own.text:
        raise InputError(
            f"{path} was recorded with a profile named {own.name}, and {profile} differs from it. "
            "Leave out --profile to go on with the recording's own."
        )
    return own, SignalOptions.from_dict(recording.signals)
