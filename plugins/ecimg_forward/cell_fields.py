"""The fields of the drive and of the sensors on the faces of a grid, in few patterns."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

import ecimg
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
    """The fields at a run of positions. That of a source is Σ mix · the field of a pattern."""

    drive: Array
    """[position, pattern]: the mix of the first patterns."""
    sensors: Array
    """[position, sensor, pattern]: the mix of the others."""
    samples: Array
    """[level, kind, frequency, (mean, change across the layer), point, pattern]."""
    reader: Array
    """The weights [site, point] that read a field, or [site]: its own point."""
    kinds: Array
    """[site]."""

    def on(self, closure: Closure) -> tuple[Array, Array]:
        """a at the centroid of what is closed, and its gradient: [frequency, face, pattern]."""
        kinds, reader = self.kinds[closure.sites], self.reader[closure.sites]
        if reader.ndim == 1:
            read = np.moveaxis(self.samples[closure.levels, kinds, :, :, reader], 0, 2)
        else:
            sheets = self.samples.reshape(-1, *self.samples.shape[2:]).view(np.float32)
            read = np.empty((*sheets.shape[1:3], len(kinds), sheets.shape[4]), np.float32)
            ends = np.searchsorted(3 * closure.levels + kinds, np.arange(len(sheets) + 1))
            for sheet, (first, end) in zip(sheets, itertools.pairwise(ends), strict=True):
                np.matmul(reader[first:end], sheet, out=read[:, :, first:end])
            read = read.view(np.complex64)
        means, gradients = read.swapaxes(0, 1)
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
) -> Iterator[Patterns]:
    """a of W6 for the drive and for the sensors, for one run of positions after another.

    `sharpness` is the least distance from a source to the loss.
    """
    local, reader = _samples(grid, sharpness / placing.pitch)
    cos, sin = math.cos(placing.direction), math.sin(placing.direction)
    axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, -1 if stack.far else 1]], np.float32)
    offsets = local @ axes[:2, :2] * placing.pitch / (1, placing.metres)
    weights = _depth_weights(probe.surface.v, stack, placing.flattened)
    # [frequency, kind, (mean, gradient), level, component, node]
    weights = (weights[..., None, :] * axes[:, None, None, : probe.components, None])[None]
    # The conductivity acts on the depth nodes alone, so it costs least on these weights.
    if (factor := probe.conductivity.factor(poses)) != 1:
        assert poses is not None
        weights = weights @ probe.conductivity.matrices(factor)[0][:, None, None, None]
        poses = poses * (np.arange(poses.shape[1]) < poses.shape[1] - 1)
    weights = weights.reshape(len(weights), -1, math.prod(weights.shape[4:]))

    def reduced(field: Array) -> tuple[Array, Array]:
        """The mix, and the field of each pattern, from field[source, point, component, …]."""
        mix, unmix = _patterns(field[..., 0, [0, -1]])
        few = unmix.T @ field.reshape(len(field), -1).view(np.float32)
        return mix, few.view(np.complex64).reshape(-1, *field.shape[1:])

    def on_levels(few: Array) -> Array:
        """As `Patterns.samples`, from few[pattern, point, component, frequency, node]."""
        patterns, points, _, frequencies, _ = few.shape
        by_node = few.transpose(3, 2, 4, 1, 0).reshape(frequencies, -1, points * patterns)
        samples = (weights @ by_node).reshape(frequencies, 3, 2, -1, points, patterns)
        return np.ascontiguousarray(samples.transpose(3, 1, 0, 2, 4, 5))

    sensors = sum(len(design.places) for design in probe.sensors)
    run = max(min(MOST_SAMPLES // local.shape[1], MOST_SOURCES) // sensors, 1)
    for first in range(0, len(positions), run):
        at, posed = positions[first : first + run], None if poses is None else poses[first:][:run]
        drive, sensed = (
            _mean(field(at, placing.centre + offset, posed) for offset in offsets)
            for field in (probe.drive_field, probe.sensor_fields)
        )
        mixes, few = zip(reduced(drive), reduced(sensed.reshape(-1, *drive.shape[1:])), strict=True)
        by_sensor = mixes[1].reshape(len(at), sensors, -1)
        yield Patterns(mixes[0], by_sensor, on_levels(np.concatenate(few)), reader, grid.kinds)


@lru_cache(8)
def _samples(grid: Grid, sharpness: float) -> tuple[Array, Array]:
    """Points [set, point, 2] in pitches, and the reader that takes a field's mean over the sets.

    A smooth field is a polynomial through a few of Chebyshev's points. A sharp one is taken on the
    faces themselves, and as a mean if they are wide.
    """
    halves = np.abs(grid.points).max(axis=0) + 1e-9
    counts = np.ceil(2 + POINTS_PER_DISTANCE * 2 * halves / sharpness).astype(int)
    local, point = np.unique(grid.points @ [1, 1j], return_inverse=True)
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
        points = local.view(float).reshape(-1, 2) + spread.reshape(-1, 1, 2) * grid.steps
        reader = point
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


@lru_cache(8)
def _depth_weights(around: ecimg.Axis, stack: Stack, flattened: float) -> Array:
    """[kind, (mean, gradient), level, node]: takes a tabulated A to a = √(s · thickness) · A."""
    wall, layers = stack.wall, stack.layers
    moments = np.zeros((2, len(layers.thickness), wall.nodes))
    for level, (first, last) in enumerate(itertools.pairwise(stack.depth(stack.edges))):
        for metal, nodes, top, bottom in wall.between(*sorted((first, last))):
            depths, lengths = gauss_between(top, bottom, metal.nodes)
            # A pipe's cells widen with their radius. The drive and the sensor share the factor.
            widening = np.sqrt([around.metres(depth) / flattened for depth in depths])
            tests = np.array([depths**0, 12 * ((depths - first) / (last - first) - 0.5)])
            shares = widening * lengths / (bottom - top)
            moments[:, level, nodes] = tests * shares @ metal.interpolation(depths)
    currents = moments * np.array(layers.conductivity)[:, None]
    weights = np.zeros((3, *moments.shape), np.float32)
    weights[:NORMAL] = currents * np.sqrt(np.divide(layers.thickness, layers.conductivity))[:, None]
    between = (currents[0, 1:] + currents[0, :-1]) / 2
    weights[NORMAL, 0, :-1] = between * np.sqrt(layers.resistance)[:, None]
    return weights
