"""The C-scan: a field seen from the probe, with indications, structures and warnings on it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import geometry
from ecimg.report.entries import Entry, deepest_first
from ecimg.report.geometry import Box
from ecimg.report.picture import Mark, Picture, Raster, rectangle

# More layers than this are shown in groups.
MOST_BANDS = 8


def plan(stored: StoredMap, box: Box, raster: Raster | None, listed: Sequence[Entry]) -> Picture:
    """A raster of the surface, and all that lies in `box`."""
    surface, (start, stop) = stored.surface, box[0]
    marks = [
        *_spans(stored, "structure", ((each.span, each.kind) for each in stored.structures)),
        *_spans(stored, "doubt", ((each.span, "") for each in stored.doubts if each.span)),
    ]
    for entry in reversed(deepest_first(listed)):
        reach = entry.found.length_mm + entry.found.width_mm
        if start - reach <= next(iter(entry.found.place.values())) <= stop + reach:
            points = geometry.outline(entry.found, surface)
            marks.append(Mark(entry.style(raster), points, "polygon", entry.label))
    inside = [m for m in marks if m.points[:, 0].max() >= start and m.points[:, 0].min() <= stop]
    return Picture(*geometry.scales(stored, box), raster, inside)


def bands(surface: Surface) -> list[tuple[slice, float, float]]:
    """The depth layers to draw: each one's indices, and where it starts and ends in mm."""
    cuts = [*range(0, surface.layers, -(-surface.layers // MOST_BANDS)), surface.layers]
    edges = surface.depth_edges * 1e3
    return [(slice(a, b), float(edges[a]), float(edges[b])) for a, b in pairwise(cuts)]


def reaching(listed: Iterable[Entry], start_mm: float, end_mm: float) -> list[Entry]:
    """Those that belong in the picture of a layer. One of unknown depth belongs in every layer."""

    def grazes(found: Indication) -> bool:
        overlap = min(found.to_mm, end_mm) - max(found.from_mm, start_mm)
        return overlap < min(end_mm - start_mm, found.to_mm - found.from_mm) / 4

    return [entry for entry in listed if not entry.has_depths or not grazes(entry.found)]


def _spans(
    stored: StoredMap, style: str, spans: Iterable[tuple[Mapping[str, tuple[float, float]], str]]
) -> Iterator[Mark]:
    """A span that leaves out an axis runs right across the map."""
    whole = geometry.box_of(stored.extent, stored.surface)
    for span, label in spans:
        ends = [span.get(axis.key, whole[k]) for k, axis in enumerate(stored.surface.axes)]
        yield Mark(style, rectangle(*ends), "polygon", label)
