"""Draws pictures with Pillow: importing matplotlib takes longer than a plate's replay.

Places and sizes are in CSS pixels, and a `Page` has `scale` pixels for each.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ecimg.contracts.arrays import Reals
from ecimg.report.picture import NO_VALUE, Colouring, Mark, Picture, Raster, Scale, rectangle
from ecimg.report.styles import (
    GROUND,
    HATCH,
    HATCH_PX,
    INK,
    MUTED,
    PAPER,
    RING_PX,
    STYLES,
    Style,
    palette,
)

Box = tuple[float, float, float, float]
"""Left, top, width and height."""

# The room that an axis takes, to the left of a picture and below it.
LEFT, BELOW = 52, 32
TEXT_PX, LABEL_PX, LEGEND_LINE = 10, 11, 14
# Pillow does not smooth lines, so they are drawn with at least this many pixels to a CSS pixel.
FINEST = 3


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """DejaVu Sans, which matplotlib ships, so that a picture is the same on every machine."""
    package = find_spec("matplotlib")
    assert package is not None
    file = Path(str(package.origin)).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans"
    return ImageFont.truetype(f"{file}{'-Bold' * bold}.ttf", size, 0, "", ImageFont.Layout.BASIC)


class Page:
    """A white page to draw on."""

    def __init__(self, size: tuple[float, float], scale: float) -> None:
        self._scale = scale
        self.image = Image.new("RGB", self._pixels(*size), PAPER)
        self._draw = ImageDraw.Draw(self.image)

    def text(
        self,
        at: tuple[float, float],
        text: str,
        size: float = TEXT_PX,
        anchor: str = "ls",
        colour: str = MUTED,
        bold: bool = False,
    ) -> float:
        """Write one line, and return its width."""
        text, face = " ".join(text.split()), font(round(size * self._scale), bold)
        self._draw.text(self._pixels(*at), text, colour, face, anchor)
        return face.getlength(text) / self._scale

    def picture(
        self,
        box: Box,
        picture: Picture,
        x_axis: bool = True,
        y_axis: bool = True,
        y_title: bool = True,
    ) -> None:
        """Draw a picture in a box, with its axes outside it."""
        left, top, width, height = box
        size = self._pixels(width, height)
        if picture.raster:
            ground = Image.fromarray(_cells(picture, picture.raster, size, self._scale))
        else:
            ground = Image.new("RGB", size, GROUND)
        if picture.marks:
            over = marks_layer(picture, size, self._scale)
            ground.paste(over, mask=over)
        self.image.paste(ground, self._pixels(left, top))
        if x_axis:
            digits = len(f"{max(map(abs, picture.x.span)):.0f}")
            for share, label in ticks(picture.x, width / (24 + 7 * max(digits, 2))):
                self._tick(left + share * width, top + height, 0, 3)
                last = self.image.width / self._scale - len(label) * TEXT_PX / 3
                self.text((min(left + share * width, last), top + height + 4), label, anchor="ma")
            self.text((left + width / 2, top + height + 17), picture.x.title, anchor="ma")
        if y_axis:
            for share, label in ticks(picture.y, height / 22):
                self._tick(left - 3, top + (1 - share) * height, 3, 0)
                self.text((left - 5, top + (1 - share) * height), label, anchor="rm")
        if y_axis and y_title:
            size = self._pixels(160, 14)
            mask, face = Image.new("L", size), font(round(TEXT_PX * self._scale))
            ImageDraw.Draw(mask).text((size[0] / 2, size[1] / 2), picture.y.title, 255, face, "mm")
            corner = self._pixels(left - LEFT, top + height / 2 - 80)
            self.image.paste(MUTED, corner, mask.rotate(90, expand=True))

    def legend(self, left: float, middle: float, pictures: Iterable[Picture]) -> None:
        """Explain the colours, the hatching and the strokes that pictures use, in a line or two."""
        pictures, start = list(pictures), left
        rasters = [picture.raster for picture in pictures if picture.raster]
        for colouring in dict.fromkeys(raster.colouring for raster in rasters):
            left = self._colour_bar(left, middle, colouring)
        unit = Scale("", (0, 1))
        swatches = {}
        if any(np.isnan(raster.values).any() for raster in rasters):
            nothing = Raster(np.full((1, 1), np.nan), (unit.span, unit.span), rasters[0].colouring)
            swatches["not inspected"] = Picture(unit, unit, nothing)
        for picture in pictures:
            for mark in picture.marks:
                dark = picture.raster and Raster(
                    np.zeros((1, 1)), (unit.span, unit.span), picture.raster.colouring
                )
                stroke = Mark(mark.style, np.array([(0.1, 0.5), (0.9, 0.5)]))
                if STYLES[mark.style].fill:
                    stroke = Mark(mark.style, rectangle((0.1, 0.9), (0.1, 0.9)), "polygon")
                swatches[STYLES[mark.style].name] = Picture(unit, unit, dark, [stroke])
        face = font(round(TEXT_PX * self._scale))
        for name, swatch in swatches.items():
            if name:
                if (left + 24) * self._scale + face.getlength(name) > self.image.width:
                    left, middle = start, middle + LEGEND_LINE
                self.picture((left, middle - 5, 20, 10), swatch, x_axis=False, y_axis=False)
                left += 36 + self.text((left + 24, middle), name, anchor="lm")

    def _colour_bar(self, left: float, middle: float, colouring: Colouring) -> float:
        left += self.text((left, middle), f"{colouring.label} 0", anchor="lm") + 3
        ramp = Image.fromarray(palette(colouring.palette)[None]).resize(self._pixels(56, 10))
        self.image.paste(ramp, self._pixels(left, middle - 5))
        return left + 73 + self.text((left + 59, middle), f"{colouring.high:g}", anchor="lm")

    def _tick(self, x: float, y: float, across: float, down: float) -> None:
        ends = [self._pixels(x, y), self._pixels(x + across, y + down)]
        self._draw.line(ends, MUTED, round(self._scale / 2))

    def _pixels(self, x: float, y: float) -> tuple[int, int]:
        return round(x * self._scale), round(y * self._scale)


def ticks(scale: Scale, most: float) -> Iterator[tuple[float, str]]:
    """Round values along an axis: the share of the way along it, and the label."""
    start, stop = scale.span
    least = abs(stop - start) / max(most, 2.5)
    power = 10.0 ** math.floor(math.log10(least))
    steps = [15, 30, 45, 90, 180] if scale.wraps and least > 10 else power * np.array([1, 2, 5, 10])
    step = next(step for step in steps if step >= least * (1 - 1e-9))

    def multiples(step: float) -> Reals:
        first, last = math.ceil(min(start, stop) / step - 1e-9), max(start, stop) / step + 1e-9
        return np.arange(first, math.floor(last) + 1) * step

    if len(multiples(step)) < 2:  # One label gives no scale.
        power = 10.0 ** math.floor(math.log10(step := 0.45 * abs(stop - start)))
        step = math.floor(step / power) * power
    for value in multiples(step):
        shown = value % 360 if scale.wraps and not 0 <= value <= 360 else value
        yield (value - start) / (stop - start), f"{shown:z.8g}".replace("-", "−")


def marks_layer(picture: Picture, size: tuple[int, int], scale: float) -> Image.Image:
    """A picture's marks and labels, on a clear ground of `size` pixels."""
    finer = math.ceil(FINEST / scale)
    extent, scale = np.multiply(size, finer), scale * finer
    layer = Image.new("RGBA", tuple(extent))
    draw = ImageDraw.Draw(layer)
    (left, right), (bottom, top) = picture.x.span, picture.y.span
    labels = []
    for mark in picture.marks:
        style = STYLES[mark.style]
        for turn in (0, -360, 360) if picture.y.wraps else (0,):
            points = (mark.points - (left, top - turn)) / (right - left, bottom - top) * extent
            low, high = points.min(axis=0), points.max(axis=0)
            if (high < 1).any() or (low > extent - 1).any():
                continue
            if style.ring and (high - low).max() < RING_PX * scale / 1.5:
                around = np.exp(2j * np.pi * np.arange(24) / 24) * RING_PX * scale
                points = (low + high) / 2 + np.stack([around.real, around.imag], axis=-1)
            # Far outside the picture, so that a long mark costs no more than a short one.
            _stroke(draw, np.clip(points, -4 * extent, 5 * extent), mark.shape, style, scale)
            if mark.label and (not turn or 0 < (low[1] + high[1]) / 2 < extent[1]):
                labels.append((mark.label, points))
    _write_labels(draw, labels[::-1], extent, scale)
    return layer.convert("RGBa").reduce(finer).convert("RGBA") if finer > 1 else layer


def _cells(
    picture: Picture, raster: Raster, size: tuple[int, int], scale: float
) -> NDArray[np.uint8]:
    """[row, column, RGB]. Outside the raster's box nothing was inspected."""
    levels = np.pad(raster.levels, 1, constant_values=NO_VALUE)
    spans = (picture.x.span, raster.box[0]), (picture.y.span[::-1], raster.box[1][::-1])
    for axis, pixels, ((start, stop), (first, last)) in zip((1, 0), size, spans, strict=True):
        count = raster.values.shape[axis]
        at = start + (np.arange(pixels) + 0.5) / pixels * (stop - start)
        cell = np.floor((at - first) / (last - first) * count).astype(int)
        levels = levels.take(np.clip(cell, -1, count) + 1, axis)
    colours = np.concatenate([palette(raster.colouring.palette), np.array(HATCH[:1], np.uint8)])
    painted = colours.take(levels, 0)
    y, x = np.nonzero(levels == NO_VALUE)
    stripe = (x + y) % round(HATCH_PX * scale) < scale
    painted[y[stripe], x[stripe]] = HATCH[1]
    return painted


def _stroke(
    draw: ImageDraw.ImageDraw, points: Reals, shape: str, style: Style, scale: float
) -> None:
    if shape == "dots":
        radius = (style.width + 0.4) * scale
        for x, y in points:
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), style.colour)
        return
    if shape == "polygon":
        points = np.concatenate([points, points[:1]])
        if style.fill:
            draw.polygon(points.ravel().tolist(), style.fill)
    for piece in _dashed(points, np.multiply(style.dashes, scale)) if style.dashes else [points]:
        draw.line(piece.ravel().tolist(), style.colour, round(style.width * scale), "curve")


def _dashed(points: Reals, dashes: Reals) -> Iterator[Reals]:
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    edges = np.cumsum([0, *np.tile(dashes, math.ceil(along[-1] / dashes.sum()))])
    for start, stop in edges[:-1].reshape(-1, 2):
        at = np.concatenate([[start], along[(along > start) & (along < stop)], [stop]])
        yield np.stack([np.interp(at, along, part) for part in points.T], axis=-1)


def _write_labels(
    draw: ImageDraw.ImageDraw, labels: list[tuple[str, Reals]], extent: Reals, scale: float
) -> None:
    """Put each label by the first corner of its mark where it meets no earlier label."""
    face, height = font(round(LABEL_PX * scale), bold=True), (LABEL_PX + 2) * scale
    taken: list[Box] = []
    for text, points in labels:
        width = face.getlength(text) + 2 * scale
        (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
        for corner in [(x, y) for x in (right, left - width) for y in (top - height, bottom)]:
            x, y = np.clip(corner, scale, extent - (width, height))
            if not any(-w < a - x < width and -h < b - y < height for a, b, w, h in taken):
                taken.append((x, y, width, height))
                draw.text((x, y), text, PAPER, face, stroke_width=round(scale), stroke_fill=INK)
                break
