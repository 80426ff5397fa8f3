"""Principal pivoting for the box-constrained quadratic programme on a few hundred columns.

    minimise ½‖Ax − y‖² + λ·Σx  over  0 ≤ x ≤ 1        (R3)

Each unknown is either held at a bound, or free with a gradient of zero. With F the free ones, H the
held ones and G = AᵀA, the tableau is G swept on F:

    [ −G_FF⁻¹         G_FF⁻¹ G_FH               ]
    [  G_HF G_FF⁻¹    G_HH − G_HF G_FF⁻¹ G_FH   ]

Its row j says how every free unknown and every held one's gradient changes with x_j, and its
diagonal how much of column j lies outside the free columns' span. So a step is exact however nearly
parallel the columns are, which is where first-order methods are slow.

This is plain numpy: compiling it saves less on a frame than numba takes to load.
"""

import math

import numpy as np

from ecimg_recovery.convex_fit import Vector

# Added to G's diagonal, as a share of it: just above rounding, so that equal columns can be swept.
RIDGE = 1e-13
# Pivots wait in a list and are applied this many at a time, as one matrix product.
PENDING = 96
# Against cycling on rounding errors. A solve takes one to three steps for each column.
MOST_STEPS_PER_COLUMN = 20
# The ratio test's bounds lie this far outside the box, so that it never divides by 0 (Harris 1973).
OUTSIDE = 1e-11

# Two more rows, for the inputs that move all gradients at once.
_PENALTY, _START = -2, -1


class Tableau:
    """The minimum over a set of columns, kept up to date as the penalty λ changes."""

    def __init__(self, gram: Vector, gradient: Vector, x: Vector, penalty: float) -> None:
        """Start from any `x` in the box with its fractional entries first, and its gradient."""
        size, free = len(x), int(np.count_nonzero((x > 0) & (x < 1)))
        self._table = table = np.empty((size + 2, size + 2))
        table[:size, :size] = gram
        table[size:] = table[:, size:] = 0
        table[_PENALTY, :size] = table[:size, _PENALTY] = 1
        table[_START, :free] = table[:free, _START] = gradient[:free]
        diagonal = table.reshape(-1)[:: size + 3]
        diagonal *= 1 + RIDGE
        self._rounding = 1e-9 * diagonal + 1e-300
        if free:
            _sweep_first(table, free)
        self._diagonal = diagonal.copy()
        self._rows, self._reciprocals = np.empty((PENDING, size + 2)), np.empty(PENDING)
        self._pending = 0

        self.penalty = penalty
        # For a free unknown, `value` is ½ − x, `limit` ½ and `side` 0. For a held one they are its
        # gradient, infinity, and −1 at x = 0 or +1 at x = 1.
        self._value = np.concatenate([0.5 - x[:free], gradient[free:], [0, 0]])
        self._limit = np.full(size + 2, np.inf)
        self._limit[:free] = 0.5 + OUTSIDE
        self._side = np.concatenate([np.zeros(free), 2 * x[free:] - 1, [0, 0]])
        self._drive(_START, 1.0)

    @property
    def x(self) -> Vector:
        """The current point."""
        x = np.where(self._side == 0, 0.5 - self._value, self._side > 0)
        return x[:_PENALTY].clip(0, 1)

    @property
    def derivative(self) -> float:
        """d‖Ax − y‖² / d(λ²), which is constant until the free set changes."""
        return -self._diagonal.item(_PENALTY)

    def minimise(self, tolerance: float) -> None:
        """Release held unknowns, by the steepest edge, while a gradient exceeds `tolerance`."""
        for _ in range(MOST_STEPS_PER_COLUMN * len(self._value)):
            descent = self._side * self._value
            descent -= tolerance
            descent /= np.sqrt(np.maximum(self._diagonal, self._rounding))
            best = int(descent.argmax())
            if descent.item(best) <= 0:
                return
            self._release(best)

    def set_penalty(self, penalty: float) -> None:
        """Move the free unknowns to suit another λ. Call `minimise` afterwards."""
        self._drive(_PENALTY, penalty - self.penalty)
        self.penalty = penalty

    def _drive(self, index: int, amount: float) -> None:
        row = self._row(index)
        while amount:
            amount *= 1 - self._advance(row, amount)

    def _release(self, index: int) -> None:
        """Move a held unknown inwards until its gradient is zero, or it meets its other bound."""
        direction, room, row = -self._side.item(index), 1.0, self._row(index)
        while True:
            descent, curvature = -direction * self._value.item(index), row.item(index)
            inside = curvature > 0 and descent < curvature * room
            length = max(descent / curvature, 0.0) if inside else room
            share = self._advance(row, direction * length)
            room -= share * length
            if share == 1:
                break
        if inside:
            self._pivot(index, row, side=0.0, value=direction * (room - 0.5))
        else:
            self._side[index] = direction

    def _advance(self, row: Vector, amount: float) -> float:
        """Add `amount` of a row to the values, and return the share of it that was possible.

        If a free unknown meets a bound on the way, the move ends there, that unknown is held, and
        `row` is brought up to date.
        """
        value, room = self._value, np.copysign(self._limit, row)
        (np.subtract if amount > 0 else np.add)(room, value, room)
        first = int(np.divide(row, room, room).argmax())
        if not room.item(first) * abs(amount) > 1:
            value += row * amount
            return 1.0
        change = row.item(first) * amount
        bound = math.copysign(0.5, change)
        share = min(max((bound - value.item(first)) / change, 0.0), 1 - OUTSIDE)
        value += row * (share * amount)
        row[first] = 0
        row -= self._pivot(first, self._row(first), side=-2 * bound, value=0.0) * (change / amount)
        return share

    def _row(self, index: int) -> Vector:
        rows = self._rows[: self._pending]
        return self._table[index] - (rows[:, index] * self._reciprocals[: len(rows)]).dot(rows)

    def _pivot(self, index: int, row: Vector, side: float, value: float) -> Vector:
        """Free a held unknown (`side` 0), or hold a free one. Gives the row over its pivot."""
        if self._pending == PENDING:
            self._table -= (self._rows.T * self._reciprocals) @ self._rows
            self._pending = 0
        count, reciprocal = self._pending, 1 / row[index]
        # With its own row and column cleared, the whole sweep is one update of rank one.
        self._table[index] = self._table[:, index] = self._rows[:count, index] = 0.0
        self._diagonal[index] = 0.0
        row[index] = 1.0 if side else -1.0
        self._rows[count], self._reciprocals[count], self._pending = row, reciprocal, count + 1
        scaled = row * reciprocal
        self._diagonal -= row * scaled
        self._side[index], self._value[index] = side, value
        self._limit[index] = math.inf if side else 0.5 + OUTSIDE
        return scaled


def _sweep_first(table: Vector, count: int) -> None:
    """Sweep on the first `count` rows and columns."""
    # Through the Cholesky factor, whose rounding errors grow only as the root of G's condition.
    root = _inverse_of_lower(np.linalg.cholesky(table[:count, :count]))
    rows = root @ table[:count, count:]
    table[count:, count:] -= rows.T @ rows
    np.matmul(root.T, rows, out=table[:count, count:])
    table[count:, :count] = table[:count, count:].T
    np.negative(root.T @ root, out=table[:count, :count])


def _inverse_of_lower(lower: Vector) -> Vector:
    """By halves. scipy has this, but its second pool of BLAS threads would fight with numpy's."""
    if len(lower) <= 32:
        return np.linalg.inv(lower)
    half = len(lower) // 2
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = first = _inverse_of_lower(lower[:half, :half])
    inverse[half:, half:] = second = _inverse_of_lower(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
