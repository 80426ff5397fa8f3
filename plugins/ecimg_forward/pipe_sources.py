"""The tables of a pipe probe's coils and sensors, and where each stands at a pose."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar, cast

import numpy as np

import ecimg
from ecimg_forward import pipe_fields
from ecimg_forward.cache import cached
from ecimg_forward.fields import Field, Placed, SinhGrid
from ecimg_forward.gap_series import GapSeries
from ecimg_forward.numerics import MM, Array, half_steps
from ecimg_forward.pipe_fields import Spectrum
from ecimg_forward.pipe_section import Bobbin, PipeSection, SensorRing
from ecimg_forward.pipe_sound import HIGHEST_ORDER, LIFT_OFF, SHIFT, TILT
from ecimg_forward.poses import MOST_CLOSED
from ecimg_forward.probe import Sources
from ecimg_forward.wall import Wall

# Waves up to DECAY / gap are kept: the next has fallen by exp(−11) at the metal.
DECAY = 11.0
# Pairs (ν, κ) in one table. This many take a minute or two.
MOST_WAVES = 5_000_000
# For a source that is the same all round, and for a shifted coil, which has a few low harmonics.
UNIFORM = SinhGrid(core=1.0, reach=math.pi, count=2)
SMOOTH = SinhGrid(core=10.0, reach=math.pi, count=21)

Part = TypeVar("Part", bound=Bobbin | SensorRing)


class PipeSources:
    """Computes each table when it is first needed, or reads it from the cache."""

    def __init__(
        self, pipe: PipeSection, wall: Wall, omegas: Array, terms: Sequence[ecimg.PoseTerm]
    ) -> None:
        self._pipe, self._face, self._wall, self._omegas = pipe, pipe.face, wall, omegas
        self._limits = np.array([max(map(abs, term.limits)) for term in terms])
        # Along a pipe, fields die away within a few radii of their source.
        ends = [abs(coil.z_mm) + coil.length_mm / 2 for coil in pipe.coils]
        ends += [abs(ring.z_mm) + pipe.band_mm[1] for ring in pipe.sensors] + [pipe.band_mm[1]]
        self._reach = max(ends) * MM + 3 * pipe.widest
        self._half_length = max(abs(part.z_mm) for part in pipe.parts) * MM
        self._series = cache(self._gap_series)

    def drive(self) -> Sources:
        """All coils together, at their currents."""
        return Sources(self._windings(self._pipe.driving, "the coils' field"), np.zeros((1, 2)))

    def sensors(self) -> list[Sources]:
        """The sensors, in the order of their numbers."""
        return [
            Sources(self._dipole(part), _places(part), pointlike=True)
            if isinstance(part, SensorRing)
            else Sources(self._windings([_design(part)], "a sensing coil's field"), _places(part))
            for part in self._pipe.sensing
        ]

    def posed(
        self, positions: Array, poses: Array, near: Array
    ) -> tuple[list[Placed], list[Placed]]:
        """The driving coils, and the sensors, each moved sideways with its part of the axis.

        Their own turn by the tilt is left out: it moves a turn along z by some 0.02 mm.
        """

        def placed(part: Bobbin | SensorRing) -> Placed:
            offset = (poses[:, SHIFT] + poses[:, TILT] * part.z_mm * MM) @ [[1], [1j]]
            origins, lift_off = positions[:, None] + _places(part), poses[:, [LIFT_OFF]]
            series = self._series(_design(part))
            if isinstance(part, Bobbin):
                origins[..., 1] = np.angle(offset)
                return series.placed(origins, -np.abs(offset), lift_off)
            # In the frame of each sensor's own angle.
            moved = part.radius_mm * MM + offset * np.exp(-1j * origins[..., 1])
            origins[..., 1] += (turn := np.angle(moved))
            changes = lift_off - self._face.sign * (np.abs(moved) - part.radius_mm * MM)
            lateral = turn if any(part.axis[:2]) else None
            return replace(series.placed(origins, changes, lateral), pointlike=True)

        parts = {part: placed(part) for part in {*self._pipe.driving, *self._pipe.sensing}}
        drive = [parts[coil].times(coil.current_a) for coil in self._pipe.driving]
        return drive, [parts[part] for part in self._pipe.sensing]

    def waves(self, wall: Wall, omega: float) -> Array:
        """[wave, component, depth node]: A and then B, of waves that span every source's."""
        highest = 4 / min(part.gap(self._face) for part in self._pipe.parts)
        kappa = np.geomspace(1 / self._reach, highest, 12)
        orders = np.geomspace(1, 1 + highest * self._face.radius, 10).round().astype(int) - 1
        waves = pipe_fields.transfer(wall, self._face, omega, orders, kappa)
        return waves.reshape(-1, *waves.shape[2:])

    def _windings(self, coils: list[Bobbin], what: str) -> Field:
        def spectrum(nu: Array, kappa: Array) -> Array:
            return np.sum([_winding(coil, 0.0, self._face, nu, kappa) for coil in coils], axis=0)

        gap = min(coil.gap(self._face) for coil in coils)
        grids = SinhGrid.spaced(gap / 8, self._reach / 3, self._reach), UNIFORM
        return Field(*grids, self._tables(coils, [spectrum], grids, 0, gap, what)[0])

    def _dipole(self, ring: SensorRing) -> Field:
        spectrum = partial(pipe_fields.dipole, ring.axis, ring.radius_mm * MM, self._face)
        grids, order = self._dipole_grids(ring)
        gap, what = ring.gap(self._face), "the sensors' field"
        return Field(*grids, self._tables(_design(ring), [spectrum], grids, order, gap, what)[0])

    def _dipole_grids(self, ring: SensorRing) -> tuple[tuple[SinhGrid, SinhGrid], int]:
        """The grids, and the highest order ν."""
        gap, angle = ring.gap(self._face), abs(math.log(self._face.radius / (ring.radius_mm * MM)))
        grids = (
            SinhGrid.spaced(gap / 10, 1.5 * gap, self._reach),
            SinhGrid.spaced(min(angle, 1) / 10, 1.5 * angle, math.pi),
        )
        return grids, math.ceil(DECAY / angle)

    def _gap_series(self, part: Bobbin | SensorRing) -> GapSeries:
        gap, limits = part.gap(self._face), self._limits
        most = min(limits[SHIFT].max() + limits[TILT].max() * self._half_length, MOST_CLOSED * gap)
        if isinstance(part, Bobbin):
            grids = SinhGrid.spaced(gap / 6, 2 * gap + part.length_mm * MM, self._reach), SMOOTH
            changes, tabulate = (-most, 0.0), partial(self._shifted_coil, part, grids)
        else:
            grids, tabulate = self._dipole_grids(part)[0], partial(self._moved_dipole, part)
            # A sensor's radius must stay above 0.
            changes = -most, min(most + limits[LIFT_OFF], part.radius_mm * MM / 2)
        return GapSeries(grids, gap, self._wall.thickness, changes, tabulate)

    def _shifted_coil(
        self, coil: Bobbin, grids: tuple[SinhGrid, SinhGrid], changes: Array
    ) -> Array:
        """A table for each shift, and the derivative by the lift-off."""
        gap, shifts = coil.gap(self._face), (-changes).tolist()
        spectra = [partial(_winding, coil, shift, self._face) for shift in shifts]
        what = "a coil's field off the axis"
        tables = self._tables((coil, shifts), spectra, grids, HIGHEST_ORDER, gap, what)

        def with_lift_off(change: float) -> Array:
            face = replace(self._face, radius=self._face.at(change))
            spectra = [partial(_winding, coil, 0.0, face)]
            return self._tables(coil, spectra, (grids[0], UNIFORM), 0, gap, None, face)

        step = gap / 20
        derivative = (with_lift_off(step) - with_lift_off(-step))[:, :1] / (2 * step)
        return np.concatenate([tables, np.broadcast_to(derivative, (1, *tables.shape[1:]))])

    def _moved_dipole(self, ring: SensorRing, changes: Array) -> Array:
        """A table for each gap, and the derivative of the axis by the sensor's angle."""
        radius, (outwards, around, _) = ring.radius_mm * MM, ring.axis
        dipoles = [(ring.axis, radius - self._face.sign * change) for change in changes.tolist()]
        dipoles += [((around, -outwards, 0.0), radius)] if outwards or around else []
        spectra = [partial(pipe_fields.dipole, *dipole, self._face) for dipole in dipoles]
        grids, order = self._dipole_grids(ring)
        what = "the sensors' field off the axis"
        return self._tables(dipoles, spectra, grids, order, ring.gap(self._face), what)

    def _tables(
        self,
        key: object,
        spectra: Sequence[Spectrum],
        grids: tuple[SinhGrid, SinhGrid],
        order: int,
        gap: float,
        what: str | None,
        face: pipe_fields.Face | None = None,
    ) -> Array:
        kappa = half_steps(4 * self._reach, DECAY / gap)
        if (2 * order + 1) * kappa.size > MOST_WAVES:
            raise ecimg.InputError(
                f"[pipe]: a gap of {gap / MM:g} mm between probe and pipe is too small "
                "for a pipe this wide."
            )
        part = self._wall, face or self._face, self._omegas
        waves, title = (order, kappa[kappa > 0]), what and f"Computing {what}"
        return cached(
            f"{key!r} {grids} {part[:2]} {self._omegas.tolist()}",
            partial(pipe_fields.tabulate, spectra, waves, grids, *part, title),
        )


def _winding(coil: Bobbin, shift: float, face: pipe_fields.Face, nu: Array, kappa: Array) -> Array:
    one_turn = pipe_fields.winding(coil.radii, coil.length_mm * MM, shift, face, nu, kappa)
    return coil.turns * coil.current_a * np.exp(-1j * kappa * coil.z_mm * MM) * one_turn


def _design(part: Part) -> Part:
    """A coil that carries 1 A, or one sensor, at the origin: all that share its tables."""
    own = {"current_a": 1.0, "senses": False} if isinstance(part, Bobbin) else {"angles_deg": (0,)}
    return cast(Part, part.model_copy(update={"z_mm": 0.0, **own}))


def _places(part: Bobbin | SensorRing) -> Array:
    """[source, (z, φ)]."""
    angles = part.angles_deg if isinstance(part, SensorRing) else (0.0,)
    return np.array([(part.z_mm * MM, math.radians(angle)) for angle in angles])
