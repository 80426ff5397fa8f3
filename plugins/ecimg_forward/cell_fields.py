"""The fields of the drive and of the sensors on the faces of a grid, in few patterns."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecimg_forward.cell_kernel import NORMAL
from ecimg_forward.cells import Closure, Grid, Stack
from ecimg_forward.numerics import Array, gauss_between
from ecimg_forward.probe import Probe

# Patterns weaker than this share of the strongest are dropped. It moves a signal by under 0.1%.
WEAKEST_PATTERN = 1e-3
# Field samples held at once: about 150 MB. And the sources that share one set of patterns.
MOST_SAMPLES, MOST_SOURCES = 200_000, 400


@dataclass(frozen=True, eq=False)
class Patterns:
    """The field of source i on a face is Σ mix[i, pattern] · values[frequency, face, pattern]."""

    mix: Array
    values: Array
    gradients: Array
    """The change of `values` across the face's layer."""

    def on(self, closure: Closure, frequency: int) -> Array:
        """[closed face, pattern]: the field at the centroid of what is closed."""
        values = self.gradients[frequency, closure.faces]
        values *= closure.centroid[:, None].astype(np.float32)
        values += self.values[frequency, closure.faces]
        return values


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

    `sharpness` is the least distance from a source to the loss. A wider cell takes a mean.
    """
    count = math.ceil(max(grid.steps) * placing.pitch / (2 * sharpness))
    line = (np.arange(count) + 0.5) / count - 0.5
    spread = np.stack(np.meshgrid(line, [0.0] if grid.crack else line), axis=-1).reshape(-1, 1, 2)
    local, point = np.unique(grid.points, axis=0, return_inverse=True)
    cos, sin = math.cos(placing.direction), math.sin(placing.direction)
    axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, -1 if stack.far else 1]], np.float32)
    offsets = (local + spread * grid.steps) @ axes[:2, :2] * placing.pitch / (1, placing.metres)
    weights = _depth_weights(probe, stack, placing.flattened)

    def on_faces(field: Array) -> Patterns:
        """From field[source, point, component, frequency, node]."""
        mix = _patterns(field[..., 0, 0])
        flat = np.ascontiguousarray(field).reshape(len(field), -1).view(np.float32)
        few = (mix.T @ flat).view(np.complex64).reshape(-1, *field.shape[1:])
        frequencies, levels = field.shape[3], weights.shape[2]
        values = np.zeros((2, frequencies, grid.kinds.size, levels, len(few)), np.complex64)
        for kind, axis in enumerate(axes[:, : field.shape[2]]):
            own = grid.kinds == kind
            parts = [share * few[:, point[own], c] for c, share in enumerate(axis) if share]
            if parts:
                along = np.ascontiguousarray(sum(parts).transpose(2, 1, 3, 0)).view(np.float32)
                values[:, :, own] = (weights[kind][:, None, None] @ along).view(np.complex64)
        return Patterns(mix, *values.reshape(2, frequencies, -1, len(few)))

    sensors = sum(len(design.places) for design in probe.sensors)
    run = max(min(MOST_SAMPLES // len(local), MOST_SOURCES) // sensors, 1)
    for first in range(0, len(positions), run):
        at, posed = positions[first : first + run], None if poses is None else poses[first:][:run]
        drive, sensed = (
            _mean(field(at, placing.centre + offset, posed) for offset in offsets)
            for field in (probe.drive_field, probe.sensor_fields)
        )
        yield on_faces(drive), on_faces(sensed.reshape(-1, *sensed.shape[2:]))


def _mean(fields: Iterator[Array]) -> Array:
    mean = next(fields)
    for count, field in enumerate(fields, 2):
        mean = mean + (field - mean) / count
    return mean


def _patterns(field: Array) -> Array:
    """[source, pattern], orthonormal. Sources that cancel at one depth and frequency do at all."""
    flat = np.ascontiguousarray(field).reshape(len(field), -1).view(np.float32).astype(float)
    power, mix = np.linalg.eigh(flat @ flat.T)
    return mix[:, power >= WEAKEST_PATTERN**2 * power[-1]].astype(np.float32)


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
