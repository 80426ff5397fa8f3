"""The picture of each depth layer that `replay` saves."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

from ecimg.contracts.surface import Region
from ecimg.files.output import new_file
from ecimg.formats.maps.reader import StoredMap
from ecimg.inspection import Inspection
from ecimg.report import raster, wording
from ecimg.report.sheet import Box, Numbered, Sheet, font

# The page and its margins, in pixels: twice the width of a README.
WIDTH, LEFT, RIGHT, TOP = 1680, 104, 44, 112
BETWEEN, ABOVE, BELOW = 30, 40, 62
# The layers of a whole map take more rows, up to this height, until a voxel has CELL_PX.
HEIGHT, NARROWEST = 1700, 340
# Past this width over height, true proportions leave a strip too thin to read.
LONGEST = 12
# The deepest indications get a cross-section, side by side, and on a long part a close-up.
MOST_CLOSE_UPS = 4
CUT_HEIGHT = 72
# Zoomed out, the smallest defect is still a block of this many pixels a side.
CELL_PX, STRIP_CELL_PX = 2, 4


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
    cuts = _cuts(stored, bottom)
    bottom += bool(cuts) * (ABOVE + CUT_HEIGHT + BELOW + 16)
    footnote = _footnote(report)
    sheet = Sheet((WIDTH, bottom + 62 + 23 * len(footnote)), stored)

    title = wording.findings(report) + ("" if report["ended"] else ": the run did not end")
    width = sheet.text((LEFT, 58), title, 32, bold=True)
    sheet.text((LEFT + width + 20, 58), report["source"].get("name") or stored.path.name, 22)
    about = f"{wording.probe(report)}. Inspected: {wording.coverage(report)}"
    sheet.text((LEFT, 92), textwrap.shorten(about, 165, placeholder=" …"), 18)
    for panel in panels:
        _heading(sheet, panel.box, panel.title, panel.subtitle)
        sheet.scan(panel.box, panel.cells, panel.layers, panel.found, panel.box[0] == LEFT)
    for box, (number, found) in cuts:
        label = wording.label(number, found)
        share = f"{found.wall_percent:.0f}% of the wall"
        _heading(sheet, box, f"{label} · {share}", f"{found.kind}, {found.surface}")
        sheet.cut(box, found, box[0] == LEFT)
    sheet.legend(LEFT, bottom + 12)
    for line, text in enumerate(footnote):
        sheet.text((LEFT, bottom + 58 + 23 * line), text, 16)
    with new_file(Path(path), overwrite=True) as draft:
        sheet.image.save(draft, "PNG", compress_level=3)


def _footnote(report: wording.Report) -> list[str]:
    troubles = {
        "lost frame": report["lost_frames"],
        "faulty sensor": len(report["sensors_left_out"]),
        "warning": len(report["warnings"]),
    }
    lines = textwrap.wrap("Blind spots: " + " ".join(wording.blind_spots(report)), 178)
    counts = ", ".join(wording.counted(count, noun) for noun, count in troubles.items() if count)
    return [*lines, f"See the report for {counts}."] if counts else lines


def _heading(sheet: Sheet, box: Box, title: str, subtitle: str) -> None:
    width = sheet.text((box[0], box[1] - 11), title, 19, bold=True) + 10
    if width + font(17).getlength(subtitle) < box[2] + BETWEEN:
        sheet.text((box[0] + width, box[1] - 11), subtitle, 17)


def _deepest_first(stored: StoredMap) -> list[Numbered]:
    return sorted(enumerate(stored.indications, 1), key=lambda pair: -pair[1].wall_percent)


def _cuts(stored: StoredMap, top: int) -> list[tuple[Box, Numbered]]:
    width = (WIDTH - LEFT - RIGHT + BETWEEN) // MOST_CLOSE_UPS - BETWEEN
    return [
        ((LEFT + k * (width + BETWEEN), top + ABOVE - 8, width, CUT_HEIGHT), numbered)
        for k, numbered in enumerate(sorted(_deepest_first(stored)[:MOST_CLOSE_UPS]))
    ]


def _panels(stored: StoredMap) -> list[_Panel]:
    found = _deepest_first(stored)
    if 1 / 3 < raster.aspect(stored.surface, stored.extent) < LONGEST:
        return _layers(stored, stored.extent, found, TOP, HEIGHT)

    size = WIDTH - LEFT - RIGHT, 240
    cells = raster.cells(
        stored, stored.extent, (size[0] // STRIP_CELL_PX, size[1] // STRIP_CELL_PX)
    )
    shown = sorted(found[:MOST_CLOSE_UPS])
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
    """A region's layers, in the fewest rows that show each voxel, within a height of `room`."""
    bands, aspect = raster.bands(stored.surface), raster.aspect(stored.surface, region)

    def widest(columns: int) -> float:
        rows = -(-len(bands) // columns)
        across = (WIDTH - LEFT - RIGHT + BETWEEN) / columns - BETWEEN
        return min(across, (room / rows - ABOVE - BELOW) * aspect)

    enough = max(CELL_PX * len(region.u), NARROWEST)
    columns = max(range(len(bands), 0, -1), key=lambda columns: min(widest(columns), enough))
    width = round(widest(columns))
    height = max(round(width / aspect), CELL_PX)
    cells = raster.cells(stored, region, (width // CELL_PX, height // CELL_PX))
    panels = []
    for k, (layers, start, end) in enumerate(bands):
        row, column = divmod(k, columns)
        corner = LEFT + column * (width + BETWEEN), top + ABOVE + row * (ABOVE + height + BELOW)
        side = {0: "near side", len(bands) - 1: "far side"}.get(k, "") if len(bands) > 1 else ""
        inside = [pair for pair in found if raster.reaches(pair[1], start, end)]
        box = *corner, width, height
        panels.append(_Panel(box, raster.depths(start, end), side, cells, layers, inside))
    return panels
