"""What the page is told of a map. Places are in mm or degrees, as (u, v)."""

import base64
import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region
from ecimg.formats.maps.chunks import METADATA
from ecimg.formats.maps.reader import StoredMap
from ecimg.inspection import open_map
from ecimg.report import raster, wording
from ecimg.report.section import cut, half_length_mm

Place = Annotated[float, Field(ge=-1e9, le=1e9)]
Blocks = Annotated[int, Field(ge=1, le=2048)]

# A cell is one byte: its fill share from 0 to 254, or this.
NOT_INSPECTED = 255
SHOWN = """kind length_mm width_mm direction_deg from_mm to_mm wall_percent surface outline
from_interval_mm to_interval_mm"""


class StateQuery(BaseModel):
    """`known` is the version that the page already shows."""

    known: str = ""


class ScanQuery(BaseModel):
    """A window of the surface in at most `columns` × `rows` cells. No `layer` means all."""

    u0: Place
    u1: Place
    v0: Place
    v1: Place
    columns: Blocks
    rows: Blocks
    layer: Annotated[int, Field(ge=0)] | None = None
    field: Literal["logit", "void"] = "logit"


class SectionQuery(BaseModel):
    """A line through (u, v) that runs `half` mm to each side."""

    u: Place
    v: Place
    direction: Place
    half: Annotated[float, Field(gt=0, le=1e4)]
    field: Literal["logit", "void"] = "logit"


def state(path: Path, query: StateQuery) -> dict[str, Any]:
    """All but the voxels and the readings, or only the version if the page has it."""
    if not path.exists():
        return {"problem": f"Waiting for {path.name} to be made."}
    # Before the map is read, so that a change in between is fetched next time.
    written = (path / METADATA).stat().st_mtime_ns
    stored = StoredMap(path)
    version = f"{written} {stored.record['run']} {stored.state}"
    if version == query.known:
        return {"version": version}
    inspection = open_map(path)
    report, surface = inspection.report(), stored.surface
    extent = report["coverage"]["extent"]
    return {
        "version": version,
        "run": stored.record["run"],
        "state": stored.state,
        "name": report["source"].get("name") or path.name,
        "probe": wording.probe(report),
        "findings": wording.findings(report),
        "coverage": report["coverage"]["inspected_percent"],
        "limits": wording.limits(report),
        "axes": [
            {
                "key": axis.key,
                "title": raster.axis_title(axis),
                "mm": raster.pitch_mm(axis) / raster.pitch(axis),
                "wraps": bool(axis.period),
            }
            for axis in surface.axes
        ],
        "extent": extent and list(extent.values()),
        "depths": np.round(surface.depth_edges * 1e3, 6).tolist(),
        "sized": "void" in stored.voxels,
        "palette": raster.PALETTE.tolist(),
        "frequencies": report["profile"]["frequencies_hz"],
        "sensors": report["profile"]["sensors"],
        "health": report["signals"].get("sensors", []),
        "frames": report["frames"],
        "lost": report["lost_frames"],
        "live": inspection.notes.get("live"),
        "indications": [_described(*pair) for pair in enumerate(inspection.indications, 1)],
    }


def _described(number: int, found: Indication) -> dict[str, Any]:
    return {name: getattr(found, name) for name in SHOWN.split()} | {
        "centre": list(found.place.values()),
        "label": wording.label(number, found),
        "trusted": wording.is_trusted(found),
        "doubt": wording.doubt(found),
        "interval": wording.wall_interval(found, "–"),
        "half": half_length_mm(found),
    }


def scan(path: Path, query: ScanQuery) -> dict[str, Any]:
    """The part of a window that lies in the map, and the `box` that its cells span."""
    stored = StoredMap(path)
    du, dv = map(raster.pitch, stored.surface.axes)
    region = stored.extent & Region(
        range(math.floor(query.u0 / du), math.ceil(query.u1 / du)),
        range(math.floor(query.v0 / dv), math.ceil(query.v1 / dv)),
    )
    if not region:
        return {}
    cells = raster.cells(stored, region, (query.columns, query.rows), _field(stored, query.field))
    layer = None if query.layer is None else min(query.layer, stored.surface.layers - 1)
    rows, columns = cells.inspected.shape
    u0, v0 = region.u.start, region.v.start
    u1, v1 = u0 + columns * cells.block[0], v0 + rows * cells.block[1]
    picture = _picture(cells, slice(None) if layer is None else slice(layer, layer + 1))
    return picture | {"box": [[u0 * du, u1 * du], [v0 * dv, v1 * dv]]}


def section(path: Path, query: SectionQuery) -> dict[str, Any]:
    """The wall along a line, near surface on top."""
    stored = StoredMap(path)
    name = _field(stored, query.field)
    cells = cut(stored, (query.u, query.v), query.direction, query.half, name)
    box = [[-query.half, query.half], [stored.surface.thickness * 1e3, 0]]
    return _picture(cells, slice(None)) | {"box": box}


def _field(stored: StoredMap, name: str) -> str:
    return name if name in stored.voxels else "logit"


def _picture(cells: raster.Cells, layers: slice) -> dict[str, Any]:
    share = cells.shown(layers)[::-1]
    levels = np.where(np.isnan(share), NOT_INSPECTED, np.round(share * (NOT_INSPECTED - 1)))
    content = base64.b64encode(levels.astype(np.uint8).tobytes()).decode()
    return {"rows": share.shape[0], "columns": share.shape[1], "cells": content}
