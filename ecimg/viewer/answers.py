"""The pictures that the page asks for. Places are in mm or degrees, as (u, v)."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from ecimg.contracts.arrays import Reals
from ecimg.contracts.surface import Region
from ecimg.findings.acceptance import USUAL, Criteria
from ecimg.report import fields, geometry, wording
from ecimg.report.amplitude import amplitude
from ecimg.report.charts import NEAR_MM, Charts, Track, pose_chart
from ecimg.report.plan import plan, reaching
from ecimg.report.section import Line
from ecimg.report.section import section as cut
from ecimg.viewer.snapshot import Snapshot, snapshot

Place = Annotated[float, Field(ge=-1e9, le=1e9)]
Length = Annotated[float, Field(gt=0, le=1e4)]
Blocks = Annotated[int, Field(ge=1, le=2048)]
Index = Annotated[int, Field(ge=0)]
FieldName = Literal[
    "logit", "void", "wall_loss", "uncertainty", "coverage", "signal_to_noise", "signal"
]


class Window(BaseModel):
    """A rectangle of the surface."""

    u0: Place
    u1: Place
    v0: Place
    v1: Place

    def region(self, now: Snapshot) -> Region:
        """The part of it that lies in the map."""
        box = (self.u0, self.u1), (self.v0, self.v1)
        return now.stored.extent & geometry.region_of(box, now.stored.surface)


class ScanQuery(Window):
    """At most `columns` × `rows` cells. No `layer` means all."""

    columns: Blocks
    rows: Blocks
    layer: Index | None = None
    field: FieldName = "logit"
    frequency: Index = 0


class SectionQuery(BaseModel):
    """A line through (u, v) that runs `half` mm to each side."""

    u: Place
    v: Place
    direction: Place
    half: Length
    field: Literal["logit", "void"] = "logit"


class SignalQuery(BaseModel):
    """The cursor (u, v), and the strip chart's window along u.

    No `sensor` means the strongest within `reach` mm of the cursor, or else the nearest. `chosen`
    is the row of the table whose fit is wanted, and `pose` a term to chart in place of the signal.
    """

    u: Place
    v: Place
    u0: Place
    u1: Place
    reach: Annotated[float, Field(ge=0, le=1e4)] = 0
    frequency: Index = 0
    sensor: Index | None = None
    chosen: Index | None = None
    pose: str = ""
    aspect: Annotated[float, Field(ge=0.01, le=100)] = 2


def scan(path: Path, query: ScanQuery, criteria: Criteria = USUAL) -> dict[str, Any]:
    """The C-scan of the part of a window that lies in the map."""
    now = snapshot(path)
    stored, listed, most = now.stored, now.entries, (query.columns, query.rows)
    if not (region := query.region(now)):
        return {}
    if query.field == "signal":
        raster = amplitude(now.readings, region, most, _frequency(now, query.frequency))
    else:
        layers = fields.EVERY_LAYER
        if query.layer is not None:
            layer = min(query.layer, stored.surface.layers - 1)
            layers = slice(layer, layer + 1)
            listed = reaching(listed, *stored.surface.depth_edges[layer : layer + 2] * 1e3)
        name = query.field if query.field in fields.colourings(stored, criteria) else "logit"
        raster = fields.raster(stored, name, region, most, criteria, layers)
    return plan(stored, geometry.box_of(region, stored.surface), raster, listed).as_dict()


def section(path: Path, query: SectionQuery, criteria: Criteria) -> dict[str, Any]:
    """The wall along a line, near surface on top."""
    now = snapshot(path)
    name = query.field if query.field in fields.colourings(now.stored, criteria) else "logit"
    line = Line(query.u, query.v, query.direction, query.half)
    return cut(now.stored, line, name, now.entries, criteria).as_dict()


def signal(path: Path, query: SignalQuery, criteria: Criteria) -> dict[str, Any]:
    """The strip charts, the impedance plane, and the read-out at the cursor."""
    now, cursor = snapshot(path), np.array([query.u, query.v])
    readings, frequency = now.readings, _frequency(now, query.frequency)
    answer: dict[str, Any] = {"readout": _readout(now, cursor, criteria), "strips": []}
    origin, reach, fitted = cursor, query.reach, None
    near = query.u - NEAR_MM, query.u + NEAR_MM
    if query.chosen is not None and query.chosen < len(now.entries):
        line = Line.through(now.stored, now.entries[query.chosen].found)
        origin, reach = np.array([line.u, line.v]), line.half + 1
        near = fitted = line.u - line.half - NEAR_MM, line.u + line.half + NEAR_MM
        frames = readings.cleanest(near, frequency)
    else:
        frames = readings.frames((near[0] - reach, near[1] + reach), frequency)
    sensor = query.sensor and min(query.sensor, len(readings.offsets) - 1)
    track = Track.at(readings, frames, origin, reach, sensor)
    if not track or query.u0 >= query.u1:
        return answer
    charts = Charts(readings, track, frequency, (query.u0, query.u1), fitted)
    local = Charts(readings, track, frequency, near, fitted)
    strips = charts.strips()
    if query.pose in now.stored.pose_terms:
        strips = [pose_chart(readings, query.pose, (query.u0, query.u1))]
    trace = local.fit.get("measured", local.measured).within(near)
    values = trace.values * local.scale
    answer |= {
        "strips": [picture.as_dict() for picture in strips],
        "plane": local.plane(near, query.aspect).as_dict(),
        "readings": np.stack([trace.u, values.real, values.imag], axis=-1).round(4).tolist(),
        "sensor": track.sensor,
        "channel": charts.channel,
        "fitted": bool(local.fit),
    }
    if len(values):
        value = values[abs(trace.u - query.u).argmin()]
        answer["readout"] |= {
            "Amplitude": f"{abs(value):.4g} {local.unit}",
            "Phase": f"{wording.number(np.angle(value, deg=True), 0)}°",
        }
    return answer


def _frequency(now: Snapshot, asked: int) -> int:
    return min(asked, len(now.stored.record["profile"]["frequencies_hz"]) - 1)


def _readout(now: Snapshot, cursor: Reals, criteria: Criteria) -> dict[str, str]:
    stored, surface = now.stored, now.stored.surface
    u, v = (int(x // geometry.pitch(axis)) for x, axis in zip(cursor, surface.axes, strict=True))
    voxel, known = Region(range(u, u + 1), range(v, v + 1)), fields.colourings(stored, criteria)
    readout = {"Place": wording.point(geometry.place_on(stored, cursor.tolist()))}
    if surface.has_depth:
        readout["Wall loss"] = "not sized"
    unsized = (entry.found for entry in now.entries if not wording.is_sized(entry.found))
    if "wall_loss" in known and not any(geometry.holds(one, cursor, surface) for one in unsized):
        loss = fields.cells(stored, "wall_loss", voxel, (1, 1), criteria).item()
        spread = fields.read(stored, "uncertainty", voxel).item() if "uncertainty" in known else 0
        share, sigma = (wording.figure("wall_percent", x) for x in (loss, spread))
        measured = f"{share}%" + f" (σ {sigma})" * (spread >= 0.5)
        readout["Wall loss"] = measured if share else "not inspected"
    if stored.detection:
        pit = fields.smallest_pit_mm(stored, voxel, (1, 1), criteria).item()
        readout["Smallest pit"] = wording.diameter(pit) if np.isfinite(pit) else "none"
    return readout
