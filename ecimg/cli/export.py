"""`ecimg export`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite
from ecimg.contracts.errors import InputError


def export(
    source: Annotated[Path, Argument(metavar="MAP.zarr|RECORDING", help="What to export.")],
    out: Annotated[
        Path, Option(metavar="FILE", help="NAME.vtk for a map; NAME.csv(.gz) for a recording.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Write a map as VTK in true 3-D geometry, or a recording's raw readings as CSV."""
    from ecimg.files.output import new_file
    from ecimg.formats.recordings.reader import is_recording

    if not source.exists():
        raise InputError(f"{source} does not exist.")
    if not (source.is_dir() or is_recording(source)):
        raise InputError(f"{source} is neither a map nor a recording.")
    kind, endings = ("map", (".vtk",)) if source.is_dir() else ("recording", (".csv", ".csv.gz"))
    if not out.name.lower().endswith(endings):
        raise InputError(f"A {kind} is exported as {endings[0]}: give --out NAME{endings[0]}.")
    with new_file(out, overwrite) as draft:
        what = _map(source, draft) if source.is_dir() else _recording(source, draft)
    print(f"Wrote {out}: {what}", file=sys.stderr)


def _map(source: Path, out: Path) -> str:
    from ecimg.formats.maps.reader import StoredMap
    from ecimg.report.vtk import write_vtk

    stored = StoredMap(source)
    unfinished = "" if stored.record["ended"] else " The run did not end."
    return f"{write_vtk(stored, out):,} cells, in mm.{unfinished}"


def _recording(source: Path, out: Path) -> str:
    from ecimg.conditioning.conditioner import SignalOptions
    from ecimg.formats.recordings.reader import Recording
    from ecimg.formats.scans.scan import profile_for, write_scan

    profile = profile_for(source, None)
    with closing(Recording(source)) as recording:
        count = write_scan(out, recording.frames(), profile, nulled=recording.nulled)
    plain = SignalOptions().as_dict()
    dropped = [name for name, value in recording.signals.items() if value != plain.get(name)]
    advice = f" The CSV does not keep the recording's {', '.join(dropped).replace('_', ' ')}."
    return f"{count:,} frames of raw readings.{advice if dropped else ''}"
