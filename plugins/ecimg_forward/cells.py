"""Lays a staggered grid over a wall loss, and gives the share of each face that the loss closes."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecimg_forward.cell_kernel import ACROSS, ALONG, NORMAL, Layers
from ecimg_forward.numerics import Array
from ecimg_forward.wall import Wall

# The most that a face is closed. A cell that was sealed on all sides would have no potential.
# Faces between layers stay more open: that costs nothing, since no current enters a dead end.
MOST_CLOSED = np.array([1 - 1e-4, 1 - 1e-4, 0.95])
# A grid makes a crack's tip seem this many layers deeper. With it, slots 0.02 to 0.25 mm wide and
# of any depth in a 2 mm plate agree with those of `scattering` within 3%.
TIP_SETBACK = 0.2
# From the near side of one metal, the layers end at this power of even steps: a shallow pit within
# one layer would seem flat. This takes a quarter off the error of simulated pits' fitted depths.
GRADING = 1.5


@dataclass(frozen=True)
class Stack:
    """About `count` layers of cells through a wall, from the side on which metal is lost."""

    wall: Wall
    far: bool
    count: int

    @cached_property
    def edges(self) -> Array:
        """The bounds of the layers, as wall loss. No layer holds two metals."""
        whole = self.wall.thickness
        bounds = np.array([0.0, *(metal.bottom for metal in self.wall.metals)])
        bounds = (whole - bounds[::-1] if self.far else bounds) / whole
        edges = [
            np.linspace(low, high, max(round(self.count * (high - low)), 1) + 1)[1:]
            for low, high in itertools.pairwise(bounds)
        ]
        power = 1 if self.far or len(edges) > 1 else GRADING
        return whole * np.concatenate([[0.0], *edges]) ** power

    def depth(self, loss: Array) -> Array:
        """The depth from the near surface that a loss reaches."""
        return self.wall.thickness - loss if self.far else loss

    @cached_property
    def layers(self) -> Layers:
        """The layers, with σ0 that of the metal at the near surface."""
        metals = self.wall.metals
        middles = self.depth((self.edges[1:] + self.edges[:-1]) / 2)
        within = np.searchsorted([metal.bottom for metal in metals], middles)
        shares = [metals[index].conductivity / metals[0].conductivity for index in within]
        return Layers(tuple(np.diff(self.edges)), tuple(shares))

    @cached_property
    def ramps(self) -> Array:
        """[(start, rise), kind, level]: the loss over which a face goes from open to closed."""
        starts, rises = self.edges[:-1], np.diff(self.edges)
        # A plane closes as the loss passes from a quarter layer before it to a quarter behind.
        # The last level has no plane behind it.
        low = np.append(self.edges[1:-1] - rises[:-1] / 4, np.inf)
        spans = np.append((rises[1:] + rises[:-1]) / 4, 1.0)
        return np.array([[starts, starts, low], [rises, rises, spans]])


class Rates(NamedTuple):
    """How faces change with the table: one row for each sample on a slope of the loss."""

    faces: Array
    """[sample]: its place among the closure's faces."""
    entries: Array
    """[sample, corner]: the entries of the table that it reads."""
    weights: Array
    """[sample, corner]."""
    derivatives: Array
    """[sample, 2]: of its face's resistance and centroid, by the loss there."""


@dataclass(frozen=True, eq=False)
class Closure:
    """The faces that a loss closes, wholly or in part, by level and then by site."""

    levels: Array
    sites: Array
    resistance: Array
    """[face]: (1 − x)/x, for a closed share x."""
    centroid: Array
    """[face]: the middle of the closed part, in layers from the middle of its layer."""
    rates: Rates


@dataclass(frozen=True)
class Grid:
    """Cells about the middle of a table of `shape` (rows, columns). Lengths are in its pitches.

    A site is a column of faces of one kind, through all layers. Only sites within the grid are
    listed: the loss is 0 on its rim.
    """

    shape: tuple[int, int]
    counts: tuple[int, int]
    """Cells along and across."""
    steps: tuple[float, float]
    turn: float | None = None
    """The girth, if the table runs right round a pipe."""
    crack: bool = False

    @classmethod
    def over(
        cls, shape: tuple[int, int], step: float, girth: float, opening: float | None
    ) -> "Grid":
        """Cells of about `step` that cover the table. A crack is the middle row of three."""
        along, across = (max(math.ceil((size + 1) / step - 1e-9), 2) for size in shape[::-1])
        if opening is not None:
            return cls(shape, (along, 3), (step, opening), crack=True)
        if across * step < girth:
            return cls(shape, (along, across), (step, step))
        across = max(round(girth / step), 2)
        return cls(shape, (along, across), (step, girth / across), girth)

    @cached_property
    def _sites(self) -> Array:
        """[site, (kind, along, across)], in half cells from the grid's corner."""
        along, across = (2 * count for count in self.counts)
        rows = range(3, 4) if self.crack else range(1, across, 2)
        spans = {
            ALONG: (range(2, along, 2), rows),
            ACROSS: (range(1, along, 2), range(0 if self.turn else 2, across, 2)),
            NORMAL: (range(1, along, 2), rows),
        }
        return np.array([(kind, u, v) for kind, (us, vs) in spans.items() for v in vs for u in us])

    @property
    def kinds(self) -> Array:
        """[site]: the axis that its faces are normal to."""
        return self._sites[:, 0]

    @property
    def places(self) -> Array:
        """[site, (along, across)], in half cells from the grid's corner."""
        return self._sites[:, 1:]

    @cached_property
    def points(self) -> Array:
        """[site, (along, across)]: the middle of its faces, from the table's middle."""
        return (self.places - self.counts) * self.steps / 2

    @cached_property
    def _sampling(self) -> tuple[Array, Array, Array, Array]:
        """For each sample of the table on a face: the entries and weights [sample, corner] that
        read it, its site, and the share of that site which it can close."""
        count = max(math.ceil(max(self.steps)), 3)
        line, none = (np.arange(count) + 0.5) / count - 0.5, np.zeros(1)
        across = none if self.crack else line
        spreads = {ALONG: (none, across), ACROSS: (line, none), NORMAL: (line, across)}
        points, sites = [], []
        for kind, spread in spreads.items():
            offsets = np.stack(np.meshgrid(*spread), axis=-1).reshape(-1, 2) * self.steps
            own = np.flatnonzero(self.kinds == kind)
            points.append((self.points[own, None] + offsets).reshape(-1, 2))
            sites.append(np.repeat(own, len(offsets)))
        site = np.concatenate(sites)
        entries, weights = self._interpolation(np.concatenate(points) * (1, not self.crack))
        return entries, weights, site, (MOST_CLOSED[self.kinds] / np.bincount(site))[site]

    def _interpolation(self, points: Array) -> tuple[Array, Array]:
        rows, columns = self.shape
        u, v = (points + np.array([columns - 1, rows - 1]) / 2).T
        column = np.floor(u).astype(int)[:, None] + (0, 1, 0, 1)
        row = np.floor(v).astype(int)[:, None] + (0, 0, 1, 1)
        weights = (1 - abs(u[:, None] - column)) * (1 - abs(v[:, None] - row))
        row = row % rows if self.turn else row
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows) & (weights > 1e-9)
        return (row * columns + column) * inside, weights * inside

    def closure(self, stack: Stack, loss: Array, pitch: float) -> Closure:
        """What a table of wall loss closes, by W5."""
        entries, weights, sites, shares = self._sampling
        read = np.einsum("sc,sc->s", loss.ravel()[entries], weights)
        lost = np.flatnonzero(read > 0)
        kind, shape = self.kinds[sites[lost]], (stack.ramps.shape[2], self.kinds.size)
        starts, rises = stack.ramps[:, kind]
        fill = (read[lost, None] - starts) / rises - TIP_SETBACK * self.crack
        # From here on, one item for each level that a sample closes.
        sample, level = closing = np.nonzero(fill > 0)
        fill, rise, lateral = fill[closing].clip(max=1), rises[closing], kind[sample] != NORMAL
        sample = lost[sample]
        face, share = level * shape[1] + sites[sample], shares[sample]
        x, moment = (
            np.bincount(face, share * part, math.prod(shape)).reshape(shape)
            for part in (fill, lateral * fill * (fill - 1) / 2)
        )
        # A face that no current could cross in any case needs no unknown.
        needed = x > 1e-9
        needed[:, self.kinds == NORMAL] &= ~self._dead_ends(x)
        levels, sites = np.nonzero(needed)
        x, centroid = x[needed], moment[needed] / x[needed]
        crowding = np.ones(len(x))
        if self.crack:
            narrow = np.diff(stack.edges)[levels] / (self.steps[1] * pitch)
            crowding += narrow * (self.kinds[sites] == ACROSS)

        rising = (fill < 1) & needed.ravel()[face]
        own, sample = np.cumsum(needed)[face[rising]] - 1, sample[rising]
        by_resistance = -1 / (x * crowding)[own]
        by_centroid = lateral[rising] * (fill[rising] - 0.5 - centroid[own])
        derivatives = np.array([by_resistance, by_centroid]) * (share / rise)[rising] / x[own]
        rates = Rates(own, entries[sample], weights[sample], derivatives.T)
        return Closure(levels, sites, (1 / x - 1) / crowding, centroid, rates)

    def _dead_ends(self, x: Array) -> Array:
        """[level, cell]: whether a cell is sealed sideways, as all nearer the opening then are."""
        shut = np.zeros((len(x), *(2 * count + 1 for count in self.counts)), bool)
        shut[:, *self.places.T] = x > MOST_CLOSED[ALONG] - 1e-9
        shut[..., -1] = shut[..., 0]
        u, v = self.places[self.kinds == NORMAL].T
        return shut[:, u - 1, v] & shut[:, u + 1, v] & shut[:, u, v - 1] & shut[:, u, v + 1]
