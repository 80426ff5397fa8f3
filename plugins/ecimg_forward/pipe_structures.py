"""The signal of a support ring or of a pipe's end, and what each does to the fields in the wall."""

import math
from functools import cached_property

import numpy as np
import scipy

import ecimg
from ecimg_forward.cache import cached, progress
from ecimg_forward.fields import Field, Placed, SinhGrid
from ecimg_forward.mode_matching import Annulus, Modes, RadialElements, potential
from ecimg_forward.numerics import MM, MU0, Array, gauss
from ecimg_forward.pipe_fields import APHI
from ecimg_forward.pipe_section import Bobbin, PipeSection, SensorRing, Support
from ecimg_forward.pipe_sources import UNIFORM
from ecimg_forward.wall import Wall

# A structure's signal has fallen below 10⁻⁴ of its peak at this many outer radii from the probe.
REACH_RADII = 4.0
# Places of the probe for each length over which a signal changes: for the signal, which a spline
# then follows to 0.01%, and for the change in the wall's field, which is interpolated linearly.
SIGNAL_DENSITY, FIELD_DENSITY = 4.0, 1.5
MOST_PLACES, MOST_FIELD_PLACES = 2001, 121

Loops = tuple[Array, Array]
"""A source as loops round the axis: their z[loop], and their loads[loop, function]."""


class PipeStructure:
    """One structure at z = 0: a support, or an end beyond which (`side` ±1) there is no pipe."""

    def __init__(
        self, pipe: PipeSection, wall: Wall, omegas: Array, support: Support | None, side: int = 0
    ) -> None:
        self._pipe, self._wall, self._omegas = pipe, wall, omegas
        self._key = f"{pipe!r} {omegas.tolist()} {support!r} {side}"
        face, parts = pipe.face, pipe.parts
        self._gap = min(part.gap(face) for part in parts)
        layers = []
        for metal in wall.metals:
            inner, outer = sorted((face.at(metal.top), face.at(metal.bottom)))
            layers.append(Annulus(inner, outer, metal.conductivity, metal.permeability))
        outside = max(layer.outer for layer in layers)
        ends = [abs(c.z_mm) + c.length_mm / 2 for c in pipe.coils] + [abs(s.z_mm) for s in parts]
        self._layers, half = layers, 0.0
        if support:
            half, inner = support.length_mm * MM / 2, outside + support.clearance_mm * MM
            sigma, mu = support.conductivity_ms_per_m * 1e6, support.relative_permeability * MU0
            ring = Annulus(inner, inner + support.height_mm * MM, sigma, mu)
            self._sections, self._steps = [layers, [*layers, ring], layers], [-half, half]
            span = -half, half
        else:
            self._sections, self._steps = [layers, []][::side], [0.0]
            span = (0.0, math.inf) if side > 0 else (-math.inf, 0.0)
        self._name = "a support" if support else f"the {'far' if side > 0 else 'near'} end"
        self._core = half + max(ends) * MM
        reach = self._core + REACH_RADII * pipe.widest
        self.template = ecimg.StructureTemplate("support" if support else "end", span, reach)

    def signal(self, offsets: Array) -> Array:
        """[offset, frequency, design]: the change in each design's field or flux."""
        if not self._signals.any():
            return np.zeros((len(offsets), *self._signals.shape[1:]), complex)
        reach, (low, high) = self.template.reach, self.template.span
        in_reach = (np.abs(offsets) <= reach) | ((low < offsets) & (offsets < high))
        return self._spline(np.clip(offsets, -reach, reach)) * in_reach[:, None, None]

    def changes(self, place: float, positions: Array) -> list[Placed]:
        """What it adds, standing at `place`, to the field of the drive and of each design."""
        grid = self._grid(FIELD_DENSITY, MOST_FIELD_PLACES)
        before, first, second = grid.locate(positions[:, :1] - place)
        origins = np.broadcast_to([place, 0.0], (len(positions), 1, 2))
        tables, shares = np.stack([before, before + 1], axis=-1), np.stack([first, second], axis=-1)
        return [
            Placed(Field(grid, UNIFORM, stack), origins, tables, shares) for stack in self._stacks
        ]

    def _grid(self, density: float, most: int) -> SinhGrid:
        finest, core = (self._gap + self._wall.thickness / 2) / density, self._core + self._gap
        half = math.ceil(math.asinh(self.template.reach / core) * core / finest)
        return SinhGrid(core, self.template.reach, min(2 * half + 1, most))

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline":
        places = self._grid(SIGNAL_DENSITY, MOST_PLACES).nodes
        return scipy.interpolate.CubicSpline(places, self._signals)

    @cached_property
    def _signals(self) -> Array:
        places = self._grid(SIGNAL_DENSITY, MOST_PLACES).nodes

        def compute() -> Array:
            drive, *sensors = self._loops
            signals = np.empty((places.size, self._omegas.size, len(sensors)), complex)
            for f in progress(range(self._omegas.size), f"Computing the signal of {self._name}"):
                for design, (z, loads) in enumerate(sensors):
                    change = self._change(f, drive, places, places[:, None] + z)
                    signals[:, f, design] = np.einsum("pzn,zn->p", change, loads)
            return signals

        return cached(f"structure signal {self._key}", compute)

    @cached_property
    def _stacks(self) -> list[Array]:
        """For the drive and each design: the values of a `Field`, stacked by the probe's place."""
        places = self._grid(FIELD_DENSITY, MOST_FIELD_PLACES).nodes

        def compute() -> Array:
            depths = np.concatenate([metal.depths for metal in self._wall.metals])
            at_nodes = self._elements.values([self._pipe.face.at(depth) for depth in depths]).T
            z = np.tile(places, (places.size, 1))
            frequencies = progress(
                range(self._omegas.size), "Computing the field beside a structure"
            )
            changes = [
                [self._change(f, loops, places, z) @ at_nodes for loops in self._loops]
                for f in frequencies
            ]
            return np.moveaxis(np.array(changes, np.complex64), 0, 3)

        stacks = []
        for change in cached(f"structure field {self._key}", compute):
            rows = 6 if self._wall.has_permeability else 3
            stack = np.zeros((2 * places.size, places.size, rows, *change.shape[2:]), np.complex64)
            stack[0::2, :, APHI] = stack[1::2, :, APHI] = change
            stacks.append(stack)
        return stacks

    def _change(self, frequency: int, loops: Loops, places: Array, z: Array) -> Array:
        """[place, z, function]: Aφ with the structure, less that in an endless pipe."""
        endless, *stretches = self._modes[frequency]
        loads, sources = loops[1], places[:, None] + loops[0]
        with_it = potential(stretches, self._steps, loads, sources, z)
        return with_it - potential([endless], [], loads, sources, z)

    @cached_property
    def _elements(self) -> RadialElements:
        finest: dict[float, float] = {}
        for metal in (metal for section in self._sections for metal in section):
            skin = math.sqrt(2 / (self._omegas.max() * metal.permeability * metal.conductivity))
            for radius in (round(metal.inner, 9), round(metal.outer, 9)):
                finest[radius] = min(finest.get(radius, math.inf), skin, self._gap / 3)
        return RadialElements(finest)

    @cached_property
    def _modes(self) -> list[list[Modes]]:
        """[frequency][section], with the endless pipe's first."""
        sections = self._layers, *self._sections
        return [[self._elements.modes(each, omega) for each in sections] for omega in self._omegas]

    @cached_property
    def _loops(self) -> list[Loops]:
        """The drive, and then each design of sensor as a source of unit strength."""
        pipe = self._pipe
        coils = [(self._coil(coil), coil.current_a) for coil in pipe.driving]
        drive = (
            np.concatenate([z for (z, _), _ in coils]),
            np.concatenate([loads * current for (_, loads), current in coils]),
        )
        return [drive] + [
            self._coil(part) if isinstance(part, Bobbin) else self._ring(part)
            for part in pipe.sensing
        ]

    def _coil(self, coil: Bobbin) -> Loops:
        length = coil.length_mm * MM
        nodes, shares = gauss(min(1 + math.ceil(1.5 * length / coil.gap(self._pipe.face)), 40))
        loads = np.outer(coil.turns * shares, self._elements.flux(coil.radii))
        return coil.z_mm * MM + nodes * length / 2, loads

    def _ring(self, ring: SensorRing) -> Loops:
        """Bz, and Bρ = −∂A/∂z by a difference. A field that is the same all round has no Bφ."""
        radius, step = np.array(ring.radius_mm * MM), self._gap / 50
        radial = ring.axis[0] * self._elements.values(radius) / (2 * step)
        axial = ring.axis[2] * self._elements.curl(radius) / 2
        return ring.z_mm * MM + np.array([-step, step]), np.array([axial + radial, axial - radial])
