"""`ecimg replay`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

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
from ecimg.cli.signal_options import (
    CalibrationFile,
    Conjugate,
    Decimal,
    Encoding,
    Null,
    PullSpeed,
    ReadingUnit,
    signal_options,
)
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.contracts.doubts import Doubt
    from ecimg.contracts.frames import Frame
    from ecimg.contracts.indication import Indication
    from ecimg.inspection import Inspection
    from ecimg.pipeline.loop import Watcher
    from ecimg.pipeline.options import Options
    from ecimg.profiles.profile import Profile


def replay(
    scan: Annotated[
        Path,
        Argument(
            metavar="SCAN", help="A CSV file, a recording, a waveform capture or a folder of them."
        ),
    ],
    out: Out,
    profile: ProfileOption = None,
    algorithm: AlgorithmOption = "convex",
    option: AlgorithmSettings = None,
    fusion: FusionOption = "joint",
    sizer: SizerOption = None,
    sizer_option: SizerSettings = None,
    sizing: Sizing = True,
    uncorrected_image: UncorrectedImage = False,
    null: Null = None,
    calibration: CalibrationFile = None,
    conjugate: Conjugate = False,
    reading_unit: ReadingUnit = None,
    pull_speed: PullSpeed = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    identity: IdentityOption = None,
    view: View = False,
    overwrite: Overwrite = False,
    resume: Resume = False,
) -> None:
    """Turn a recorded scan into a map, a table of indications and a picture."""
    from ecimg.contracts.doubts import keeping
    from ecimg.contracts.identity import checked_identity
    from ecimg.formats.scans.scan import profile_for
    from ecimg.pipeline import session
    from ecimg.pipeline.options import Options, chosen_sizer

    doubts: list[Doubt] = []
    with keeping(doubts.append):
        probe = profile_for(scan, profile, encoding)
        signals = signal_options(
            probe,
            null=null,
            calibration=calibration,
            conjugate=conjugate,
            reading_unit=reading_unit,
            pull_speed=pull_speed,
            stored=session.recorded_signals(scan),
        )
    options = Options(
        algorithm,
        named_values(option),
        fusion,
        chosen_sizer(sizer, sizing),
        signals,
        named_values(sizer_option, "--sizer-option"),
        checked_identity(named_values(identity, "--id"), "--id"),
        correct_image=not uncorrected_image,
    )
    read = {"decimal": decimal, "encoding": encoding}
    with map_and_conclude(
        scan,
        out,
        probe,
        options,
        read,
        view=view,
        overwrite=overwrite,
        resume=resume,
        earlier=doubts,
    ):
        pass


@contextmanager
def map_and_conclude(
    scan: Path,
    out: Path,
    profile: "Profile",
    options: "Options",
    read: dict[str, str | None],
    *,
    view: bool,
    overwrite: bool,
    resume: bool = False,
    earlier: Iterable["Doubt"] = (),
) -> Iterator["Inspection"]:
    """Replay a scan and print its report. With `view`, go on serving it after the block."""
    from ecimg.inspection import Inspection
    from ecimg.pipeline.session import map_file

    viewers = []
    with ExitStack() as servers, ExitStack() as bars:

        def begun(frames: int | None) -> "Watcher":
            if view:
                from ecimg.viewer import serving

                viewers.append(servers.enter_context(serving(out)))
            return _progress(frames, bars)

        map_file(
            scan,
            out,
            profile,
            options,
            read,
            overwrite=overwrite,
            resume=resume,
            begun=begun,
            earlier=earlier,
        )
        bars.close()
        inspection = Inspection(out)
        conclude(inspection, overwrite=overwrite or resume)
        yield inspection
        for viewer in viewers:
            viewer.wait()


def beside(map_path: Path, suffix: str) -> Path:
    """The name of a file that goes with a map."""
    return map_path.with_name(map_path.name.removesuffix(".zarr") + suffix)


def conclude(inspection: "Inspection", *, overwrite: bool = False) -> None:
    """Print a finished map's report, and save the picture of its layers beside it."""
    from ecimg.files.output import new_file
    from ecimg.report.sheet import save_layers
    from ecimg.report.table import print_report

    print_report(inspection._stored)
    sys.stdout.flush()
    path = inspection.path
    picture = beside(path, ".png")
    try:
        with new_file(picture, overwrite) as draft:
            save_layers(inspection._stored, draft)
    except InputError as error:
        print(f"Wrote {path}, but no picture: {error}", file=sys.stderr)
    else:
        print(f"Wrote {path} and {picture}.", file=sys.stderr)


def _progress(frames: int | None, stack: ExitStack) -> "Watcher":
    """A bar over the frames, on a terminal only."""
    if not sys.stderr.isatty():
        return lambda frame, found: None
    from rich.console import Console
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task("Mapping", total=frames)
    last = None

    def watch(frame: "Frame", found: "list[Indication]") -> None:
        # The same frame comes again while a stretch is being sized, with how far that has got.
        nonlocal last
        note = next((f" {each.note}" for each in found[-1:] if each.pending), "")
        bar.update(task, advance=frame is not last, description=f"{len(found)} found.{note}")
        last = frame

    return watch
