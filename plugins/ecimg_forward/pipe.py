"""A pipe of any number of layers, with the probe inside it or round it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

import ecimg
from ecimg_forward.model import TabulatedModel
from ecimg_forward.numerics import MM, Array
from ecimg_forward.pipe_section import PipeSection
from ecimg_forward.pipe_sound import DEGREES, SoundPipe
from ecimg_forward.pipe_sources import PipeSources
from ecimg_forward.pipe_structures import PipeStructure
from ecimg_forward.sections import check_probe, conducting, voxels_between, whole_voxels


class Pipe(TabulatedModel):
    """The forward model `pipe`. It is an `ecimg.StructureModel` too."""

    def __init__(self, section: Mapping[str, Any], frequencies_hz: Sequence[float]) -> None:
        self._section = pipe = PipeSection.model_validate(section)
        check_probe(pipe.coils, bool(pipe.sensors))
        face = pipe.face
        lift_offs = (
            min(coil.gap(face) for coil in pipe.driving),
            min(sensor.gap(face) for sensor in pipe.sensing),
        )
        super().__init__(pipe, pipe.layers, pipe.coils, frequencies_hz, lift_offs)

        turn = whole_voxels(360, pipe.voxel_angle_deg, "a full turn in degrees")
        layers = whole_voxels(self._wall.thickness / MM, pipe.voxel_depth_mm, "the wall in mm")
        z = ecimg.Axis("z", pipe.voxel_z_mm * MM)
        angle = ecimg.Axis("angle", math.tau / turn, face.radius, inward=face.sign < 0)
        self.surface = ecimg.Surface(z, angle, self._wall.thickness, layers)
        self._band = voxels_between(*pipe.band_mm, z.step)
        self.window = ecimg.Region(range(-self._band.stop, self._band.stop), range(turn))
        self.sensors = sum(pipe.copies)
        self.pose_terms, self._degrees = pipe.pose.terms(min(lift_offs)), DEGREES
        self._sources = PipeSources(pipe, self._wall, self._omegas, self.pose_terms)
        structure = partial(PipeStructure, pipe, self._wall, self._omegas)
        self._structures = [
            *map(structure, pipe.passed_supports),
            structure(None, -1),
            structure(None, 1),
        ]
        self.structure_templates = [each.template for each in self._structures]

    def adjusted(self, lift_off: float, conductivity: float) -> "Pipe":
        """The model of a profile with that much more lift-off, and that share more conductivity."""
        pipe = self._section
        changes = {
            "inner_radius_mm": pipe.inner_radius_mm + pipe.face.sign * lift_off / MM,
            "layers": conducting(pipe.layers, 1 + conductivity),
            "pose": pipe.pose.adjusted(lift_off),
        }
        return Pipe(dict(pipe) | changes, self._frequencies_hz)

    def structure_signal(self, template: ecimg.StructureTemplate, offsets: Array) -> Array:
        """[offset, frequency, sensor]: its signal, with the probe `offsets` along z past it."""
        by_design = self._structure(template).signal(np.asarray(offsets, dtype=float))
        return np.repeat(by_design * self._gain[:, None], self._section.copies, axis=2)

    def beside(self, template: ecimg.StructureTemplate, place: float) -> Self:
        """This model, with defects' signals as they are when the structure stands at z = `place`.

        The structure changes the drive's field, and the part of a sensor's that is the same all
        round. It does not change how the current flows round a defect.
        """
        changes = partial(self._structure(template).changes, place)
        return self._with_probe(replace(self._probe, structure=changes))

    def _structure(self, template: ecimg.StructureTemplate) -> PipeStructure:
        return self._structures[self.structure_templates.index(template)]

    def _imaged(self) -> Array:
        return np.abs(np.array(self.window.u) + 0.5) > self._band.start

    def _sound_part(self) -> SoundPipe:
        return SoundPipe(self._section, self._wall, self._omegas)

    def _own_blind_spots(self) -> list[str]:
        rings = self._section.sensors
        spots = ["A tight crack that runs round the pipe, along the induced current."]
        if rings and not any(ring.axis[0] or ring.axis[2] for ring in rings):
            return [*spots, "Uniform wall loss, or a groove right round the pipe."]
        spots.append(
            "Uniform wall loss that runs the whole length of the scan, and is nulled away."
        )
        return spots if rings else [*spots, "Where a defect lies round the pipe."]
