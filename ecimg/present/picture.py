"""The picture of each depth layer that `replay` saves."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

from ecimg.files.output import new_file
from ecimg.present import raster, wording
from ecimg.present.sheet import Box, Numbered, Sheet
from ecimg.store.inspection import Inspection
from ecimg.store.reader import StoredMap
from ecimg.surface import Region

# The page and its margins, in pixels: twice the width of a README.
WIDTH, LEFT, RIGHT, TOP = 1680, 104, 44, 112
BETWEEN, ABOVE, BELOW = 30, 40, 62
# The layers of a whole map share this height.
HEIGHT = 940
# Past this width over height, true proportions leave a strip too thin to read.
LONGEST = 12
MOST_CLOSE_UPS = 6
# Zoomed out, the smallest defect is still a block of this many pixels a side.
CELL_PX = 3


@dataclass(frozen=True)
class _Panel:
    box: Box
    title: str
    subtitle: str
    cells: raster.Cells
    layers: slice
    found: list[Numbered]


def save_layers(inspection: Inspection, path: str | os.PathLike[str]) -> None:
    """Save a PNG of each depth layer in true proportions, replacing any file at `path`.

    A long part gets one strip of its whole length, and the layers round its worst indications.
    """
    stored, report = inspection._stored, inspection.report()
    panels = _panels(stored) if stored.extent else []
    bottom = max((panel.box[1] + panel.box[3] + BELOW for panel in panels), default=TOP) + 16
    footnote = textwrap.wrap("Blind spots: " + " ".join(wording.blind_spots(report)), 178)
    sheet = Sheet((WIDTH, bottom + 62 + 23 * len(footnote)), stored.surface)

    title = wording.findings(report) + ("" if report["ended"] else ": the run did not end")
    width = sheet.text((LEFT, 58), title, 32, bold=True)
    sheet.text((LEFT + width + 20, 58), report["source"].get("name") or stored.path.name, 22)
    about = f"{wording.probe(report)}. Inspected: {wording.coverage(report)}"
    sheet.text((LEFT, 92), textwrap.shorten(about, 165, placeholder=" …"), 18)
    for panel in panels:
        left, top = panel.box[:2]
        width = sheet.text((left, top - 11), panel.title, 19, bold=True)
        sheet.text((left + width + 12 * bool(width), top - 11), panel.subtitle, 17)
        sheet.scan(panel.box, panel.cells, panel.layers, panel.found, v_axis=left == LEFT)
    sheet.legend(LEFT, bottom)
    for line, text in enumerate(footnote):
        sheet.text((LEFT, bottom + 58 + 23 * line), text, 16)
    with new_file(Path(path), overwrite=True) as draft:
        sheet.image.save(draft, "PNG", compress_level=3)


def _panels(stored: StoredMap) -> list[_Panel]:
    found = sorted(enumerate(stored.indications, 1), key=lambda pair: -pair[1].wall_percent)
    if 1 / 3 < raster.aspect(stored.surface, stored.extent) < LONGEST:
        return _layers(stored, stored.extent, found, TOP, HEIGHT)

    size = WIDTH - LEFT - RIGHT, 240
    cells = raster.cells(stored, stored.extent, (size[0] // CELL_PX, size[1] // CELL_PX))
    shown = sorted(found[:MOST_CLOSE_UPS], key=lambda pair: pair[0])
    subtitle = "all depths together, not to scale"
    if shown:
        which = f"the {len(shown)} deepest" if len(shown) < len(found) else "each indication"
        subtitle += f". Below: {which}, layer by layer and to scale"
    panels = [_Panel((LEFT, TOP + ABOVE, *size), "Whole map", subtitle, cells, slice(None), found)]
    for _, indication in shown:
        top = panels[-1].box[1] + panels[-1].box[3] + BELOW
        region = raster.around(indication, stored.surface, shape=2)
        panels += _layers(stored, region, found, top, 300)
    return panels


def _layers(
    stored: StoredMap, region: Region, found: list[Numbered], top: int, room: int
) -> list[_Panel]:
    """A region's layers, in the grid that shows them largest in a height of `room`."""
    bands, aspect = raster.bands(stored.surface), raster.aspect(stored.surface, region)

    def widest(columns: int) -> float:
        rows = -(-len(bands) // columns)
        across = (WIDTH - LEFT - RIGHT + BETWEEN) / columns - BETWEEN
        return min(across, (room / rows - ABOVE - BELOW) * aspect)

    columns = max(range(1, len(bands) + 1), key=widest)
    width = round(widest(columns))
    height = max(round(width / aspect), CELL_PX)
    cells = raster.cells(stored, region, (width // CELL_PX, height // CELL_PX))
    panels = []
    for k, (layers, start, end) in enumerate(bands):
        row, column = divmod(k, columns)
        corner = LEFT + column * (width + BETWEEN), top + ABOVE + row * (ABOVE + height + BELOW)
        side = {0: "near side", len(bands) - 1: "far side"}.get(k, "") if len(bands) > 1 else ""
        inside = [pair for pair in found if raster.reaches(pair[1], start, end)]
        title = f"{start:.3g}–{end:.3g} mm deep"
        box = *corner, width, height
        panels.append(_Panel(box, title, side * (width > 300), cells, layers, inside))
    return panels
