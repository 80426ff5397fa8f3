"""`ecimg.export`."""

import os
from contextlib import closing
from itertools import islice
from pathlib import Path

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.doubt_list import DoubtList
from ecimg.contracts.doubts import keeping
from ecimg.contracts.errors import InputError
from ecimg.files.output import new_file
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.scans.scan import profile_for
from ecimg.formats.scans.writer import write_scan
from ecimg.report.vtk import write_vtk


def export(
    source: str | os.PathLike[str], out: str | os.PathLike[str], *, overwrite: bool = False
) -> str:
    """Write a map as VTK, or a recording as CSV, as `ecimg export` does. Says what was written."""
    source, out = Path(source), Path(out)
    if not source.exists():
        raise InputError(f"{source} does not exist.")
    if not (source.is_dir() or is_recording(source)):
        raise InputError(f"{source} is neither a map nor a recording.")
    kind, endings = ("map", (".vtk",)) if source.is_dir() else ("recording", (".csv", ".csv.gz"))
    if not out.name.lower().endswith(endings):
        raise InputError(f"A {kind} is exported as {endings[0]}: give --out NAME{endings[0]}.")
    with new_file(out, overwrite) as draft:
        return _map(source, draft) if source.is_dir() else _recording(source, draft)


def _map(source: Path, out: Path) -> str:
    stored = StoredMap(source)
    unfinished = "" if stored.record["ended"] else " The run did not end."
    return f"{write_vtk(stored, out):,} cells, in mm.{unfinished}"


def _recording(source: Path, out: Path) -> str:
    profile, doubts = profile_for(source, None), DoubtList()
    with closing(Recording(source)) as recording:
        # The doubts stand above the rows, where no cut can lose them. That takes a pass of its own.
        with keeping(doubts.add):
            whole = sum(1 for _ in recording.frames())
        frames = islice(recording.follow(lambda: False, old_bytes=0), whole)
        count = write_scan(
            out,
            frames,
            profile,
            nulled=recording.nulled,
            counted=True,
            count=whole,
            doubts=doubts,
            identity=recording.identity,
        )
    plain = SignalOptions().as_dict()
    dropped = [name for name, value in recording.signals.items() if value != plain.get(name)]
    advice = f" The CSV does not keep the recording's {', '.join(dropped).replace('_', ' ')}."
    return f"{count:,} frames of raw readings.{advice if dropped else ''}"
