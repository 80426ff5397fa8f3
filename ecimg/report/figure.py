"""The pictures of the depth layers, set in matplotlib axes so that users can add to them."""

import numpy as np
from matplotlib import pyplot
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ecimg.contracts.errors import InputError
from ecimg.findings.acceptance import USUAL
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import geometry
from ecimg.report.entries import entries
from ecimg.report.painter import marks_layer
from ecimg.report.sheet import LONGEST, layer_pictures
from ecimg.report.styles import palette

# Few enough cells that each is a pixel or more at the figure's own size.
MOST_CELLS = 360, 180
# The width that the panels share, in inches, and the marks' pixels to an inch and to a CSS pixel.
INCHES, DPI, SCALE = 10, 288, 3


def layers_figure(stored: StoredMap) -> Figure:
    """One panel for each layer, in the map's coordinates and, unless it is long, proportions."""
    if not stored.extent:
        raise InputError(f"{stored.path} has nothing to plot: nothing was inspected.")
    layers = list(layer_pictures(stored, stored.extent, entries(stored), USUAL, MOST_CELLS))
    aspect = geometry.aspect(stored.extent, stored.surface)
    columns = min(len(layers), 4 if aspect < 1.3 else 2 if aspect < 4 else 1)
    rows, width = -(-len(layers) // columns), INCHES / columns
    height = width / float(np.clip(aspect, 1 / LONGEST, LONGEST))
    size = INCHES + 2, rows * (min(height, 2 * width) + 0.6) + 0.4
    figure = pyplot.figure(figsize=size, layout="constrained")
    for k, (title, picture) in enumerate(layers):
        raster, x, y = picture.raster, picture.x, picture.y
        assert raster is not None
        axes = figure.add_subplot(rows, columns, k + 1, title=title)
        colours = ListedColormap(palette(raster.colouring.palette) / 255)
        image = axes.imshow(
            raster.values[::-1],
            colours.with_extremes(bad="lightgrey"),
            vmin=0,
            vmax=raster.colouring.high,
            origin="lower",
            extent=(*raster.box[0], *raster.box[1]),
            interpolation="none",
        )
        marks = marks_layer(picture, (round(width * DPI), round(height * DPI)), SCALE)
        axes.imshow(marks, extent=(*x.span, *y.span), aspect="auto")
        axes.set(xlabel=x.title, ylabel=y.title, box_aspect=height / width)
        label = f"{raster.colouring.label}\n(grey: not inspected)"
    figure.colorbar(image, ax=figure.axes, label=label, shrink=0.7)
    return figure
