"""Puts a void into an inspector's terms."""

import math
from typing import Any

import numpy as np

from ecimg.contracts.forward import Void
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.findings.outline import polygon

# A void within this share of the wall from a surface is open to it.
OPEN = 0.025


def indication(void: Void, surface: Surface, **verdict: Any) -> Indication:
    """A void's figures. `verdict` holds `reliable`, and adds or replaces other fields."""
    wall, (u, v) = surface.thickness, surface.axes
    near, far = void.start <= OPEN * wall, void.end >= (1 - OPEN) * wall
    across = round(void.centre[1] * v.scale, 3)
    corners = polygon(void, surface) * (u.scale, v.scale)
    if v.period and void.kind != "groove":
        corners[:, 1] += across % 360 - across
    figures: dict[str, Any] = {
        "place": {u.key: mm(void.centre[0]), v.key: round(across % 360, 3) if v.period else across},
        "kind": void.kind,
        "length_mm": mm(void.length),
        "width_mm": mm(void.width),
        "direction_deg": round(math.degrees(void.direction), 1) % 180,
        "from_mm": mm(void.start),
        "to_mm": mm(void.end),
        "wall_percent": round(100 * (void.end - void.start) / wall, 1),
        "surface": [["buried", "far"], ["near", "through"]][bool(near)][bool(far)],
        "outline": tuple(map(tuple, np.round(corners, 3).tolist())),
    }
    return Indication(**figures | verdict)


def mm(metres: float) -> float:
    """In millimetres, to the micrometre."""
    return round(float(metres) * 1e3, 3) + 0.0
