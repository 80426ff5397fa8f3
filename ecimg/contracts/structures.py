"""What a forward model may add, so that supports, ends and edges are not taken for defects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import ForwardModel


@dataclass(frozen=True, eq=False)
class StructureTemplate:
    """A structure that may stand at any place along an axis. Lengths are in metres from there.

    A model knows its own templates by their identity: two supports may differ in metal alone.
    """

    kind: Literal["support", "end", "edge"]
    span: tuple[float, float]
    """Where it lies. For an end or an edge, the side that has no part: (0, inf) or (−inf, 0)."""
    reach: float
    """With the probe farther away than this, its signal is 0, or past an end is constant."""
    axis: int = 0
    """0 if its place is along u, and 1 if along v. It is the same all along the other."""


@runtime_checkable
class StructureModel(Protocol):
    """The optional members of a `ForwardModel` that knows the structures round its part."""

    @property
    def structure_templates(self) -> Sequence[StructureTemplate]:
        """The structures that this model can give the signal of."""

    def structure_signal(self, template: StructureTemplate, offsets: Reals) -> Phasors:
        """[offset, frequency, sensor]: its signal, with the probe `offsets` past it."""

    def beside(self, template: StructureTemplate, place: float) -> ForwardModel:
        """This model, with defects' signals as they are when the structure stands at `place`.

        They do not include the structure's own signal.
        """
