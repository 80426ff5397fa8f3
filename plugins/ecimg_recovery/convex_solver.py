"""One round of Algorithm 1, solved on a small working set of columns.

For the right price, the round's solution also minimises ½‖W(Φx − y)‖² + price·Σx over the box, and
few of its unknowns are fractional. So each pass reads Φ once, to find the columns that most want to
move, and solves exactly for those and the fractional ones. Φ itself is never copied or scaled.
"""

import math

import numpy as np
from numpy.typing import NDArray

import ecimg
from ecimg_recovery.convex_fit import Fit, Pulls, Round, Vector
from ecimg_recovery.convex_tableau import Tableau

# The most eager columns crowd round one spot. So each pass takes in the highest peaks of eagerness
# along the row of columns, and only then the most eager of the rest. Timed on the reference scans.
PEAKS = 90
LEADERS = 40
# It also takes the most eager of those that were ever above 0, though they are content. The new
# columns often upset them, which would cost another pass.
VETERANS = 60
# The price moves by at most this factor in a pass: a far lower one is wasted on so few columns.
PRICE_STEP = 4.0
# A solve ends when no gradient is wrong by this share of the price, or when together they could
# not lower the objective by this share. On the reference scans it is then within 0.04%.
TOLERANCE = 1e-3
# The price is found far more closely, which costs little: Newton's last step is exact.
PRICE_TOLERANCE = 1e-6
# The tolerance of a round that only serves to estimate β.
ROUGH_TOLERANCE = 0.2
# A pass leaves alone gradients under this share of the worst: the next columns will upset them.
PATIENCE = 0.03
MOST_PASSES = 500
MOST_PRICES = 60


class WorkingSetSolver:
    """A `Solver`. Each round starts from the solution of the last."""

    def __init__(self, problem: ecimg.Problem, signal_pulls: Pulls) -> None:
        self._phi, self._signal_pulls = problem.phi, signal_pulls
        self._x = np.zeros(problem.phi.shape[2])
        # Where x has been above 0, and those of them where it is now fractional, or 1.
        self._used = self._free = self._full = np.zeros(0, np.intp)
        self._residual = problem.y.astype(float)
        self._price_share = 1.0

    def __call__(self, task: Round) -> Fit:
        """Solve one round, whose solution must not be x = 0."""
        top_price = self._signal_pulls.highest(task.weights)
        price, priced = self._price_share * top_price, False
        tolerance = ROUGH_TOLERANCE if task.rough else TOLERANCE
        for _ in range(MOST_PASSES):
            eagerness = self._eagerness(task.weights, price)
            error = float(eagerness.max())
            if converged := priced and (error <= tolerance or self._is_close(eagerness)):
                break
            patience = max(tolerance / 2, PATIENCE * min(error, PRICE_STEP - 1))
            held = _most_eager(eagerness, self._used)
            price, priced = self._solve_on(held, task, price, patience)
        self._price_share = price / top_price
        return Fit(self._x.copy(), self._residual, converged)

    def _solve_on(
        self, held: NDArray[np.intp], task: Round, price: float, tolerance: float
    ) -> tuple[float, bool]:
        """Solve for these unknowns and the free ones. Gives the price, and whether it is right."""
        weights, columns = task.weights[:, None], np.concatenate([self._free, held])
        block = (self._phi[:, :, columns] * weights[:, None]).reshape(-1, len(columns))
        start, residual = self._x[columns], (self._residual * weights).ravel()
        tableau = Tableau(block, residual, start, price)
        y = residual + block @ start
        priced = _find_price(tableau, block, y, task, tolerance)

        self._x[columns] = x = tableau.x
        self._used = np.union1d(self._used, columns[x > 0])
        share = self._x[self._used]
        self._free, self._full = self._used[(share > 0) & (share < 1)], self._used[share == 1]
        self._residual = (y - block @ x).reshape(self._residual.shape) / weights
        return tableau.price, priced

    def _eagerness(self, weights: Vector, price: float) -> Vector:
        """[N]: how steeply the objective falls, in prices, as each held unknown moves inwards."""
        if not self._used.size:
            eagerness = self._signal_pulls.total(weights, price)
        elif self._phi.flags.c_contiguous:
            force = (self._residual * (weights**2 / price)[:, None]).astype(self._phi.dtype)
            eagerness = force.ravel() @ self._phi.reshape(force.size, -1)
        else:
            eagerness = Pulls(self._phi, self._residual).total(weights, price)
        eagerness -= 1
        eagerness[self._full] *= -1
        eagerness[self._free] = -np.inf
        return eagerness

    def _is_close(self, eagerness: Vector) -> bool:
        """By duality: no unknown can move further than 1, and its gain only falls on the way."""
        void = len(self._full) + self._x[self._free].sum()
        return bool(eagerness[eagerness > 0].sum() <= TOLERANCE * void)


def _find_price(tableau: Tableau, block: Vector, y: Vector, task: Round, tolerance: float) -> bool:
    """Solve the round on these columns, and say whether its price was within `PRICE_STEP`.

    The price is right where ‖r‖ = radius, or where it equals worth·‖r‖ if that is higher. ‖r‖² is
    piecewise linear in price², so this is Newton's method, kept inside a bracket.
    """
    floor, ceiling = tableau.price / PRICE_STEP, tableau.price * PRICE_STEP
    low, high = 0.0, math.inf
    precision = ROUGH_TOLERANCE / 20 if task.rough else PRICE_TOLERANCE
    for _ in range(MOST_PRICES):
        price = tableau.price
        tableau.minimise(tolerance * price)
        residual, slope = y - block @ tableau.x, max(tableau.slope, 1e-300)
        least = max(float(residual @ residual) - slope * price**2, 0.0)
        at_cutoff = least * task.worth**2 / max(1 - slope * task.worth**2, 1e-12)
        wanted = math.sqrt(max((task.radius**2 - least) / slope, at_cutoff))
        if abs(wanted - price) <= precision * price:
            return True
        if high - low <= precision * price:
            if task.rough or tolerance < PRICE_TOLERANCE:
                return True
            # The ends were solved only to the tolerance, and the right price is not between them.
            low, high, tolerance = 0.0, math.inf, tolerance / 10
        low, high = (low, price) if wanted < price else (price, high)
        if (wanted := min(max(wanted, floor), ceiling)) == price:
            break
        tableau.set_price(wanted if low < wanted < high else (low + high) / 2)
    return False


def _most_eager(eagerness: Vector, used: NDArray[np.intp]) -> NDArray[np.intp]:
    """The held columns to take in, in order, so that they are read from Φ in one direction."""
    rising = np.empty(len(eagerness) + 1, bool)
    rising[0], rising[-1] = True, False
    np.greater(eagerness[1:], eagerness[:-1], out=rising[1:-1])
    (peaks,) = (rising[:-1] > rising[1:]).nonzero()
    peaks = peaks[_largest(eagerness[peaks], PEAKS)]
    # Only to shorten the search. Where peaks are few, the lowest is no guide.
    least = eagerness[peaks].min() if len(peaks) == PEAKS else -np.inf
    (high,) = (eagerness >= least).nonzero()
    ranks = eagerness[high]
    ranks[high.searchsorted(peaks)] = np.inf
    veterans = used[_largest(eagerness[used], VETERANS)]
    chosen = np.union1d(high[_largest(ranks, PEAKS + LEADERS)], veterans)
    return chosen[eagerness[chosen] > -np.inf]


def _largest(values: Vector, count: int) -> NDArray[np.intp]:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
