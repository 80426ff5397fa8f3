"""Lays a staggered grid over a wall loss, and gives the share of each face that the loss closes."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ecimg_forward.cell_kernel import ACROSS, ALONG, NORMAL, Layers
from ecimg_forward.numerics import Array
from ecimg_forward.wall import Wall

# The most that a face is closed. A cell that was sealed on all sides would have no potential.
# Faces between layers stay more open: that costs nothing, since no current enters a dead end.
MOST_CLOSED = np.array([1 - 1e-4, 1 - 1e-4, 0.95])
# A grid makes a crack's tip seem this many layers deeper. With it, slots 0.02 to 0.25 mm wide and
# of any depth in a 2 mm plate agree with those of `scattering` within 3%.
TIP_SETBACK = 0.2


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
        return whole * np.concatenate([[0.0], *edges])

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


@dataclass(frozen=True, eq=False)
class Closure:
    """The faces that a loss closes, wholly or in part. Face = site · levels + level."""

    faces: Array
    resistance: Array
    """[face]: (1 − x)/x, for a closed share x."""
    centroid: Array
    """[face]: the middle of the closed part, in layers from the middle of its layer."""
    moving: Array
    """Those among `faces` that change with the loss."""
    resistance_jacobian: scipy.sparse.csc_array
    """[entry of the table, moving face]."""
    centroid_jacobian: scipy.sparse.csc_array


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
    def _sampling(self) -> tuple[scipy.sparse.csr_array, Array, Array]:
        """The matrix [sample, entry] that reads the table on the faces; each sample's site and
        its share of that site."""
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
        return (
            self._interpolation(np.concatenate(points) * (1, not self.crack)),
            site,
            1 / np.bincount(site)[site],
        )

    def _interpolation(self, points: Array) -> scipy.sparse.csr_array:
        rows, columns = self.shape
        u, v = (points + np.array([columns - 1, rows - 1]) / 2).T
        column = np.floor(u).astype(int)[:, None] + (0, 1, 0, 1)
        row = np.floor(v).astype(int)[:, None] + (0, 0, 1, 1)
        weights = (1 - abs(u[:, None] - column)) * (1 - abs(v[:, None] - row))
        row = row % rows if self.turn else row
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows) & (weights > 1e-9)
        entries = np.nonzero(inside)[0], (row * columns + column)[inside]
        return scipy.sparse.csr_array((weights[inside], entries), (len(points), rows * columns))

    def closure(self, stack: Stack, loss: Array, pitch: float) -> Closure:
        """What a table of wall loss closes, by W5."""
        reading, site, share = self._sampling
        kind, levels = self.kinds[site], stack.ramps.shape[2]
        share, lateral = (share * MOST_CLOSED[kind])[:, None], (kind != NORMAL)[:, None]
        starts, rises = stack.ramps[:, kind]
        fill = ((reading @ loss.ravel())[:, None] - starts) / rises - TIP_SETBACK * self.crack
        fill = np.clip(fill, 0, 1)
        face, size = site[:, None] * levels + np.arange(levels), self.kinds.size * levels
        x, moment = (
            np.bincount(face.ravel(), (share * part).ravel(), size)
            for part in (fill, lateral * fill * (fill - 1) / 2)
        )
        # A face that no current could cross in any case needs no unknown.
        needed = (x > 1e-9).reshape(-1, levels)
        needed[self.kinds == NORMAL] &= ~self._dead_ends(x.reshape(-1, levels))
        faces = np.flatnonzero(needed)
        x, centroid = x[faces], moment[faces] / x[faces]

        sample, _ = rising = np.nonzero((fill > 0) & (fill < 1) & needed.ravel()[face])
        own, rate = np.searchsorted(faces, face[rising]), (share / rises)[rising]
        by_centroid = rate * lateral[sample, 0] * (fill[rising] - 0.5 - centroid[own]) / x[own]
        resistance, by_resistance = 1 / x - 1, -rate / x[own] ** 2
        if self.crack:
            narrow = np.diff(stack.edges)[faces % levels] / (self.steps[1] * pitch)
            crowding = 1 + narrow * (self.kinds[faces // levels] == ACROSS)
            resistance, by_resistance = resistance / crowding, by_resistance / crowding[own]
        moving, row = np.unique(own, return_inverse=True)
        first, second = (
            (scipy.sparse.csr_array((by, (row, sample)), (moving.size, site.size)) @ reading).T
            for by in (by_resistance, by_centroid)
        )
        return Closure(faces, resistance, centroid, moving, first, second)

    def _dead_ends(self, x: Array) -> Array:
        """[cell, level]: whether a cell is sealed sideways, as all nearer the opening then are."""
        shut = np.zeros((*(2 * count + 1 for count in self.counts), x.shape[1]), bool)
        shut[tuple(self.places.T)] = x > MOST_CLOSED[ALONG] - 1e-9
        shut[:, -1] = shut[:, 0]
        u, v = self.places[self.kinds == NORMAL].T
        return shut[u - 1, v] & shut[u + 1, v] & shut[u, v - 1] & shut[u, v + 1]
