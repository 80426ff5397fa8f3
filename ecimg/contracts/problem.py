"""What a recovery algorithm takes and gives. Nothing here knows of eddy currents."""

from collections.abc import Callable
from dataclasses import dataclass

from ecimg.contracts.arrays import Reals


@dataclass(frozen=True, eq=False)
class Problem:
    """Find a binary x with y[l] ≈ phi[l] @ x for every channel l.

    The arrays are real, finite and read-only, in any units, and may be float32 with any strides.
    """

    phi: Reals
    """[L, M, N]: channel, reading, unknown."""
    y: Reals
    """[L, M]."""
    noise: Reals | None = None
    """[L]: the standard deviation of one reading's noise, if it is known."""
    model_error: float = 0.0
    """The share of ‖y‖ that is beyond the model, even without noise, and is to be left unfitted."""


@dataclass(frozen=True, eq=False)
class Recovery:
    """An algorithm's answer. `ecimg.recover` fills in `residual`, and `noise` if it is missing."""

    probability: Reals
    """[N], in [0, 1]. Above 0.5 means 1. For the convex algorithms it is a fill share."""
    iterations: int = 1
    converged: bool = True
    noise: Reals | None = None
    """[L]: the estimated standard deviation of one reading's noise."""
    residual: float | None = None
    """‖y − phi @ probability‖ / ‖y‖."""


Algorithm = Callable[..., Recovery]
"""`algorithm(problem, *, option: type = default, ...)`: its options are its keyword arguments."""
