"""One channel's readings as numbers, for other programs. The page asks for `answers.signal`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.charts import NEAR_MM, extremes
from ecimg.report.wording import reading_unit
from ecimg.viewer.answers import Place
from ecimg.viewer.snapshot import snapshot


class TraceQuery(BaseModel):
    """The cursor (u, v), and the window along u.

    No `sensor` means the strongest within `reach` mm of the cursor.
    """

    u: Place
    v: Place
    u0: Place
    u1: Place
    reach: Annotated[float, Field(gt=0)] = NEAR_MM
    frequency: Annotated[int, Field(ge=0)] = 0
    sensor: Annotated[int, Field(ge=0)] | None = None


def trace(path: Path, query: TraceQuery, criteria: Criteria) -> dict[str, Any]:
    """Points in order of time.

    They are drawn `along` u where the probe moves only along u, and along the frames where it
    moves in two directions. A single frame is drawn along its sensors.
    """
    stored = snapshot(path).stored
    frames, frequencies, sensors = stored.frame_array("readings").shape
    if not frames:
        return {}
    frequency = min(query.frequency, frequencies - 1)
    places = np.stack([_column(stored, axis.key) for axis in stored.surface.travel], axis=-1)
    distance = np.linalg.norm(places - (query.u, query.v)[: places.shape[1]], axis=-1)
    near = distance <= max(NEAR_MM, distance.min())
    if query.sensor is None:
        sensor = _strongest(stored, frequency, near | (distance <= query.reach))
    else:
        sensor = min(query.sensor, sensors - 1)

    if frames == 1:
        readings = _column(stored, "readings")[0, frequency]
        x, missing = np.arange(sensors), np.isnan(readings)
        points = _points(stored, x, readings, x[~missing], np.cumsum(missing), x == sensor)
        return points | {"along": "sensor", "sensor": sensor, "cursor": sensor}
    readings = _column(stored, "readings", frequency, sensor)
    if places.shape[1] == 1:
        along, x, cursor = "u", places[:, 0], query.u
        inside = (x >= query.u0 - NEAR_MM) & (x <= query.u1 + NEAR_MM)
    else:
        along, x, cursor = "frame", np.arange(frames), int(distance.argmin())
        inside = np.ones(frames, bool)
    kept = extremes(readings, np.flatnonzero(inside & np.isfinite(readings)))
    # A line is not drawn over a jump, nor over frames that were lost, left out or out of view.
    jumps = np.linalg.norm(np.diff(places, axis=0, prepend=places[:1]), axis=-1) > 2 * NEAR_MM
    missing = (_column(stored, "lost") > 0) | ~inside | np.isnan(readings)
    breaks = np.cumsum(missing | (jumps & (along == "u")))
    points = _points(stored, x, readings, kept, breaks, near)
    return points | {
        "along": along,
        "sensor": sensor,
        "cursor": cursor,
        "places": places[kept].tolist(),
    }


def _column(stored: StoredMap, name: str, *channel: int) -> Any:
    index: tuple[slice | int, ...] = (slice(None), *channel)
    return np.concatenate([chunk[index].copy() for chunk in stored.frame_chunks(name)])


def _strongest(stored: StoredMap, frequency: int, near: Mask) -> int:
    array = stored.frame_array("readings")
    chunks, rows = np.divmod(np.flatnonzero(near), array.chunk[0])
    peaks = [
        np.nan_to_num(abs(array.read((chunk, 0, 0))[rows[chunks == chunk], frequency])).max(axis=0)
        for chunk in np.unique(chunks)
    ]
    return int(np.max(peaks, axis=0).argmax())


def _points(
    stored: StoredMap,
    x: Reals | Indices,
    readings: Phasors,
    kept: Indices,
    breaks: Indices,
    near: Mask,
) -> dict[str, Any]:
    scale, unit = reading_unit(stored.record, abs(readings[kept]).max(initial=0))
    values = readings[kept].astype(complex) * scale
    return {
        "unit": unit,
        "x": x[kept].tolist(),
        "real": values.real.round(4).tolist(),
        "imag": values.imag.round(4).tolist(),
        "piece": breaks[kept].tolist(),
        "near": near[kept].tolist(),
    }
