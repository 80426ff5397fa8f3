"""Each depth layer as a matplotlib figure, whose axes are in the map's own coordinates."""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from ecimg.contracts.errors import InputError
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import raster, wording
from ecimg.report.picture import LONGEST

# Few enough blocks that each is a pixel or more at the figure's own size.
MOST_CELLS = 360, 180


def layers_figure(stored: StoredMap) -> Figure:
    """One panel for each depth layer, in true proportions unless the part is very long."""
    surface, extent = stored.surface, stored.extent
    if not extent:
        raise InputError(f"{stored.path} has nothing to plot: nothing was inspected.")
    bands, aspect = raster.bands(surface), raster.aspect(surface, extent)
    columns = min(len(bands), 4 if aspect < 1.3 else 2 if aspect < 4 else 1)
    rows = -(-len(bands) // columns)
    height = rows * (10 / columns / np.clip(aspect, 0.5, 8) + 0.6) + 0.4
    figure = pyplot.figure(figsize=(12, height), layout="constrained")
    cells = raster.cells(stored, extent, MOST_CELLS)
    colours = ListedColormap(raster.PALETTE / 255).with_extremes(bad="lightgrey")
    (u, v), (du, dv) = (extent.u, extent.v), map(raster.pitch, surface.axes)
    # The last block may reach past the map's end.
    ends = np.multiply(cells.block, cells.inspected.shape[::-1]) + np.array([u.start, v.start])
    edges = u.start * du, ends[0] * du, v.start * dv, ends[1] * dv
    for k, (layers, start, end) in enumerate(bands):
        axes = figure.add_subplot(rows, columns, k + 1, title=raster.depths(start, end))
        shown = cells.shown(layers)
        image = axes.imshow(
            shown, colours, vmin=0, vmax=1, origin="lower", extent=edges, interpolation="none"
        )
        _mark(axes, stored, start, end)
        axes.set(xlim=(u.start * du, u.stop * du), ylim=(v.start * dv, v.stop * dv), aspect="auto")
        axes.set(xlabel=raster.axis_title(surface.u), ylabel=raster.axis_title(surface.v))
        axes.set_box_aspect(1 / aspect if aspect < LONGEST else None)
    label = "fill share, not a probability\n(grey: not inspected)"
    figure.colorbar(image, ax=figure.axes, label=label, shrink=0.7)
    return figure


def _mark(axes: Axes, stored: StoredMap, start_mm: float, end_mm: float) -> None:
    for label, indication in enumerate(stored.indications, 1):
        if not raster.reaches(indication, start_mm, end_mm):
            continue
        u, v = indication.place.values()
        for turn in raster.turns(stored.surface.v) if indication.outline else ():
            outline = np.add(indication.outline, (0, turn))
            axes.add_patch(Polygon(outline, fill=False, edgecolor=raster.AMBER))
        text = wording.label(label, indication)
        axes.annotate(text, (u, v), (8, 8), textcoords="offset points", color="w", weight="bold")
