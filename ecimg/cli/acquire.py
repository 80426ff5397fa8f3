"""`ecimg acquire`."""

import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from ecimg.cli.options import (
    AlgorithmOption,
    AlgorithmSettings,
    FusionOption,
    IdentityOption,
    Out,
    Overwrite,
    ProfileOption,
    Resume,
    SizerOption,
    SizerSettings,
    Sizing,
    UncorrectedImage,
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
)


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
    sizer_option: SizerSettings = None,
    sizing: Sizing = True,
    uncorrected_image: UncorrectedImage = False,
    null_step: Annotated[
        bool, Option("--null-step", help="Begin by asking for the probe to be held on sound metal.")
    ] = False,
    null: Null = None,
    calibration: CalibrationFile = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    ask_places: Annotated[
        bool, Option("--ask-places", help="Take one frame at each place that you type.")
    ] = False,
    keep_waveforms: Annotated[
        bool, Option("--keep-waveforms", help="Record the digitiser's waveforms too.")
    ] = False,
    identity: IdentityOption = None,
    view: View = False,
    overwrite: Overwrite = False,
    resume: Resume = False,
) -> None:
    """Record a scan from a probe, and map it as it comes.

    It ends when the probe ends the scan, or on Ctrl-C.
    """
    from ecimg.api import acquire as api

    # Until the scan is under way, SIGTERM must tidy up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        viewers = []

        def show() -> None:
            if view:
                from ecimg.viewer import serving

                viewers.append(stack.enter_context(serving(out)))

        inspection = api.acquire(
            port,
            out,
            profile=profile,
            record=record,
            keep_waveforms=keep_waveforms,
            algorithm=algorithm,
            options=named_values(option),
            fusion=fusion,
            sizer=sizer,
            sizer_options=named_values(sizer_option, "--sizer-option"),
            sizing=sizing,
            correct_image=not uncorrected_image,
            null_step=null_step,
            null=null,
            calibration=calibration,
            conjugate=conjugate,
            reading_unit=reading_unit,
            pull_speed=pull_speed,
            places_mm="ask" if ask_places else None,
            identity=named_values(identity, "--id"),
            overwrite=overwrite,
            resume=resume,
            started=show,
        )
        conclude(inspection, overwrite=overwrite or resume)
        for viewer in viewers:
            viewer.wait()
