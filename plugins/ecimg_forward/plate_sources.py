"""The tables of a plate probe's coils and sensors, and where each stands at a pose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

import ecimg
from ecimg_forward import plate_fields
from ecimg_forward.cache import cached, progress
from ecimg_forward.fields import Field, Placed, SinhGrid
from ecimg_forward.gap_series import GapSeries
from ecimg_forward.numerics import MM, Array
from ecimg_forward.plate_section import Coil, PlateSection, SensorGrid
from ecimg_forward.poses import MOST_CLOSED
from ecimg_forward.probe import Sources
from ecimg_forward.wall import Wall

# Waves along one axis. Memory grows as the square: this many take about 2 GB.
MOST_WAVES = 4600


@dataclass(frozen=True, eq=False)
class Design:
    """Sources that share one field, and stand at `places[source, (x, y)]`."""

    name: str
    key: str
    spectrum: plate_fields.Spectrum
    lift_off: float
    extent: float
    """From its origin to its farthest turn, along x or y. A dipole has none."""
    x_mm: Sequence[float]
    y_mm: Sequence[float]

    @cached_property
    def places(self) -> Array:
        """Laid out only when needed, so that a grid past the limit can be refused first."""
        return np.array([(x, y) for y in self.y_mm for x in self.x_mm]) * MM


def designs(plate: PlateSection) -> list[Design]:
    """All driving coils together, and then the sensors in the order of their numbers."""
    one_ampere = {"centre_mm": (0.0, 0.0), "current_a": 1.0}
    return [
        _windings("the coils'", [coil for coil in plate.coils if coil.current_a], (0, 0)),
        *map(_dipoles, plate.sensors),
        *(
            _windings("a sensing coil's", [coil.model_copy(update=one_ampere)], coil.centre_mm)
            for coil in plate.coils
            if coil.senses
        ),
    ]


def _windings(name: str, coils: list[Coil], place_mm: tuple[float, float]) -> Design:
    def spectrum(kx: Array, ky: Array) -> Array:
        total = np.zeros((ky.size, kx.size), complex)
        for coil in coils:
            (x, y), heights = coil.centre_mm, (coil.lift_off_mm * MM, coil.height_mm * MM)
            moved = np.outer(np.exp(-1j * ky * y * MM), np.exp(-1j * kx * x * MM))
            one_turn = plate_fields.winding(coil.area(kx, ky), *heights, kx, ky)
            total += coil.turns * coil.current_a * moved * one_turn
        return total

    extent = max(coil.half_width + max(map(abs, coil.centre_mm)) * MM for coil in coils)
    lift_off = min(coil.lift_off_mm for coil in coils) * MM
    return Design(name, repr(coils), spectrum, lift_off, extent, place_mm[:1], place_mm[1:])


def _dipoles(array: SensorGrid) -> Design:
    height = array.lift_off_mm * MM
    spectrum = partial(plate_fields.dipole, array.axis, height)
    return Design(
        "the sensors'", f"{array.axis} {height}", spectrum, height, 0.0, array.x_mm, array.y_mm
    )


class PlateSources:
    """Computes each table when it is first needed, or reads it from the cache."""

    def __init__(
        self, plate: PlateSection, wall: Wall, omegas: Array, terms: Sequence[ecimg.PoseTerm]
    ) -> None:
        self._designs = designs(plate)
        self._wall, self._omegas, self._terms = wall, omegas, terms
        # Tables reach from any sensor to any voxel in view, and to where its field has died away.
        self._view = max(map(abs, plate.view_x_mm + plate.view_y_mm)) * MM
        highest = max(self._designs[0].lift_off, min(d.lift_off for d in self._designs[1:]))
        self._reach = max(3 * self._view, 4 * (highest + wall.thickness))
        self._series = cache(self._gap_series)

    def drive(self) -> Sources:
        """All coils together, at their currents."""
        return self._sources(self._designs[0])

    def sensors(self) -> list[Sources]:
        """The sensors, in the order of their numbers."""
        return [self._sources(design) for design in self._designs[1:]]

    def posed(
        self, positions: Array, poses: Array, near: Array
    ) -> tuple[list[Placed], list[Placed]]:
        """The drive, and the sensors, each raised by the lift-off where it stands.

        The drive may be as wide as the probe, and takes the lift-off over the point `near`.
        """
        tilts = poses[:, 1:-1] if len(self._terms) > 2 else np.zeros((len(poses), 2))

        def placed(design: Design, offsets: Array) -> Placed:
            changes = poses[:, :1] + (tilts[:, None] * offsets).sum(axis=-1)
            origins = positions[:, None] + design.places
            moved = self._series(design).placed(origins, changes)
            return replace(moved, pointlike=not design.extent)

        drive, *sensors = self._designs
        over = np.clip(near - positions, -drive.extent, drive.extent)[:, None]
        return [placed(drive, over)], [placed(design, design.places) for design in sensors]

    def waves(self, wall: Wall, omega: float) -> Array:
        """[wave, component, depth node]: A and then B, of waves that span every source's."""
        k = np.geomspace(1 / self._reach, 4 / min(d.lift_off for d in self._designs), 40)
        value, derivative = plate_fields.transfer(wall, omega, k)
        return np.array([value, derivative, 0 * value, k * value]).transpose(2, 0, 1)

    def _grid(self, design: Design) -> SinhGrid:
        lift_off, extent = design.lift_off, design.extent
        if not extent:
            return SinhGrid.spaced(lift_off / 8, 1.5 * lift_off, self._reach)
        reach = max(self._reach, 1.5 * extent)
        return SinhGrid.spaced(lift_off / 3, max(extent / 2, 4 * lift_off), reach)

    def _sources(self, design: Design) -> Sources:
        grid = self._grid(design)
        values = self._tables(design, np.zeros(1))[0]
        return Sources(Field(grid, grid, values), design.places, pointlike=not design.extent)

    def _gap_series(self, design: Design) -> GapSeries:
        low, high = self._terms[0].limits
        tilt = max((max(map(abs, term.limits)) for term in self._terms[1:-1]), default=0.0)
        changes = max(low - tilt * self._view, -MOST_CLOSED * design.lift_off), high
        grid, tabulate = self._grid(design), partial(self._tables, design)
        return GapSeries((grid, grid), design.lift_off, self._wall.thickness, changes, tabulate)

    def _tables(self, design: Design, changes: Array) -> Array:
        """[change of lift-off, v, u, …]."""
        grid, wall = self._grid(design), self._wall
        if plate_fields.wavenumbers(grid, design.extent, design.lift_off).size > MOST_WAVES:
            raise ecimg.InputError(
                f"[plate]: a lift-off of {design.lift_off / MM:g} mm is too small beside a field "
                f"{2 * grid.reach / MM:g} mm wide. Raise lift_off_mm, or narrow the view."
            )

        def table(change: float) -> Array:
            k = plate_fields.wavenumbers(grid, design.extent, design.lift_off + max(change, 0))
            spectrum = design.spectrum(k, k) * np.exp(-change * np.hypot(k, k[:, None]))
            return plate_fields.tabulate(spectrum, k, grid, wall, self._omegas)

        title = f"Computing {design.name} field" + (" at other lift-offs" if changes.any() else "")
        return cached(
            f"{design.key} {changes.tolist()} {grid} {wall} {self._omegas.tolist()}",
            lambda: np.array([table(change) for change in progress(changes.tolist(), title)]),
        )
