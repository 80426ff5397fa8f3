"""Damage of any shape, and what a forward model may add to give its signal."""

from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import Fidelity


@dataclass(frozen=True, eq=False)
class WallLoss:
    """Metal that is gone from one side of the wall: a table of how much, linear between entries.

    Where the table is 0 or less the metal is sound, so an edge may lie anywhere between two
    entries. One step beyond the table, the loss is 0.
    """

    centre: tuple[float, float]
    """(u, v) of the middle of the table."""
    pitch: float
    """The table's step. Round a pipe it is measured in the middle of the wall."""
    side: Literal["near", "far"]
    loss: Reals
    """[row, column]. Columns follow one another along `direction`, and rows across it."""
    direction: float = 0.0
    """In radians from +u towards +v."""
    opening: float | None = None
    """Makes it a crack, with walls this far apart: 0 to `pitch`. Its one row is its profile."""

    def __post_init__(self) -> None:
        if self.loss.ndim != 2 or not self.loss.size or not self.pitch > 0:
            raise ValueError("a wall loss needs a table loss[row, column], and a pitch above 0")
        if self.opening is not None and (len(self.loss) > 1 or not 0 <= self.opening <= self.pitch):
            raise ValueError("a crack has one row, and an opening from 0 to its pitch")

    @property
    def kind(self) -> Literal["irregular", "crack"]:
        """As an indication names it."""
        return "irregular" if self.opening is None else "crack"

    @property
    def length(self) -> float:
        """The table's extent along `direction`."""
        return float(self.loss.shape[1] * self.pitch)

    @property
    def width(self) -> float:
        """The table's extent across `direction`, or a crack's opening."""
        return len(self.loss) * self.pitch if self.opening is None else self.opening


@runtime_checkable
class WallLossModel(Protocol):
    """The optional members of a `ForwardModel` that is not limited to the shapes of `Void`.

    `poses[position, term]` is given only to a model that is also a `PosedModel`. A model that
    cannot give a signal raises `NotImplementedError` with the reason. Its `response` must take
    slots and patches, which stand in for a wall loss where a rough signal will do.
    """

    def loss_response(
        self,
        loss: WallLoss,
        positions: Reals,
        poses: Reals | None = None,
        fidelity: Fidelity = "standard",
    ) -> Phasors:
        """[position, frequency, sensor]: the signal of a wall loss."""

    def loss_jacobian(
        self,
        loss: WallLoss,
        positions: Reals,
        poses: Reals | None = None,
        fidelity: Fidelity = "standard",
    ) -> Phasors:
        """[position, frequency, sensor, row, column]: the signal's derivative by each entry."""
