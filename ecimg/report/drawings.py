"""The pictures of the HTML report: a bitmap of voxels, with axes and outlines to draw as SVG."""

import base64
import io
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Region
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import raster, section, wording

Point = tuple[float, float]

# In CSS pixels, to fit the text of an A4 or a Letter page.
PAGE, PLAN, SECTION = 620, 190, 370
TALLEST, LOWEST = 280, 110
# The bitmaps are this much finer, for print.
SHARPNESS = 2


@dataclass
class Drawing:
    """All places are in pixels from the bitmap's top left corner."""

    size: tuple[int, int]
    bitmap: str
    titles: tuple[str, str]
    ticks: tuple[list[tuple[float, str]], list[tuple[float, str]]]
    caption: str = ""
    outlines: list[list[Point]] = field(default_factory=list)
    dashes: list[list[Point]] = field(default_factory=list)
    labels: list[tuple[float, float, str]] = field(default_factory=list)


def whole_map(stored: StoredMap) -> Drawing:
    """All depths together, with every indication."""
    aspect = raster.aspect(stored.surface, stored.extent)
    true = min(PAGE, round(TALLEST * aspect)), min(TALLEST, round(PAGE / aspect))
    size = max(true[0], LOWEST), max(true[1], LOWEST)
    drawing = _plan(stored, stored.extent, size)
    drawing.caption = (
        f"The whole map, all depths together, {'' if size == true else 'not '}to scale."
    )
    return drawing


def plan(stored: StoredMap, indication: Indication) -> Drawing:
    """An indication seen from the probe, with the line of its cross-section."""
    region = raster.around(indication, stored.surface)
    aspect = raster.aspect(stored.surface, region)
    drawing = _plan(stored, region, (PLAN, max(round(PLAN / aspect), 24)))
    turn = np.radians(indication.direction_deg)
    reach = section.half_length_mm(indication) * np.array([np.cos(turn), np.sin(turn)])
    reach *= [raster.pitch(axis) / raster.pitch_mm(axis) for axis in stored.surface.axes]
    ends = np.array(list(indication.place.values())) + np.array([-reach, reach])
    drawing.dashes = [raster.to_pixels(ends, stored.surface, region, drawing.size).tolist()]
    drawing.caption = "From the probe, all depths."
    return drawing


def cross_section(stored: StoredMap, indication: Indication) -> Drawing:
    """The wall along an indication's length, with its outline and its worst case."""
    half, wall = section.half_length_mm(indication), stored.surface.thickness * 1e3
    true = round(SECTION * wall / (2 * half))
    size = SECTION, int(np.clip(true, 48, PLAN))

    def box(start: float, end: float) -> list[Point]:
        corners = section.outline(indication, (start, end), wall, size).tolist()
        return corners + corners[:1]

    along, down = raster.length_ticks(-half, half, 8), raster.length_ticks(0, wall, size[1] / 16)
    drawing = Drawing(
        size,
        _bitmap(section.through(stored, indication), size),
        ("along the dashed line (mm)", "depth (mm)"),
        ([(s * size[0], text) for s, text in along], [(s * size[1], text) for s, text in down]),
        f"Cross-section, probe side up, {'' if true == size[1] else 'not '}to scale.",
        [box(indication.from_mm, indication.to_mm)],
    )
    if indication.from_interval_mm and indication.to_interval_mm:
        drawing.dashes = [box(indication.from_interval_mm[0], indication.to_interval_mm[1])]
        drawing.caption += " Dashed: the worst case."
    return drawing


def _plan(stored: StoredMap, region: Region, size: tuple[int, int]) -> Drawing:
    (width, height), (u, v) = size, stored.surface.axes
    drawing = Drawing(
        size,
        _bitmap(raster.cells(stored, region, (width // 2, height // 2)), size),
        (raster.axis_title(u), raster.axis_title(v)),
        (
            [(s * width, text) for s, text in raster.ticks(u, region.u, width / 55)],
            [((1 - s) * height, text) for s, text in raster.ticks(v, region.v, height / 40)],
        ),
    )
    for number, indication in enumerate(stored.indications, 1):
        for points, _ in raster.outlines(indication, stored.surface, region, size, ring_px=5):
            drawing.outlines.append(points.tolist())
            x, y = min(points[:, 0].max() + 2, width - 20), max(points[:, 1].min() - 1, 13)
            if all(abs(x - a) > 18 or abs(y - b) > 12 for a, b, _ in drawing.labels):
                drawing.labels.append((x, y, wording.label(number, indication)))
    return drawing


def _bitmap(cells: raster.Cells, size: tuple[int, int]) -> str:
    file = io.BytesIO()
    pixels = cells.pixels(slice(None), (size[0] * SHARPNESS, size[1] * SHARPNESS))
    Image.fromarray(pixels).save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
