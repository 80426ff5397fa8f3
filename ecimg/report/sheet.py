"""A page of C-scans, drawn with Pillow: importing matplotlib takes longer than a plate's replay."""

import math
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ecimg.contracts.arrays import Reals
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import raster, section, wording

Box = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""
Numbered = tuple[int, Indication]

INK, MUTED, PAPER = "#16203a", "#5b6478", "#ffffff"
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

    def __init__(self, size: tuple[int, int], stored: StoredMap) -> None:
        self.image = Image.new("RGB", size, PAPER)
        self._draw = ImageDraw.Draw(self.image)
        self._stored, self._surface = stored, stored.surface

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
            for points, ringed in raster.outlines(
                indication, self._surface, cells.region, panel.size, RING_PX
            ):
                # A ring stays hollow: it is larger than what it marks.
                _trace(panel, points, wording.is_trusted(indication) and not ringed)
                if ((points.mean(axis=0) >= 0) & (points.mean(axis=0) <= panel.size)).all():
                    _label(panel, wording.label(label, indication), points, labels)
        self.image.paste(panel, (left, top))
        (u, v), region = self._surface.axes, cells.region
        spacing = 50 + 10 * len(str(max(-region.u.start, region.u.stop)))
        self._across(box, raster.ticks(u, region.u, width / spacing), raster.axis_title(u))
        if v_axis:
            self._up(box, raster.ticks(v, region.v, height / 60), raster.axis_title(v))

    def cut(self, box: Box, indication: Indication, depth_axis: bool) -> None:
        """Draw the cross-section along an indication."""
        wall, half = self._surface.thickness * 1e3, section.half_length_mm(indication)
        cells = section.through(self._stored, indication)
        panel = Image.fromarray(cells.pixels(slice(None), box[2:]))
        corners = section.outline(indication, (indication.from_mm, indication.to_mm), wall, box[2:])
        _trace(panel, corners, wording.is_trusted(indication))
        self.image.paste(panel, box[:2])
        to_scale = math.isclose(box[2] / box[3], 2 * half / wall, rel_tol=0.1)
        title = f"cross-section (mm){'' if to_scale else ', not to scale'}"
        self._across(box, raster.length_ticks(-half, half, 6), title)
        if depth_axis:
            ticks = raster.length_ticks(0, wall, box[3] / 30)
            self._up(box, [(1 - share, label) for share, label in ticks], "depth (mm)")

    def legend(self, left: float, middle: int) -> None:
        """Explain the outlines, the colours and the hatching."""
        one = Region(range(1), range(1))
        sized, doubtful, hatched = (
            Image.fromarray(
                raster.Cells(one, (1, 1), np.zeros((1, 1, 1)), np.full((1, 1), seen)).pixels(
                    slice(None), (38, 26)
                )
            )
            for seen in (True, True, False)
        )
        for swatch in sized, doubtful:
            _trace(swatch, raster.ring(np.array([19, 13]), 8), filled=swatch is sized)
        ramp = Image.fromarray(raster.PALETTE[None]).resize((90, 26))
        for swatch, caption in [
            (sized, "sized defect"),
            (doubtful, "indication (“?”: size not reliable)"),
            (ramp, "image: sound to void (a fill share, not a probability)"),
            (hatched, "not inspected"),
        ]:
            self.image.paste(swatch, (round(left), middle - 13))
            left += swatch.width + 10
            left += self.text((left, middle), caption, 18, "lm") + 36

    def _across(self, box: Box, ticks: Iterable[tuple[float, str]], title: str) -> None:
        left, top, width, height = box
        for share, label in ticks:
            x = left + round(share * (width - 1))
            self._draw.line([(x, top + height), (x, top + height + 5)], MUTED)
            self.text((x, top + height + 9), label, 16, "ma")
        self.text((left + width / 2, top + height + 32), title, 16, "ma")

    def _up(self, box: Box, ticks: Iterable[tuple[float, str]], title: str) -> None:
        left, top, _, height = box
        for share, label in ticks:
            y = top + round((1 - share) * (height - 1))
            self._draw.line([(left - 6, y), (left - 1, y)], MUTED)
            self.text((left - 10, y), label, 16, "rm")
        mask = Image.new("L", (120, 24))
        ImageDraw.Draw(mask).text((60, 12), title, 255, font(16), "mm")
        self.image.paste(MUTED, (left - 80, top + height // 2 - 60), mask.rotate(90, expand=True))


def _trace(panel: Image.Image, points: Reals, filled: bool) -> None:
    corner = np.maximum(points.min(axis=0) - 3, 0).astype(int)
    size = np.minimum(points.max(axis=0) + 4, panel.size).astype(int) - corner
    mask = Image.new("L", tuple(size * SMOOTHING))
    line = (np.concatenate([points, points[:2]]) - corner) * SMOOTHING
    ImageDraw.Draw(mask).polygon(line.ravel().tolist(), 255 * filled)
    ImageDraw.Draw(mask).line(line.ravel().tolist(), 255, 2 * SMOOTHING, "curve")
    panel.paste(raster.AMBER, tuple(corner), mask.reduce(SMOOTHING))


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
