"""The fields of the drive and of the sensors on the faces of a grid, in few patterns."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander

from ecimg_forward.cell_kernel import NORMAL
from ecimg_forward.cells import Closure, Grid, Stack
from ecimg_forward.numerics import Array, gauss_between
from ecimg_forward.probe import Probe

# Patterns weaker than this share of the strongest are dropped. It moves a signal by under 0.1%.
WEAKEST_PATTERN = 1e-3
# Field samples held at once: about 150 MB. And the sources that share one set of patterns.
MOST_SAMPLES, MOST_SOURCES = 200_000, 400
# Chebyshev's points over the distance to a source: more move a signal by under 0.2%. Beyond so many
# in all, the dense matrix that reads them costs more than it saves.
POINTS_PER_DISTANCE, MOST_POINTS = 1.8, 600


@dataclass(frozen=True, eq=False)
class Patterns:
    """The field of source i is Σ mix[i, pattern] · that of the pattern."""

    mix: Array
    samples: Array
    """[kind, level, point, (mean, change across the layer), frequency, pattern]."""
    reader: Any
    """[site, point], dense or sparse."""
    kinds: Array
    """[site]."""

    def on(self, closure: Closure) -> tuple[Array, Array]:
        """a at the centroid of what is closed, and its gradient: [frequency, face, pattern]."""
        _, levels, points, *rest = self.samples.shape
        sites, level = np.divmod(closure.faces, levels)
        sheets = self.samples.view(np.float32).reshape(3 * levels, points, -1)
        sheet = self.kinds[sites] * levels + level
        read = np.empty((len(sites), sheets.shape[2]), np.float32)
        for each in np.unique(sheet):
            read[sheet == each] = self.reader[sites[sheet == each]] @ sheets[each]
        means, gradients = read.view(np.complex64).reshape(-1, *rest).transpose(1, 2, 0, 3)
        return means + gradients * closure.centroid[:, None].astype(np.float32), gradients


@dataclass(frozen=True)
class Placing:
    """Where a grid lies on the part."""

    centre: tuple[float, float]
    direction: float
    pitch: float
    metres: float
    """The length of one unit of v where the pitch is measured."""
    flattened: float
    """The same at the depth where the wall is taken as flat."""


def face_fields(
    probe: Probe,
    grid: Grid,
    stack: Stack,
    placing: Placing,
    sharpness: float,
    positions: Array,
    poses: Array | None,
) -> Iterator[tuple[Patterns, Patterns]]:
    """a of W6 for the drive and for the sensors, for one run of positions after another.

    `sharpness` is the least distance from a source to the loss.
    """
    local, reader = _samples(grid, sharpness / placing.pitch)
    cos, sin = math.cos(placing.direction), math.sin(placing.direction)
    axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, -1 if stack.far else 1]], np.float32)
    offsets = local @ axes[:2, :2] * placing.pitch / (1, placing.metres)
    weights = _depth_weights(probe, stack, placing.flattened)[:, None].astype(np.complex64)
    # The conductivity acts on the depth nodes alone, so it costs least on these weights.
    if (factor := probe.conductivity.factor(poses)) != 1:
        assert poses is not None
        weights = weights @ probe.conductivity.matrices(factor)[0][:, None].astype(np.complex64)
        poses = poses * (np.arange(poses.shape[1]) < poses.shape[1] - 1)
    levels = weights.shape[3]
    weights = weights.reshape(3, weights.shape[1], 2 * levels, -1)

    def on_faces(field: Array) -> Patterns:
        """From field[source, point, component, frequency, node]."""
        mix, unmix = _patterns(field[..., 0, [0, -1]])
        flat = np.ascontiguousarray(field).reshape(len(field), -1).view(np.float32)
        _, points, components, frequencies, nodes = field.shape
        few = (flat.T @ unmix).reshape(points, components, frequencies, nodes, 2, -1)
        few = few.transpose(1, 2, 3, 0, 5, 4).reshape(components, -1)
        along = (axes[:, :components] @ few).view(np.complex64).reshape(3, frequencies, nodes, -1)
        samples = (weights @ along).reshape(3, frequencies, 2, levels, points, -1)
        samples = np.ascontiguousarray(samples.transpose(0, 3, 4, 2, 1, 5))
        return Patterns(mix, samples, reader, grid.kinds)

    sensors = sum(len(design.places) for design in probe.sensors)
    run = max(min(MOST_SAMPLES // local.shape[1], MOST_SOURCES) // sensors, 1)
    for first in range(0, len(positions), run):
        at, posed = positions[first : first + run], None if poses is None else poses[first:][:run]
        drive, sensed = (
            _mean(field(at, placing.centre + offset, posed) for offset in offsets)
            for field in (probe.drive_field, probe.sensor_fields)
        )
        yield on_faces(drive), on_faces(sensed.reshape(-1, *sensed.shape[2:]))


def _samples(grid: Grid, sharpness: float) -> tuple[Array, Any]:
    """Points [set, point, 2] in pitches, and the matrix [site, point] that reads a field from
    its mean over the sets.

    A smooth field is a polynomial through a few of Chebyshev's points. A sharp one is taken on the
    faces themselves, and as a mean if they are wide.
    """
    halves = np.abs(grid.points).max(axis=0) + 1e-9
    counts = np.ceil(2 + POINTS_PER_DISTANCE * 2 * halves / sharpness).astype(int)
    local, point = np.unique(grid.points, axis=0, return_inverse=True)
    if counts.prod() < min(len(local), MOST_POINTS):
        nodes = [np.polynomial.chebyshev.chebpts1(count) for count in counts]
        along, across = (
            chebvander(x, len(at) - 1) @ np.linalg.inv(chebvander(at, len(at) - 1))
            for x, at in zip((grid.points / halves).T, nodes, strict=True)
        )
        reader = (across[:, :, None] * along[:, None]).reshape(len(along), -1).astype(np.float32)
        points = np.stack(np.meshgrid(*nodes), axis=-1).reshape(1, -1, 2) * halves
    else:
        count = math.ceil(max(grid.steps) / (2 * sharpness))
        line = (np.arange(count) + 0.5) / count - 0.5
        spread = np.stack(np.meshgrid(line, [0.0] if grid.crack else line), axis=-1)
        points = local + spread.reshape(-1, 1, 2) * grid.steps
        reader = scipy.sparse.eye_array(len(local), dtype=np.float32, format="csr")[point]
    return points, reader


def _mean(fields: Iterator[Array]) -> Array:
    mean = next(fields)
    for count, field in enumerate(fields, 2):
        mean = mean + (field - mean) / count
    return mean


def _patterns(field: Array) -> tuple[Array, Array]:
    """[source, pattern]: from patterns to sources, and back.

    Sources that cancel on both surfaces do between them.
    """
    field = field / (np.abs(field).max(axis=(0, 1, 2)) + np.float32(1e-30))
    flat = np.ascontiguousarray(field).reshape(len(field), -1).view(np.float32).astype(float)
    # A far sensor's weak field must be as true as a near one's, or its error would seem a defect.
    sizes = np.linalg.norm(flat, axis=1, keepdims=True)
    sizes += sizes.max() / 10 + 1e-30
    power, mix = np.linalg.eigh(flat @ flat.T / (sizes * sizes.T))
    mix = mix[:, power >= WEAKEST_PATTERN**2 * power[-1]]
    return (mix * sizes).astype(np.float32), (mix / sizes).astype(np.float32)


def _depth_weights(probe: Probe, stack: Stack, flattened: float) -> Array:
    """[kind, (mean, gradient), level, node]: takes a tabulated A to a = √(s · thickness) · A."""
    wall, layers = stack.wall, stack.layers
    moments = np.zeros((2, len(layers.thickness), wall.nodes))
    for level, (first, last) in enumerate(itertools.pairwise(stack.depth(stack.edges))):
        for metal, nodes, top, bottom in wall.between(*sorted((first, last))):
            depths, lengths = gauss_between(top, bottom, metal.nodes)
            # A pipe's cells widen with their radius. The drive and the sensor share the factor.
            widening = np.sqrt([probe.surface.v.metres(depth) / flattened for depth in depths])
            tests = np.array([depths**0, 12 * ((depths - first) / (last - first) - 0.5)])
            shares = widening * lengths / (bottom - top)
            moments[:, level, nodes] = tests * shares @ metal.interpolation(depths)
    currents = moments * np.array(layers.conductivity)[:, None]
    weights = np.zeros((3, *moments.shape), np.float32)
    weights[:NORMAL] = currents * np.sqrt(np.divide(layers.thickness, layers.conductivity))[:, None]
    between = (currents[0, 1:] + currents[0, :-1]) / 2
    weights[NORMAL, 0, :-1] = between * np.sqrt(layers.resistance)[:, None]
    return weights
