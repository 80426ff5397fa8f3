"""All that the page shows as text, and what it needs to draw. Places are (u, v), as in reports."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ecimg.findings.acceptance import Criteria, is_trusted, judge
from ecimg.findings.summary import summary
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry, limits, styles, wording
from ecimg.report.entries import Entry, columns, deepest_first
from ecimg.report.section import Line
from ecimg.viewer.snapshot import snapshot

SHOWN = """kind length_mm width_mm direction_deg from_mm to_mm wall_percent surface outline
from_interval_mm to_interval_mm"""


class StateQuery(BaseModel):
    """`known` is the version that the page already shows."""

    known: str = ""


def state(path: Path, query: StateQuery, criteria: Criteria) -> dict[str, Any]:
    """All but the voxels and the readings, or only the version if the page has it."""
    if not path.exists():
        return {"problem": f"Waiting for {path.name} to be made."}
    now = snapshot(path)
    if (version := now.version) == query.known:
        return {"version": version}
    stored, listed = now.stored, now.entries
    report, surface = summary(stored, criteria), stored.surface
    extent = report["coverage"]["extent"]
    table = columns(surface, listed, criteria.reject_percent)
    return _choices(stored, criteria) | {
        "version": version,
        "run": stored.record["run"],
        "state": stored.state,
        "name": report["source"].get("name") or path.name,
        "identity": wording.identity(report),
        "probe": wording.probe(report),
        "findings": wording.findings(report),
        "verdicts": limits.verdicts(report),
        "criteria": wording.criteria(report),
        "not_checked": report["not_checked"],
        "coverage": report["coverage"]["inspected_percent"],
        "limits": limits.limits(report) | {"Blind spots": wording.blind_spots(report)},
        "calls": limits.calls(report),
        "extent": extent and list(extent.values()),
        "health": report["signals"].get("sensors", []),
        "frames": report["frames"],
        "lost": report["lost_frames"],
        "live": stored.record["notes"].get("live"),
        "columns": [
            {"title": one.title, "unit": one.unit, "numeric": one.numeric} for one in table
        ],
        "indications": [
            _described(stored, entry, criteria) | {"cells": [one.cell(entry) for one in table]}
            for entry in listed
        ],
        "deepest": listed.index(deepest_first(listed)[0]) if listed else None,
    }


def _choices(stored: StoredMap, criteria: Criteria) -> dict[str, Any]:
    """What stays the same for a whole run."""
    surface, profile = stored.surface, stored.record["profile"]
    titles = (scale.title for scale in geometry.scales(stored, ((0, 1), (0, 1))))
    lengths = geometry.unit_mm(surface).tolist()
    return {
        "axes": [
            {
                "key": axis.key,
                "title": title,
                "mm": mm,
                "pitch": geometry.pitch(axis),
                "wraps": bool(axis.period),
            }
            for axis, title, mm in zip(surface.axes, titles, lengths, strict=True)
        ],
        "has_depth": surface.has_depth,
        "tells_angle": geometry.tells_angle(stored),
        "depths": np.round(surface.depth_edges * 1e3, 6).tolist(),
        "sized": "void" in stored.voxels,
        "fields": {name: one.title for name, one in fields.colourings(stored, criteria).items()},
        "poses": {key: wording.name_and_unit(key)[0] for key in stored.pose_terms},
        "frequencies": profile["frequencies_hz"],
        "frequency_names": list(map(wording.hertz, profile["frequencies_hz"])),
        "sensors": profile["sensors"],
        "palette": styles.palette("share", 256).tolist(),
        "palettes": {name: styles.palette(name).tolist() for name in styles.PALETTES},
        "styles": {name: asdict(style) for name, style in styles.STYLES.items()},
    }


def _described(stored: StoredMap, entry: Entry, criteria: Criteria) -> dict[str, Any]:
    found, line = entry.found, Line.through(stored, entry.found)
    shown = {name: getattr(found, name) for name in SHOWN.split()}
    shown = {k: None if isinstance(x, float) and math.isnan(x) else x for k, x in shown.items()}
    return shown | {
        "number": entry.number,
        "centre": geometry.centre(found).tolist(),
        "label": entry.label,
        "sized": wording.is_sized(found),
        "trusted": is_trusted(found),
        "doubt": wording.doubt(found),
        "interval": wording.wall_interval(found, "–") or "?",
        "half": line.half,
        "line": asdict(line),
        "reason": judge(found, criteria.reject_percent).reason,
        "evidence": wording.evidence(found),
        "called": entry.called,
        "call": entry.call and {key: entry.call[key] for key in ("number", "text")},
    }
