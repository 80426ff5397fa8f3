"""Principal pivoting for the box-constrained quadratic programme on a few hundred columns.

    minimise ½‖Ax − y‖² + price·Σx  over  0 ≤ x ≤ 1

Each unknown is either held at a bound, or free with a gradient of zero. With F the free ones, H the
held ones and G = AᵀA, the tableau is G swept on F:

    [ −G_FF⁻¹         G_FF⁻¹ G_FH               ]
    [  G_HF G_FF⁻¹    G_HH − G_HF G_FF⁻¹ G_FH   ]

Its row j says how every free unknown and every held one's gradient changes with x_j, and its
diagonal how much of column j the free columns cannot imitate. So a step is exact however nearly
parallel the columns are, which is where first-order methods crawl.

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

# Two more rows, for the inputs that move all gradients at once.
_PRICE, _START = -2, -1


class Tableau:
    """The minimum over a set of columns, kept up to date as the price changes."""

    def __init__(self, block: Vector, residual: Vector, x: Vector, price: float) -> None:
        """Start from any `x` in the box with its fractional entries first. `residual` is y − Ax."""
        size, free = len(x), int(np.count_nonzero((x > 0) & (x < 1)))
        gradient = price - residual @ block
        self._table = table = np.empty((size + 2, size + 2))
        np.matmul(block.T, block, out=table[:size, :size])
        table[size:] = table[:, size:] = 0
        table[_PRICE, :size] = table[:size, _PRICE] = 1
        table[_START, :free] = table[:free, _START] = gradient[:free]
        diagonal = table.reshape(-1)[:: size + 3]
        diagonal *= 1 + RIDGE
        self._blur = 1e-9 * diagonal + 1e-300

        self._both = np.empty((2, max(PENDING, free), size + 2))
        self._both[:, :free] = rows = _sweep_first(table, free)
        self._rows, self._scaled_rows = self._both
        self._pending = free
        self._diagonal = diagonal - np.einsum("ij,ij->j", rows, rows)
        if free > PENDING:
            self._apply_pending()

        self.price = price
        # For a free unknown, `value` is ½ − x, `reach` ½ and `side` 0. For a held one they are its
        # gradient, infinity, and −1 at x = 0 or +1 at x = 1.
        self._value = np.concatenate([0.5 - x[:free], gradient[free:], [0, 0]])
        self._reach = np.concatenate([np.full(free, 0.5), np.full(size + 2 - free, np.inf)])
        self._side = np.concatenate([np.zeros(free), 2 * x[free:] - 1, [0, 0]])
        self._drive(_START, 1.0)

    @property
    def x(self) -> Vector:
        """The current point."""
        x = np.where(self._side == 0, 0.5 - self._value, self._side > 0)
        return x[:_PRICE].clip(0, 1)

    @property
    def slope(self) -> float:
        """d‖Ax − y‖² / d(price²), which is constant until the free set changes."""
        return -float(self._diagonal[_PRICE])

    def minimise(self, tolerance: float) -> None:
        """Release held unknowns, the most promising first, while a gradient exceeds `tolerance`."""
        for _ in range(MOST_STEPS_PER_COLUMN * len(self._value)):
            promise = self._side * self._value
            promise -= tolerance
            promise /= np.sqrt(np.abs(self._diagonal) + self._blur)
            best = int(promise.argmax())
            if promise[best] <= 0:
                return
            self._release(best)

    def set_price(self, price: float) -> None:
        """Move the free unknowns to suit another price. Call `minimise` afterwards."""
        self._drive(_PRICE, price - self.price)
        self.price = price

    def _drive(self, index: int, amount: float) -> None:
        while amount:
            amount *= 1 - self._advance(self._row(index), amount)

    def _release(self, index: int) -> None:
        """Move a held unknown inwards until its gradient is zero, or it meets its other bound."""
        direction = -float(self._side[index])
        room = 1.0
        while True:
            row = self._row(index)
            descent, curvature = -direction * float(self._value[index]), float(row[index])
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

        If a free unknown meets a bound on the way, the move ends there and that unknown is held.
        """
        change = row * amount
        room = self._reach - np.sign(change) * self._value
        overrun = np.abs(change) / np.maximum(room, 1e-15, out=room)
        first = int(overrun.argmax())
        if not overrun[first] > 1:
            self._value += change
            return 1.0
        share = 1 / float(overrun[first])
        self._value += share * change
        self._pivot(first, self._row(first), side=-math.copysign(1, change[first]), value=0.0)
        return share

    def _row(self, index: int) -> Vector:
        count = self._pending
        return self._table[index] - self._scaled_rows[:count, index].dot(self._rows[:count])

    def _pivot(self, index: int, row: Vector, side: float, value: float) -> None:
        """Free a held unknown (`side` 0), or hold a free one. Overwrites `row`."""
        if self._pending == PENDING:
            self._apply_pending()
        pivot = row[index]
        # With its own row and column cleared, the whole sweep is one update of rank one.
        self._table[index] = self._table[:, index] = self._diagonal[index] = 0
        self._both[:, : self._pending, index] = 0
        row[index] = 1 if side else -1
        self._rows[self._pending] = row
        self._diagonal -= row * np.divide(row, pivot, out=self._scaled_rows[self._pending])
        self._pending += 1
        self._side[index], self._value[index] = side, value
        self._reach[index] = np.inf if side else 0.5

    def _apply_pending(self) -> None:
        self._table -= self._scaled_rows[: self._pending].T @ self._rows[: self._pending]
        self._pending = 0


def _sweep_first(table: Vector, count: int) -> Vector:
    """Clear the first `count` rows and columns, and give U. The swept table is then table − UᵀU."""
    # Through the Cholesky factor, whose rounding errors grow only as the root of G's condition.
    root = _inverse_of_lower(np.linalg.cholesky(table[:count, :count]))
    rows = root @ table[:count]
    rows[:, :count] = -root
    table[:count] = table[:, :count] = 0
    return rows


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
