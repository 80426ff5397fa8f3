"""The colours and strokes of every picture. Lengths are in CSS pixels."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecimg.report.picture import TOP

INK, MUTED, PAPER, GROUND = "#16203a", "#566076", "#ffffff", "#eef0f5"
# What was not inspected is hatched in greys, which no palette holds.
HATCH = (214, 217, 222), (150, 155, 165)
HATCH_PX = 6
# An outline smaller than this is drawn as a ring of this radius, or the eye would pass over it.
RING_PX = 6

# Lightness rises all the way along each, so that it reads in grey and to the colour-blind.
PALETTES = {
    "loss": [(19, 28, 58), (96, 44, 140), (200, 66, 116), (248, 142, 62), (252, 232, 150)],
    "share": [(19, 28, 58), (62, 44, 126), (138, 58, 162), (218, 82, 156)],
    "signal": [(19, 28, 58), (36, 82, 140), (36, 146, 140), (128, 200, 96), (246, 232, 84)],
}


@dataclass(frozen=True)
class Style:
    """How a mark is drawn. Marks that must be told apart differ in more than hue."""

    colour: str
    width: float = 1.0
    dashes: tuple[float, ...] = ()
    fill: str = ""
    ring: bool = False
    name: str = ""
    """What a legend calls it."""


STYLES = {
    "indication": Style("#6fe3ff", 1.5, ring=True, name="indication"),
    "unreliable": Style("#6fe3ff", 1.5, (4, 3), ring=True, name="size not reliable (?)"),
    # Filled, because the wall loss beneath it is unknown, and is not the 0 that the map holds.
    "unsized": Style("#6fe3ff", 1.5, (4, 3), "#6fe3ff58", ring=True, name="not sized (?)"),
    "dismissed": Style("#c3c9d6", 1.5, (1.5, 2), ring=True, name="dismissed"),
    "added": Style("#ffffff", 1.5, (7, 2, 1.5, 2), ring=True, name="added by the analyst"),
    "chosen": Style("#ffffff", 2.0, ring=True),
    "worst case": Style("#ffffff", 1.0, (2, 3), name="end of the interval"),
    "cut": Style("#ffffffb0", 1.0, (5, 4), name="line of the section"),
    "structure": Style("#c8d2ea", 1.0, fill="#c8d2ea38", name="structure"),
    "doubt": Style("#ffb020", 1.5, (8, 4), name="warning"),
    "zero": Style("#c3c9d6"),
    "raw": Style("#9aa3b8", 1.2, name="raw"),
    "pose": Style("#0b66b3", 1.2),
    # Blue and vermilion stay apart under every kind of colour blindness.
    "measured": Style("#0b66b3", 1.4, name="measured"),
    "fitted": Style("#d55e00", 1.6, (5, 3), name="fitted"),
    "residual": Style(INK, 1.0, name="residual"),
}


@cache
def palette(name: str, levels: int = TOP + 1) -> NDArray[np.uint8]:
    """[level, RGB]."""
    stops = np.array(PALETTES[name])
    at, between = np.linspace(0, 1, levels), np.linspace(0, 1, len(stops))
    return np.stack([np.interp(at, between, part) for part in stops.T], axis=-1).astype(np.uint8)
