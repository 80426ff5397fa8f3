"""What a forward model takes and gives."""

from collections.abc import Sequence
from typing import Literal, Protocol

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.shapes import Void as Void
from ecimg.contracts.surface import Region, Surface

Fidelity = Literal["linear", "rough", "standard", "fine"]
"""First order in the void, or the full response at three levels of cost and accuracy."""


class ForwardModel(Protocol):
    """A probe on a part, made by calling `factory(section, frequencies_hz)`.

    `section` is the profile's table that bears the model's name, with its keys in lower case. The
    factory checks it, raises `ValueError` (pydantic's will do) if it is wrong, and leaves slow work
    to the methods.
    """

    @property
    def surface(self) -> Surface:
        """The part's voxel grid."""

    @property
    def window(self) -> Region:
        """The voxels imaged from position (0, 0)."""

    @property
    def sensors(self) -> int:
        """How many sensors the probe has."""

    @property
    def unit(self) -> Literal["t", "ohm", "au"]:
        """Tesla for field sensors and ohm for coils. Only a probe with no model is in `au`."""

    @property
    def blind_spots(self) -> Sequence[str]:
        """One sentence for each thing that this probe cannot see. Every report prints them."""

    def sensitivity(self) -> Phasors:
        """[frequency, sensor, depth, v, u]: the first-order signal of each voxel of `window`.

        A voxel whose entries are all 0 is not imaged.
        """

    def response(self, void: Void, positions: Reals, fidelity: Fidelity = "standard") -> Phasors:
        """[position, frequency, sensor]: the signal of one void, at `positions[position, 2]`.

        A model that cannot give it raises `NotImplementedError` with the reason. Other shapes are
        then used or, if it declines them all, the linear image alone.
        """
