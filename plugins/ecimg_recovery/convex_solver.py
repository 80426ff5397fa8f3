"""One round of Algorithm 1, solved on a small working set of columns.

    minimise Σx  subject to  ‖W(Φx − y)‖ ≤ radius  and  0 ≤ x ≤ 1

For the right price, its solution also minimises ½‖W(Φx − y)‖² + price·Σx over the box. Few unknowns
are fractional there. So each pass reads Φ once to find the columns that most want to move, and
solves exactly for those and the fractional ones. Φ itself is never copied or scaled.
"""

import math

import numpy as np
from numpy.typing import NDArray

import ecimg
from ecimg_recovery.convex_rounds import Fit, lowest_price
from ecimg_recovery.convex_tableau import Tableau, Vector

# Columns that join in each pass.
NEWCOMERS = 100
# The price falls by at most this factor in a pass: a lower one is wasted on too few columns.
PRICE_STEP = 4.0
# The solve ends when no gradient is wrong by this share of the price, which bounds the share by
# which Σx is above its minimum. Single precision resolves about a tenth of it.
TOLERANCE = 1e-4
RADIUS_TOLERANCE = 1e-6
MOST_PASSES = 300
MOST_PRICES = 60


class WorkingSetSolver:
    """Solves one problem for any weights and radius, each time from its last solution."""

    def __init__(self, problem: ecimg.Problem) -> None:
        self._phi = problem.phi
        self._y = problem.y.astype(float)
        self._x = np.zeros(problem.phi.shape[2])
        self._residual = self._y.copy()
        self._price = self._top_price = 0.0

    def __call__(self, weights: Vector, radius: float) -> Fit:
        """Solve with `weights[channel]` on the diagonal of W."""
        if np.linalg.norm(self._y * weights[:, None]) <= radius:
            return Fit(np.zeros_like(self._x), self._y, converged=True)
        settled = False
        for _ in range(MOST_PASSES):
            pull = self._pull(weights)
            if not self._price:
                self._price = self._top_price = float(pull.max())
                if self._price <= 0:
                    self._price = 0.0
                    return Fit(self._x.copy(), self._y, converged=True)
            misfit = float(np.linalg.norm(self._residual * weights[:, None]))
            floor = lowest_price(misfit, float(self._x.sum()), self._top_price)
            columns, optimal = self._working_set(pull)
            if settled and optimal and (misfit < radius * 1.00001 or self._price < 1.02 * floor):
                return Fit(self._x.copy(), self._residual, converged=True)
            self._solve_on(columns, weights, radius, max(floor, self._price / PRICE_STEP))
            settled = True
        return Fit(self._x.copy(), self._residual, converged=False)

    def _pull(self, weights: Vector) -> Vector:
        """ΦᵀW²(y − Φx), computed in Φ's own precision."""
        weighted = self._residual * weights[:, None] ** 2
        scale = np.abs(weighted).max() or 1.0
        unit = (weighted / scale).astype(self._phi.dtype)
        return scale * (unit[:, None, :] @ self._phi).sum(axis=(0, 1)).astype(float)

    def _working_set(self, pull: Vector) -> tuple[NDArray[np.intp], bool]:
        """The fractional unknowns, then the held ones most eager to move; and whether none is."""
        used = np.flatnonzero(self._x > 0)
        free = used[self._x[used] < 1]
        eagerness = pull - self._price
        eagerness[used] *= -1
        eagerness[free] = -np.inf
        count = min(NEWCOMERS, len(pull) - len(free))
        newcomers = np.sort(np.argpartition(eagerness, -count)[len(pull) - count :])
        return np.concatenate([free, newcomers]), eagerness.max() <= TOLERANCE * self._price

    def _solve_on(
        self, columns: NDArray[np.intp], weights: Vector, radius: float, floor: float
    ) -> None:
        """Solve for some of the unknowns, with the others as they are."""
        block = (self._phi[:, :, columns] * weights[:, None, None]).reshape(-1, len(columns))
        start, residual = self._x[columns], (self._residual * weights[:, None]).ravel()
        tableau = Tableau(block.T @ block, residual @ block, start, self._price)
        _meet_radius(tableau, block, residual + block @ start, radius, floor)
        self._x[columns], self._price = tableau.x, tableau.price
        residual -= block @ (self._x[columns] - start)
        self._residual = residual.reshape(self._y.shape) / weights[:, None]


def _meet_radius(tableau: Tableau, block: Vector, y: Vector, radius: float, floor: float) -> None:
    """Find the price, no lower than `floor`, at which ‖block·x − y‖ = radius.

    The squared residual is piecewise linear in the squared price: Newton's method, in a bracket.
    """
    low, high = 0.0, math.inf
    if tableau.price < floor:
        tableau.set_price(floor)
    for _ in range(MOST_PRICES):
        tableau.minimise()
        residual = y - block @ tableau.x
        excess, price = float(residual @ residual) - radius**2, tableau.price
        if abs(excess) <= RADIUS_TOLERANCE * radius**2 or (excess > 0 and price <= floor):
            return
        if excess < 0 and price > 1e3 * floor * PRICE_STEP:
            return
        low, high = (low, price) if excess > 0 else (price, high)
        guess = math.sqrt(max(price**2 - excess / max(tableau.slope, 1e-300), 0.0))
        guess = min(max(guess, floor), price * PRICE_STEP)
        tableau.set_price(guess if low < guess < high else (low + high) / 2)
