"""A plate of any number of layers, under flat windings or round coils."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

import ecimg
from ecimg_forward.model import TabulatedModel
from ecimg_forward.numerics import MM, Array
from ecimg_forward.plate_edge import PlateEdge
from ecimg_forward.plate_section import PlateSection
from ecimg_forward.plate_sound import CONDUCTIVITY_DEGREE, LIFT_OFF_DEGREE, TILT_DEGREE, SoundPlate
from ecimg_forward.plate_sources import PlateSources, designs
from ecimg_forward.sections import check_probe, conducting, voxels_between, whole_voxels


class Plate(TabulatedModel):
    """The forward model `plate`. It is an `ecimg.StructureModel` too."""

    def __init__(self, section: Mapping[str, Any], frequencies_hz: Sequence[float]) -> None:
        self._section = plate = PlateSection.model_validate(section)
        check_probe(plate.coils, bool(plate.sensors))
        drive, *sensors = designs(plate)
        lift_offs = drive.lift_off, min(design.lift_off for design in sensors)
        super().__init__(plate, plate.layers, plate.coils, frequencies_hz, lift_offs)

        x, y = ecimg.Axis("x", plate.voxel_mm[0] * MM), ecimg.Axis("y", plate.voxel_mm[1] * MM)
        layers = whole_voxels(self._wall.thickness / MM, plate.voxel_mm[2], "the thickness in mm")
        self.surface = ecimg.Surface(x, y, self._wall.thickness, layers)
        self.window = ecimg.Region(
            voxels_between(*plate.view_x_mm, x.step), voxels_between(*plate.view_y_mm, y.step)
        )
        self.sensors = sum(len(design.x_mm) * len(design.y_mm) for design in sensors)
        self.pose_terms = plate.pose.terms(min(lift_offs), plate.sensitive_to_tilt)
        self._degrees = (
            LIFT_OFF_DEGREE,
            *[TILT_DEGREE] * 2 * plate.sensitive_to_tilt,
            CONDUCTIVITY_DEGREE,
        )
        self._sources = PlateSources(plate, self._wall, self._omegas, self.pose_terms)
        self._edges = [
            PlateEdge([drive, *sensors], self._wall, self._omegas, axis, side)
            for axis in (0, 1)
            for side in (-1, 1)
            if not self._wall.magnetic
        ]
        self.structure_templates = [each.template for each in self._edges]

    def adjusted(self, lift_off: float, conductivity: float) -> "Plate":
        """The model of a profile with that much more lift-off, and that share more conductivity."""
        table = self._section.model_dump(exclude={"pose"})
        for part in (*table["coils"], *table["sensors"]):
            part["lift_off_mm"] += lift_off / MM
        table["layers"] = conducting(self._section.layers, 1 + conductivity)
        return Plate(table | {"pose": self._section.pose.adjusted(lift_off)}, self._frequencies_hz)

    def structure_signal(self, template: ecimg.StructureTemplate, offsets: Array) -> Array:
        """[offset, frequency, sensor]: an edge's signal, with the probe `offsets` past it."""
        edge = self._edges[self.structure_templates.index(template)]
        return edge.signal(np.asarray(offsets, dtype=float)) * self._gain[:, None]

    def beside(self, template: ecimg.StructureTemplate, place: float) -> Self:
        """This model: what an edge does to a defect's signal is left out."""
        return self

    def _sound_part(self) -> SoundPlate:
        return SoundPlate(designs(self._section), self._wall, self._omegas)

    def _own_blind_spots(self) -> list[str]:
        view = np.array([self._section.view_x_mm, self._section.view_y_mm]) * MM
        x, y = np.meshgrid(*np.linspace(view[:, 0], view[:, 1], 9).T)
        field = self._probe.drive.field
        row, column = field.v.locate(y.ravel())[0], field.u.locate(x.ravel())[0]
        current = field.values[row, column, :2, 0, 0]
        strengths, directions = np.linalg.eigh((current.conj().T @ current).real)
        angle = round(math.degrees(math.atan2(directions[1, 1], directions[0, 1]))) % 180
        way = {0: "along x", 90: "along y"}.get(angle, f"at {angle}° from x")
        way = f" ({way})" if strengths[0] < 0.1 * strengths[1] else ""
        return [
            f"A tight crack that runs along the induced current{way}.",
            "Uniform wall loss wider than the probe: only its edges give a defect's signal.",
        ]
