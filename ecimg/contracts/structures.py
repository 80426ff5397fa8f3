"""What a forward model may add, so that supports and ends are not taken for defects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import ForwardModel


@dataclass(frozen=True, eq=False)
class StructureTemplate:
    """A structure that may stand at any place along u. Lengths are in metres from that place.

    A model knows its own templates by their identity: two supports may differ in metal alone.
    """

    kind: Literal["support", "end", "edge"]
    span: tuple[float, float]
    """Where it lies. An end's is the side on which there is no part: (0, inf) or (−inf, 0)."""
    reach: float
    """With the probe farther away than this, its signal is 0, or past an end is constant."""


@runtime_checkable
class StructureModel(Protocol):
    """The optional members of a `ForwardModel` that knows the structures round its part."""

    @property
    def structure_templates(self) -> Sequence[StructureTemplate]:
        """The structures that this model can give the signal of."""

    def structure_signal(self, template: StructureTemplate, offsets: Reals) -> Phasors:
        """[offset, frequency, sensor]: its signal, with the probe `offsets` along u past it."""

    def beside(self, template: StructureTemplate, place: float) -> ForwardModel:
        """This model, with defects' signals as they are when the structure stands at u = `place`.

        They do not include the structure's own signal.
        """
