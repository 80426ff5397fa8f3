"""The picture that `replay` saves: the verdict, each depth layer, and the deepest indications."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ecimg.contracts.surface import Region
from ecimg.files.output import new_file
from ecimg.findings.acceptance import USUAL, Criteria
from ecimg.findings.summary import summary
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry, limits, wording
from ecimg.report.closeup import CloseUp
from ecimg.report.entries import Entry, deepest_first, entries
from ecimg.report.painter import BELOW, LEGEND_LINE, Box, Page
from ecimg.report.picture import Picture
from ecimg.report.plan import bands, plan, reaching
from ecimg.report.styles import INK, MUTED

# The page and its margins in CSS pixels: the width of a README, at twice the sharpness.
WIDTH, LEFT, RIGHT, SCALE = 840, 56, 22, 2
ROOM = WIDTH - LEFT - RIGHT
BETWEEN, ABOVE, LINE = 34, 22, 14
# The letters that fit in a line of text.
LETTERS = 138
MOST_WARNINGS = 3
# The layers of a whole map take more rows, up to this height, until a voxel has a CSS pixel.
HEIGHT, NARROWEST = 850, 160
# Past this width over height, true proportions leave a strip too thin to read.
LONGEST = 12
STRIP_HEIGHT, STRIP_CELL = 120, 2
# The deepest indications get a close-up and a section, side by side.
MOST_CLOSE_UPS, SECTION_HEIGHT = 4, 40
VERDICT_INKS = {"reject": "#a3231b", "review": "#8a5d00", "accept": "#12406e"}


class Panel(NamedTuple):
    """A picture, and its place below the heading."""

    box: Box
    title: str
    subtitle: str
    picture: Picture


def save_layers(
    stored: StoredMap, path: str | os.PathLike[str], criteria: Criteria = USUAL
) -> None:
    """Save a PNG, replacing any file at `path`."""
    report, listed = summary(stored, criteria), entries(stored)
    heading = list(_heading(report))
    top = 38 + LINE * len(heading)
    image = panels(stored, listed, criteria) if stored.extent else []
    close = list(_close_ups(stored, listed, criteria, _bottom(image) + 22))
    page = Page((WIDTH, top + _bottom(image + close) + 26 + LEGEND_LINE), SCALE)

    title = wording.findings(report) + ("" if report["ended"] else ": the run did not end")
    width = page.text((LEFT, 28), title, 16, colour=INK, bold=True)
    page.text((LEFT + width + 10, 28), report["source"].get("name") or stored.path.name, 11)
    for k, (word, text, ink) in enumerate(heading):
        y: float = 46 + LINE * k
        indent = page.text((LEFT, y), word.upper(), colour=ink, bold=True) + 5 * bool(word)
        page.text((LEFT + indent, y), text, colour=ink)
    for group in filter(None, (image, close)):
        for (x, y, width, height), title, subtitle, picture in group:
            indent = page.text((x, top + y - 5), title, colour=INK, bold=True) + 5
            page.text((x + indent, top + y - 5), subtitle)
            y_axis = x == LEFT or (group is close and bool(title))
            page.picture((x, top + y, width, height), picture, y_axis=y_axis, y_title=x == LEFT)
        page.legend(LEFT, top + _bottom(group) + 10, [panel.picture for panel in group])
    with new_file(Path(path), overwrite=True) as draft:
        page.image.save(draft, "PNG", compress_level=3)


def panels(stored: StoredMap, listed: Sequence[Entry], criteria: Criteria) -> list[Panel]:
    """The image in true proportions. A long part gets one strip, and layers round the deepest."""
    extent, surface = stored.extent, stored.surface
    if 1 / 3 < geometry.aspect(extent, surface) < LONGEST:
        return list(_layers(stored, extent, listed, criteria, 0, HEIGHT))
    most = ROOM // STRIP_CELL, STRIP_HEIGHT // STRIP_CELL
    raster = fields.raster(stored, fields.image_name(stored), extent, most, criteria)
    whole = plan(stored, geometry.box_of(extent, surface), raster, listed)
    all_depths = "all depths together, " * surface.has_depth + "not to scale"
    shown = [Panel((LEFT, ABOVE, ROOM, STRIP_HEIGHT), "Whole map", all_depths, whole)]
    for entry in _deepest(listed) if surface.has_depth else ():
        region = geometry.around(entry.found, surface, shape=2)
        shown += _layers(stored, region, listed, criteria, _bottom(shown), 150)
    return shown


def layer_pictures(
    stored: StoredMap,
    region: Region,
    listed: Sequence[Entry],
    criteria: Criteria,
    most: tuple[int, int],
) -> Iterator[tuple[str, Picture]]:
    """The title and the picture of each depth layer of the image."""
    surface, name = stored.surface, fields.image_name(stored)
    for layers, start, end in bands(surface):
        raster = fields.raster(stored, name, region, most, criteria, layers)
        inside = reaching(listed, start, end)
        title = f"{start:.3g}–{end:.3g} mm deep" if surface.has_depth else "C-scan"
        yield title, plan(stored, geometry.box_of(region, surface), raster, inside)


def _heading(report: wording.Report) -> Iterator[tuple[str, str, str]]:
    """Lines of text, each after a verdict's word or after none, and with its colour."""
    about = [wording.identity(report), wording.probe(report)]
    paragraphs = [("", ". ".join(filter(None, about)) + f". Inspected: {limits.coverage(report)}")]
    for k, verdict in enumerate(limits.verdicts(report)):
        lead = f"{verdict['title']}: " * k
        paragraphs.append((verdict["word"], f"{lead}{verdict['reasons']}"))
    warnings = limits.limits(report)["Warnings"]
    paragraphs += [("", f"Warning: {text}") for text in warnings[:MOST_WARNINGS]]
    if more := warnings[MOST_WARNINGS:]:
        paragraphs.append(("", f"The report has {wording.counted(len(more), 'more warning')}."))
    unchecked = " ".join([wording.criteria(report), "Not checked:", *report["not_checked"]])
    for word, text in [*paragraphs, ("", unchecked)]:
        for k, line in enumerate(textwrap.wrap(text, LETTERS - len(word) * 2)):
            yield word * (not k), line, VERDICT_INKS.get(word, MUTED)


def _bottom(placed: Sequence[Panel]) -> float:
    return max((panel.box[1] + panel.box[3] + BELOW for panel in placed), default=0)


def _deepest(listed: Sequence[Entry]) -> list[Entry]:
    deepest = deepest_first(listed)[:MOST_CLOSE_UPS]
    return sorted(deepest, key=listed.index)


def _close_ups(
    stored: StoredMap, listed: Sequence[Entry], criteria: Criteria, top: float
) -> Iterator[Panel]:
    width = (ROOM + BETWEEN) // MOST_CLOSE_UPS - BETWEEN
    for k, entry in enumerate(_deepest(listed)):
        found, close_up = entry.found, CloseUp(stored, entry, listed, criteria)
        left, loss = LEFT + k * (width + BETWEEN), wording.wall_loss(found)
        title = entry.label + f": {loss}%" * bool(loss)
        shape = [wording.kind(found), wording.side(found, stored.surface)] * entry.shaped
        about = filter(None, [entry.called] if entry.called else shape)
        yield Panel(
            (left, top + ABOVE, width, width / 2), title, ", ".join(about), close_up.plan(2)
        )
        if stored.surface.has_depth:
            below = top + ABOVE + width / 2 + BELOW + 6
            yield Panel((left, below, width, SECTION_HEIGHT), "", "", close_up.section())


def _layers(
    stored: StoredMap,
    region: Region,
    listed: Sequence[Entry],
    criteria: Criteria,
    top: float,
    room: int,
) -> Iterator[Panel]:
    """A region's layers, in the fewest rows that show each voxel, within a height of `room`."""
    count, aspect = len(bands(stored.surface)), geometry.aspect(region, stored.surface)

    def widest(columns: int) -> float:
        rows = -(-count // columns)
        return min((ROOM + BETWEEN) / columns - BETWEEN, (room / rows - ABOVE - BELOW) * aspect)

    enough = max(len(region.u), NARROWEST)
    columns = max(range(count, 0, -1), key=lambda columns: min(widest(columns), enough))
    width = round(widest(columns))
    height = max(round(width / aspect), 1)
    near, far = (f"{wording.side_name(word, stored.surface)} side" for word in ("near", "far"))
    sides = {0: near, count - 1: far} if count > 1 else {}
    for k, (title, picture) in enumerate(
        layer_pictures(stored, region, listed, criteria, (width, height))
    ):
        row, column = divmod(k, columns)
        corner = LEFT + column * (width + BETWEEN), top + ABOVE + row * (ABOVE + height + BELOW)
        yield Panel((*corner, width, height), title, sides.get(k, ""), picture)
