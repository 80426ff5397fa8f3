"""A page of C-scans, drawn with Pillow: importing matplotlib takes longer than a plate's replay."""

from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ecimg.arrays import Reals
from ecimg.indication import Indication
from ecimg.present import raster, wording
from ecimg.surface import Region, Surface

Box = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""
Numbered = tuple[int, Indication]

INK, MUTED, PAPER, OUTLINE = "#16203a", "#5b6478", "#ffffff", "#7fe9ff"
# Pillow does not smooth lines, so they are drawn this many times too large and then shrunk.
SMOOTHING = 3
RING_PX = 9


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """DejaVu Sans, which matplotlib ships, so that the picture is the same on every machine."""
    package = find_spec("matplotlib")
    assert package is not None
    folder = Path(str(package.origin)).parent / "mpl-data" / "fonts" / "ttf"
    return ImageFont.truetype(folder / f"DejaVuSans{'-Bold' if bold else ''}.ttf", size)


class Sheet:
    """A white page to draw on."""

    def __init__(self, size: tuple[int, int], surface: Surface) -> None:
        self.image = Image.new("RGB", size, PAPER)
        self._draw = ImageDraw.Draw(self.image)
        self._surface = surface

    def text(
        self, at: tuple[float, float], text: str, size: int, anchor: str = "ls", bold: bool = False
    ) -> float:
        """Write one line, dark if bold and grey if not. Returns its width."""
        text = " ".join(text.split())
        self._draw.text(at, text, INK if bold else MUTED, font(size, bold), anchor)
        return font(size, bold).getlength(text)

    def scan(
        self, box: Box, cells: raster.Cells, layers: slice, found: Iterable[Numbered], v_axis: bool
    ) -> None:
        """Draw a C-scan with its axes and indications. Where labels collide, the first is kept."""
        left, top, width, height = box
        panel = Image.fromarray(cells.pixels(layers, (width, height)))
        labels: list[Box] = []
        for label, indication in found:
            for points in raster.outlines(
                indication, self._surface, cells.region, panel.size, RING_PX
            ):
                _trace(panel, points)
                if ((points.mean(axis=0) >= 0) & (points.mean(axis=0) <= panel.size)).all():
                    _label(panel, wording.label(label, indication), points, labels)
        self.image.paste(panel, (left, top))
        self._axes(box, cells.region, v_axis)

    def legend(self, left: int, top: int) -> None:
        """Explain the colours, the hatching and the outlines."""
        middle = top + 9
        left += round(self.text((left, middle), "sound", 18, "lm")) + 10
        self.image.paste(Image.fromarray(raster.PALETTE[None]).resize((220, 18)), (left, top))
        left += 230
        caption = "void (fill share of the image, not a probability)"
        left += round(self.text((left, middle), caption, 18, "lm")) + 44
        for inspected, caption in (False, "not inspected"), (True, "indication"):
            one = Region(range(1), range(1))
            cells = raster.Cells(one, (1, 1), np.zeros((1, 1, 1)), np.full((1, 1), inspected))
            swatch = Image.fromarray(cells.pixels(slice(None), (36, 26)))
            if inspected:
                _trace(swatch, raster.ring(np.array([18, 13]), RING_PX))
            self.image.paste(swatch, (left, middle - 13))
            left += 46 + round(self.text((left + 46, middle), caption, 18, "lm")) + 44
        self.text((left, middle), "? size not reliable", 18, "lm")

    def _axes(self, box: Box, region: Region, v_axis: bool) -> None:
        (left, top, width, height), (u, v) = box, self._surface.axes
        bottom = top + height
        for share, label in raster.ticks(u, region.u, width / (50 + 10 * len(str(region.u.stop)))):
            x = left + round(share * (width - 1))
            self._draw.line([(x, bottom), (x, bottom + 5)], MUTED)
            self.text((x, bottom + 9), label, 16, "ma")
        self.text((left + width / 2, bottom + 32), raster.axis_title(u), 16, "ma")
        if not v_axis:
            return
        for share, label in raster.ticks(v, region.v, height / 60):
            y = bottom - 1 - round(share * (height - 1))
            self._draw.line([(left - 6, y), (left - 1, y)], MUTED)
            self.text((left - 10, y), label, 16, "rm")
        title = Image.new("L", (120, 24))
        ImageDraw.Draw(title).text((60, 12), raster.axis_title(v), 255, font(16), "mm")
        self.image.paste(MUTED, (left - 76, top + height // 2 - 60), title.rotate(90, expand=True))


def _trace(panel: Image.Image, points: Reals) -> None:
    corner = np.maximum(points.min(axis=0) - 3, 0).astype(int)
    size = np.minimum(points.max(axis=0) + 4, panel.size).astype(int) - corner
    mask = Image.new("L", tuple(size * SMOOTHING))
    line = (np.concatenate([points, points[:2]]) - corner) * SMOOTHING
    ImageDraw.Draw(mask).line(line.ravel().tolist(), 255, 2 * SMOOTHING, "curve")
    panel.paste(OUTLINE, tuple(corner), mask.reduce(SMOOTHING))


def _label(panel: Image.Image, text: str, points: Reals, taken: list[Box]) -> None:
    """Put a number by the first corner of an outline where it fits."""
    face = font(18, bold=True)
    width, height = round(face.getlength(text)) + 4, 20
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    for x, y in [(x, y) for y in (top - height, bottom) for x in (right + 2, left - width - 2)]:
        x, y = np.clip((x, y), 2, (panel.width - width, panel.height - height - 2))
        if not any(x < a + w and a < x + width and y < b + h and b < y + h for a, b, w, h in taken):
            taken.append((x, y, width, height))
            ImageDraw.Draw(panel).text((x, y), text, PAPER, face, stroke_width=2, stroke_fill=INK)
            return
