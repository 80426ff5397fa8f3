"""A pipe of any number of layers, with the probe inside it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import ecimg
from ecimg_forward.model import TabulatedModel
from ecimg_forward.numerics import MM, Array
from ecimg_forward.pipe_section import PipeSection
from ecimg_forward.pipe_sound import DEGREES, SoundPipe
from ecimg_forward.pipe_sources import PipeSources
from ecimg_forward.sections import check_probe, voxels_between, whole_voxels


class Pipe(TabulatedModel):
    """The forward model `pipe`."""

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
        angle = ecimg.Axis("angle", math.tau / turn, face.radius)
        self.surface = ecimg.Surface(z, angle, self._wall.thickness, layers)
        self._band = voxels_between(*pipe.band_mm, z.step)
        self.window = ecimg.Region(range(-self._band.stop, self._band.stop), range(turn))
        self.sensors = sum(len(ring.angles_deg) for ring in pipe.sensors) or len(pipe.sensing)
        self.pose_terms, self._degrees = pipe.pose.terms(min(lift_offs)), DEGREES
        self._sources = PipeSources(pipe, self._wall, self._omegas, self.pose_terms)

    def _imaged(self) -> Array:
        return np.abs(np.array(self.window.u) + 0.5) > self._band.start

    def _sound_polynomial(self) -> Array:
        sound = SoundPipe(self._section, self._wall, self._omegas)
        return sound.polynomial(self.pose_terms, self._monomials)

    def _own_blind_spots(self) -> list[str]:
        rings = self._section.sensors
        spots = ["A tight crack that runs round the pipe, along the induced current."]
        if rings and not any(ring.axis[0] or ring.axis[2] for ring in rings):
            return [*spots, "Even thinning of the wall, or a groove right round the pipe."]
        spots.append("Even thinning that runs the whole length of the scan, and is nulled away.")
        return spots if rings else [*spots, "Where a defect lies round the pipe."]
