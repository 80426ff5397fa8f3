"""The figures of the HTML report."""

import base64
import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image

from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import fields, geometry
from ecimg.report.charts import NEAR_MM, Charts, Track, pose_chart
from ecimg.report.closeup import CloseUp
from ecimg.report.entries import Entry
from ecimg.report.painter import BELOW, LEFT, LEGEND_LINE, Page
from ecimg.report.plan import plan
from ecimg.report.readings import Readings

# In CSS pixels, to fit the text of an A4 or a Letter page. SCALE gives 288 dots to the inch.
WIDTH, RIGHT, TOP, SCALE = 680, 14, 6, 3
ROOM = WIDTH - LEFT - RIGHT
TALLEST, LOWEST = 250, 100
# An indication's figure has two rows, each with a narrow and a wide picture.
NARROW, ROW, LEGEND = 200, 112, 18
WIDE = ROOM - NARROW - LEFT - RIGHT
POSE_HEIGHT = 44


class Figure(NamedTuple):
    """A picture as a data URL, and what it shows."""

    source: str
    caption: str


class Illustrations:
    """Draws each figure when the page asks for it."""

    def __init__(self, stored: StoredMap, listed: Sequence[Entry], criteria: Criteria) -> None:
        self._stored, self._listed, self._criteria = stored, listed, criteria

    @cached_property
    def _readings(self) -> Readings:
        return Readings(self._stored)

    def whole_map(self) -> Iterator[Figure]:
        """The map's first field, with every indication."""
        if self._stored.extent:
            yield self._whole(next(iter(fields.colourings(self._stored, self._criteria))))

    def run(self) -> Iterator[Figure]:
        """The smallest pit that would have shown, and the pose that was found."""
        stored = self._stored
        if stored.extent and stored.detection:
            yield self._whole("coverage")
        span = geometry.box_of(stored.extent, stored.surface)[0]
        keys = stored.pose_terms if len(np.unique(self._readings.path[:, 0])) > 1 else []
        charts = [pose_chart(self._readings, key, span) for key in keys]
        if charts := [chart for chart in charts if len(chart.marks) > 1]:
            page = Page((WIDTH, TOP + len(charts) * (POSE_HEIGHT + 8) + BELOW - 8), SCALE)
            for k, chart in enumerate(charts):
                top = TOP + k * (POSE_HEIGHT + 8)
                page.picture(
                    (LEFT, top, ROOM, POSE_HEIGHT), chart, chart is charts[-1], y_title=False
                )
                page.text((LEFT + 4, top + 2), chart.y.title, anchor="la")
            yield _figure(page, "The pose that was found, against that of the null.")

    def indication(self, entry: Entry) -> Figure:
        """A close-up and a section; below them its signal, with the fit and the residual."""
        close_up = CloseUp(self._stored, entry, self._listed, self._criteria)
        charts, row = self._charts(close_up, entry), ROW + BELOW + LEGEND + LEGEND_LINE + 6
        page = Page((WIDTH, TOP + (2 * row - LEGEND_LINE - 6 if charts else row)), SCALE)
        right = 2 * LEFT + NARROW + RIGHT
        pictures = [close_up.plan(NARROW / ROW)]
        page.picture((LEFT, TOP, NARROW, ROW), pictures[0])
        caption = "Seen from the probe."
        if self._stored.surface.has_depth:
            true = WIDE * self._stored.surface.thickness * 1e3 / (2 * close_up.line.half)
            height = float(np.clip(true, 40, ROW))
            pictures.append(close_up.section())
            page.picture((right, TOP + ROW - height, WIDE, height), pictures[1])
            scaled = "to scale" if height == true else "not to scale"
            caption = f"Seen from the probe, and cut along the dashed line, {scaled}."
        page.legend(0, TOP + ROW + BELOW + LEGEND / 2, pictures)
        if charts:
            strips, top = charts.strips(), TOP + row
            page.picture((LEFT, top, NARROW, ROW), charts.plane(strips[0].x.span, NARROW / ROW))
            page.picture((right, top, WIDE, ROW / 2 - 5), strips[0], x_axis=False)
            page.picture((right, top + ROW / 2 + 5, WIDE, ROW / 2 - 5), strips[1])
            page.legend(0, top + ROW + BELOW + LEGEND / 2, strips)
            caption += f" Below, its strongest signal: {charts.channel}."
            caption += "" if charts.fit else " The map holds no fit of it."
        return _figure(page, caption)

    def _charts(self, close_up: CloseUp, entry: Entry) -> Charts | None:
        """At the frequency where the signal stands highest over the noise."""
        readings, place = self._readings, close_up.place
        reach = NEAR_MM + min(entry.found.length_mm, 200) / 2
        span = place[0] - reach - 4, place[0] + reach + 4
        count = len(self._stored.record["profile"]["frequencies_hz"])
        signals = [readings.cleanest(span, k) for k in range(count)]
        strengths = [
            np.nanmax(abs(frames.values), initial=0) / (readings.noise(k) or 1)
            for k, frames in enumerate(signals)
        ]
        frequency = int(np.argmax(strengths))
        track = Track.at(readings, signals[frequency], place, close_up.line.half + 1, None)
        return Charts(readings, track, frequency, span, span) if track else None

    def _whole(self, name: str) -> Figure:
        stored = self._stored
        aspect = geometry.aspect(stored.extent, stored.surface)
        true = min(ROOM, round(TALLEST * aspect)), min(TALLEST, round(ROOM / aspect))
        width, height = max(true[0], LOWEST), max(true[1], LOWEST)
        raster = fields.raster(
            stored, name, stored.extent, (width // 2, height // 2), self._criteria
        )
        box = geometry.box_of(stored.extent, stored.surface)
        picture = plan(stored, box, raster, self._listed)
        page = Page((WIDTH, TOP + height + BELOW + LEGEND + LEGEND_LINE), SCALE)
        page.picture((LEFT + (ROOM - width) / 2, TOP, width, height), picture)
        page.legend(0, TOP + height + BELOW + LEGEND / 2, [picture])
        scaled = "to scale" if (width, height) == true else "not to scale"
        return _figure(page, f"{raster.colouring.title.capitalize()}, {scaled}.")


def _figure(page: Page, caption: str) -> Figure:
    file = io.BytesIO()
    image = page.image.quantize(method=Image.Quantize.FASTOCTREE)
    # Quantising greys the paper, which would show as a box in print.
    colours = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    colours[np.asarray(image)[0, 0]] = 255
    image.putpalette(colours.tobytes())
    image.save(file, "PNG")
    return Figure("data:image/png;base64," + base64.b64encode(file.getvalue()).decode(), caption)
