"""What a forward model may add, so that the probe need not run true."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import Fidelity, ForwardModel, Void


@dataclass(frozen=True)
class PoseTerm:
    """One way in which the probe or the part may differ from the profile. 0 is as the profile says.

    Values are in SI units: metres, radians, or a share of the profile's conductivity.
    """

    key: str
    """The name in maps and reports, with its unit, such as `lift_off_mm`."""
    scale: float
    """What a value is multiplied by to give the unit of `key`."""
    wobble: float
    """The standard deviation of its changes during a scan, after the null was taken."""
    set_up: float
    """The standard deviation of the part that stays the same, and that a null takes out."""
    limits: tuple[float, float]
    """The range in which the model holds."""


@runtime_checkable
class PosedModel(Protocol):
    """The optional members of a `ForwardModel`. A pose has a value for each of `pose_terms`."""

    @property
    def pose_terms(self) -> Sequence[PoseTerm]:
        """The shifts, tilts, lift-off and conductivity that this model can vary."""

    def sound(self, poses: Reals) -> Phasors:
        """[pose, frequency, sensor]: the reading over sound metal, less that at the zero pose."""

    def posed_response(
        self, void: Void, positions: Reals, poses: Reals, fidelity: Fidelity = "standard"
    ) -> Phasors:
        """As `response`, with the probe at `poses[position, term]`."""


@runtime_checkable
class SoundPartModel(PosedModel, Protocol):
    """What a posed model may add, so that it can be calibrated on sound metal."""

    def sound_less_air(self) -> Phasors:
        """[frequency, sensor]: the reading over sound metal at the zero pose, less that in air."""

    def adjusted(self, lift_off: float, conductivity: float) -> ForwardModel:
        """The model of a profile with that much more lift-off, and that share more conductivity."""
