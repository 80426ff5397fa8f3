"""Writes a map so that it can be opened at every moment, and after a kill at any moment.

Chunks are written first, and then one replacement of the root's metadata makes them part of the
map. Values are absolute, so a chunk that is newer than the metadata does no harm.
"""

import math
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any, Self

import numpy as np

import ecimg
from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Frame
from ecimg.contracts.fusion import Patch
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.surface import Region
from ecimg.formats.maps.chunks import Array, Keys, write_metadata
from ecimg.formats.maps.claim import Claim
from ecimg.formats.maps.detection import Detection
from ecimg.formats.maps.integrity import checksum, sealed
from ecimg.formats.maps.layout import (
    FORMAT,
    FORMAT_WITHOUT_DEPTH,
    FRAMES,
    INDICATIONS,
    LOSS,
    LOSS_DEVIATION,
    Layout,
    group,
    root,
    vector,
)
from ecimg.formats.maps.sensor_places import sensor_places
from ecimg.formats.maps.tables import FitTable, FrameTable, Table
from ecimg.formats.maps.tiles import Tiles
from ecimg.profiles.profile import Profile

# Often enough for a viewer to look live. A fast scan makes publishing costly, and it then waits up
# to four times as long, so as to keep to this share of a core. A new indication does not wait.
PUBLISH_EVERY_S, PUBLISHING_SHARE = 0.25, 0.02
# The list of indications is written whole, so a long one waits longer: 100 lag by 0.1 s.
WAIT_PER_INDICATION_S = 1e-3


class MapWriter:
    """A context manager. A clean exit finishes the map; an exception leaves it marked not ended.

    A map that is being replaced stays as it is until the first frame arrives. With `resume`, the
    caller feeds all frames again from the start.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        profile: Profile,
        options: dict[str, Any],
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> None:
        self.path = Path(path).absolute()
        self._profile = profile
        self._record = _first_record(profile, options)
        self._sized = bool(options.get("sizing") and profile.model.surface.has_depth)
        self._permission = {"overwrite": overwrite, "resume": resume}
        self._indications: list[Indication] = []
        self._structures: list[Structure] = []
        self._findings_written = self._indications, self._structures
        self._findings_due = 0.0
        self._detection: Detection | None = None
        self._begun = False
        self._failure: Exception | None = None
        self._publishing = Lock()
        self._noting = Lock()
        self._stop = Event()
        with self._explained():
            self._claim = Claim(self.path, self._create)
        try:
            self._claim.check(self._record, **self._permission)
        except InputError:
            self._claim.release(used=False)
            raise
        self._point_at(self.path)
        self._thread = Thread(target=self._keep_publishing, name="ecimg map", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._stop.set()
        self._thread.join()
        try:
            if error is None:
                self._finish()
            elif self._begun:
                self._mark_stopped(error)
        except BaseException as failure:
            if self._begun:
                self._mark_stopped(failure)
            raise
        finally:
            self._claim.release(used=self._begun)

    def add_frame(self, frame: Frame, pose: Reals | None = None) -> None:
        """Keep a frame's nulled readings, and count it and those lost before it.

        `pose` has a value in SI units for each of the model's `pose_terms`.
        """
        self._ready()
        self._frames.append(frame, pose)

    def add_fit(self, positions: Reals, measured: Phasors, fitted: Phasors) -> None:
        """Keep the signals [position, frequency, sensor] of a fit, in place of any earlier."""
        self._ready()
        if self._sized:
            self._fits.append(positions, measured, fitted)

    def cover(self, region: Region, seen: Mask, levels: Indices | None = None) -> None:
        """Mark `seen[v, u]` as inspected. Where no logit was written, it then reads as sound.

        With `levels[v, u]` of detectability, all else in the region is marked as not inspected.
        """
        self._ready()
        self._tiles.cover(region, seen, levels)

    def set_detection(self, detection: Detection) -> None:
        """Say what the levels of detectability mean."""
        self._detection = detection

    def write_logit(self, patch: Patch) -> None:
        """Replace the logits of a region, but for those given as NaN."""
        self._ready()
        self._tiles.write("logit", patch.region, patch.logit)

    def logit(self, region: Region) -> Reals:
        """[depth, v, u]: a copy of the logits, with 0 where there are none."""
        self._ready()
        return self._tiles.read("logit", region)

    def write_void(self, region: Region, share: Reals) -> None:
        """Replace `void[depth, v, u]` in a region. What lies outside the map is left out of it."""
        self._ready()
        if self._sized:
            self._tiles.write("void", region, share)

    def write_loss(self, region: Region, loss: Reals, deviation: Reals) -> None:
        """Replace the wall loss [v, u] of a region and its standard deviation, both in metres."""
        self._ready()
        if self._sized:
            self._tiles.write(LOSS, region, loss[None] * 1e3)
            self._tiles.write(LOSS_DEVIATION, region, deviation[None] * 1e3)

    def write_signal(self, region: Region, values: Reals) -> None:
        """Replace `signal_to_noise[1, v, u]` in a region of a map that has no depth."""
        self._ready()
        self._tiles.write("signal_to_noise", region, values)

    def set_indications(self, indications: list[Indication]) -> None:
        """Replace the list of indications."""
        self._ready()
        self._indications = list(indications)

    def set_structures(self, structures: list[Structure]) -> None:
        """Replace the list of supports, ends and edges."""
        self._ready()
        self._structures = list(structures)

    def note(self, **values: Any) -> None:
        """Merge JSON values into the map's notes. Any thread may call this."""
        with self._noting:
            self._record["notes"] = self._record["notes"] | values

    def _ready(self) -> None:
        """Begin the map if need be, pass on the thread's failure, and keep memory bounded."""
        if self._failure:
            with self._explained():
                raise self._failure
        if not self._begun:
            # Only now may the notes say which scan this is.
            self._claim.check(self._record, **self._permission)
            with self._publishing, self._explained():
                if not self._claim.fresh:
                    self._replace_old_map()
                self._begun = True
        elif self._tiles.crowded or self._frames.crowded or self._fits.crowded:
            with self._explained():
                self._publish(announce=False)

    def _point_at(self, folder: Path) -> None:
        model, frequencies = self._profile.model, np.array(self._profile.frequencies_hz)
        edges = model.surface.depth_edges * 1e3
        sensor = replace(vector(folder / FRAMES / "sensor", model.sensors, "1"), dtype="int32")
        self._constants = [
            (vector(folder / "depth", len(edges) - 1, "mm"), (edges[1:] + edges[:-1]) / 2),
            (vector(folder / FRAMES / "frequency", len(frequencies), "Hz"), frequencies),
            (sensor, np.arange(model.sensors)),
        ]
        self._tiles = Tiles(Layout(folder, model.surface, self._sized))
        self._frames, self._fits = (
            FrameTable(folder, self._profile),
            FitTable(folder, self._profile),
        )
        self._tables: list[Table] = [self._frames, self._fits] if self._sized else [self._frames]
        self._described: list[Array] = []

    def _create(self, folder: Path) -> None:
        self._point_at(folder)
        for table in self._tables:
            write_metadata(table.folder, group({}))
        for array, values in self._constants:
            array.write((0,), np.round(values, 9))
        self._write_findings()
        self._write_root()

    def _replace_old_map(self) -> None:
        # Arrays of no size need no chunks, so the map still opens while the old ones go.
        empty = [replace(array, shape=(0,) * len(array.shape)) for array in self._arrays]
        write_metadata(self.path, root(self.path, sealed(self._record), empty, {}))
        self._claim.clear()
        self._create(self.path)

    @property
    def _arrays(self) -> list[Array]:
        constants = [array for array, _ in self._constants]
        columns = [array for table in self._tables for array in table.arrays]
        return self._tiles.layout.arrays + columns + constants

    def _keep_publishing(self) -> None:
        with suppress(Exception):  # `_publish` keeps it for the caller's thread.
            wait = 0.0
            while not self._stop.wait(PUBLISH_EVERY_S):
                wait -= PUBLISH_EVERY_S
                if wait > 0 and len(self._indications) <= len(self._findings_written[0]):
                    continue
                start = time.thread_time()
                if self._begun or self._claim.fresh:
                    self._publish()
                wait = min((time.thread_time() - start) / PUBLISHING_SHARE, 4 * PUBLISH_EVERY_S)

    def _publish(self, *, announce: bool = True) -> None:
        """Write what has changed. Without `announce`, leave the metadata to the next time."""
        with self._publishing:
            if self._failure:
                raise self._failure
            try:
                # Taken first, so that it never speaks of voxels that are not yet on disk.
                detection, keys = self._detection, self._tiles.layout.keys
                self._tiles.flush()
                self._record["detection"] = detection.as_dict() if detection else None
                for table in self._tables:
                    table.flush()
                # The next move of the origin deletes the chunks that the root still names.
                if not announce and self._tiles.layout.keys is keys:
                    return
                due = self._stop.is_set() or time.monotonic() >= self._findings_due
                if due and (self._indications, self._structures) != self._findings_written:
                    self._write_findings()
                self._write_root()
            except Exception as error:
                self._failure = error
                raise

    def _write_findings(self) -> None:
        indications, structures = self._indications, self._structures
        records = {
            "run": self._record["run"],
            "indications": [each.as_dict() for each in sorted(indications, key=_place)],
            "structures": [
                asdict(each) for each in sorted(structures, key=lambda each: [*each.span.values()])
            ],
        }
        findings = sealed(records)
        write_metadata(self._tiles.layout.path / INDICATIONS, group(findings))
        self._findings, self._findings_written = findings, (indications, structures)
        self._findings_due = time.monotonic() + WAIT_PER_INDICATION_S * len(indications)

    def _write_root(self, **changes: Any) -> None:
        layout, extent, arrays = self._tiles.layout, self._tiles.extent, self._arrays
        state = {
            "updated": _now(),
            "frames": self._frames.count,
            "lost_frames": self._frames.lost,
            "origin": [layout.region.u.start, layout.region.v.start],
            "extent": [[span.start, span.stop] for span in (extent.u, extent.v)],
            "chunks": self._tiles.inventory,
        }
        for array in arrays:
            if array not in self._described:
                write_metadata(array.folder, array.metadata())
        self._described = arrays
        # A long list would make each publication slow, so only the last one repeats it.
        findings = self._findings if changes else {}
        record = sealed(self._record | state | changes)
        write_metadata(layout.path, root(layout.path, record, arrays, findings))

    def _finish(self) -> None:
        if not (self._begun or self._claim.fresh):
            raise InputError(f"The scan gave no frames, so {self.path} is left as it was.")
        self._ready()
        with self._explained():
            self._publish()
            self._tiles.trim()
            checksums = {
                array.folder.relative_to(self.path).as_posix(): checksum(array)
                for array in self._arrays
            }
            checksums[INDICATIONS] = self._findings["checksum"]
            self._write_root(ended=True, checksums=checksums)
        # The map is whole by now. A chunk that another program will not let go of only takes room.
        for keys in Keys.FLAT, Keys.BARE:
            with suppress(OSError):
                self._tiles.layout.discard(keys)

    def _mark_stopped(self, error: BaseException) -> None:
        # If the disk takes nothing more, the map still says that it did not end.
        with suppress(Exception):
            self._publish()
        interrupted = isinstance(error, KeyboardInterrupt | SystemExit)
        with suppress(Exception):
            self._write_root(stopped="interrupted" if interrupted else str(error) or repr(error))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror or error}.") from error


def _place(indication: Indication) -> list[float]:
    return [-math.inf if value is None else value for value in indication.place.values()]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _first_record(profile: Profile, options: dict[str, Any]) -> dict[str, Any]:
    has_depth = profile.model.surface.has_depth
    return {
        "format": FORMAT if has_depth else FORMAT_WITHOUT_DEPTH,
        "software": f"ecimg {ecimg.__version__}",
        "run": secrets.token_hex(8),
        "started": _now(),
        "updated": _now(),
        "ended": False,
        "stopped": None,
        "profile": {
            "name": profile.name,
            "description": profile.description,
            "frequencies_hz": profile.frequencies_hz,
            "sensors": profile.model.sensors,
            "sensor_places": sensor_places(profile.model),
            "unit": profile.model.unit,
            "text": profile.text,
        },
        "surface": asdict(profile.model.surface),
        "blind_spots": list(profile.model.blind_spots),
        "options": options,
        "frames": 0,
        "lost_frames": 0,
        "origin": [0, 0],
        "extent": [[0, 0], [0, 0]],
        "chunks": {},
        "detection": None,
        "notes": {},
    }
