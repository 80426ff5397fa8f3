"""The description of a picture: two axes, a raster of values and marks, in the axes' own units.

Two pieces of code draw it: `painter.py` for files, and the viewer's `plot.js` for the screen.
"""

import base64
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ecimg.contracts.arrays import Reals

Span = tuple[float, float]

# A cell is one byte: a level from 0 to TOP, or NO_VALUE, which is drawn hatched.
TOP, NO_VALUE = 254, 255


@dataclass(frozen=True)
class Scale:
    """An axis, from its left or lower end. What lies on one that wraps repeats every 360."""

    title: str
    span: Span
    wraps: bool = False


@dataclass(frozen=True)
class Colouring:
    """A quantity that runs from 0 to `high` along one of `styles.PALETTES`."""

    title: str
    unit: str
    palette: str
    high: float
    sized: bool = False
    """True if it comes from the sizer, and so says nothing where an indication has no size."""

    @property
    def label(self) -> str:
        """Such as `wall loss (%)`."""
        return f"{self.title} ({self.unit})" if self.unit else self.title


@dataclass(frozen=True, eq=False)
class Raster:
    """`values[row, column]`, with the top row first and NaN where nothing was inspected."""

    values: Reals
    box: tuple[Span, Span]
    colouring: Colouring

    @property
    def levels(self) -> NDArray[np.uint8]:
        """The cells as bytes."""
        share = np.clip(self.values / self.colouring.high, 0, 1)
        return np.where(np.isnan(share), NO_VALUE, np.round(share * TOP)).astype(np.uint8)

    def as_dict(self) -> dict[str, Any]:
        """The raster in JSON form."""
        rows, columns = self.values.shape
        return {
            "rows": rows,
            "columns": columns,
            "cells": base64.b64encode(self.levels.tobytes()).decode(),
            "box": self.box,
            "colouring": asdict(self.colouring),
        }


@dataclass(frozen=True, eq=False)
class Mark:
    """`points[point, (x, y)]`, drawn in one of `styles.STYLES`."""

    style: str
    points: Reals
    shape: Literal["line", "polygon", "dots"] = "line"
    label: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    """Marks are drawn in order. Where labels would collide, the later is kept."""

    x: Scale
    y: Scale
    raster: Raster | None = None
    marks: list[Mark] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """The picture in JSON form, with the raster's keys among its own."""
        marks = [vars(mark) | {"points": mark.points.round(4).tolist()} for mark in self.marks]
        raster = self.raster.as_dict() if self.raster else {}
        return {"x": asdict(self.x), "y": asdict(self.y), "marks": marks} | raster


def round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on: the top of a range of colours."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(next(k * power for k in (1, 2, 5, 10) if k * power >= value))


def rectangle(xs: Span, ys: Span) -> Reals:
    """The corners of a box."""
    return np.array([(xs[0], ys[0]), (xs[1], ys[0]), (xs[1], ys[1]), (xs[0], ys[1])], float)
