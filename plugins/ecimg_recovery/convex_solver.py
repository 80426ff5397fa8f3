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

# Each pass takes in the most eager columns. They crowd round one spot, so it also takes the most
# eager of each run of neighbours, from the best runs. Timed on the reference scans.
LEADERS = 100
RUNS = 100
RUN_LENGTH = 16
# The price moves by at most this factor in a pass: a far lower one is wasted on so few columns.
PRICE_STEP = 4.0
# A solve ends when no gradient is wrong by this share of the price. That bounds the share by which
# Σx is above its minimum; in practice it is a hundred times closer.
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
        self._problem = problem
        self._signal_pulls = self._pulls = signal_pulls
        self._x = np.zeros(problem.phi.shape[2])
        self._residual = problem.y.astype(float)
        self._price_share = 1.0

    def __call__(self, task: Round) -> Fit:
        """Solve one round, whose solution must not be x = 0."""
        top_price = float(self._signal_pulls.total(task.weights).max())
        price, priced = self._price_share * top_price, False
        tolerance = ROUGH_TOLERANCE if task.rough else TOLERANCE
        for _ in range(MOST_PASSES):
            free, eagerness = self._eagerness(self._pulls.total(task.weights), price)
            error = float(eagerness.max()) / price
            if converged := priced and error <= tolerance:
                break
            columns = np.concatenate([free, _most_eager(eagerness)])
            patience = max(tolerance / 2, PATIENCE * min(error, PRICE_STEP - 1))
            price, priced = self._solve_on(columns, task, price, patience)
            self._pulls = Pulls(self._problem, self._residual)
        self._price_share = price / top_price
        return Fit(self._x.copy(), self._residual, converged)

    def _solve_on(
        self, columns: NDArray[np.intp], task: Round, price: float, tolerance: float
    ) -> tuple[float, bool]:
        """Solve for some of the unknowns. Returns the new price, and whether it is right."""
        weights = task.weights[:, None]
        block = (self._problem.phi[:, :, columns] * weights[:, None]).reshape(-1, len(columns))
        start, residual = self._x[columns], (self._residual * weights).ravel()
        tableau = Tableau(block.T @ block, residual @ block, start, price)
        y = residual + block @ start
        priced = _find_price(tableau, block, y, task, tolerance)
        self._x[columns] = tableau.x
        self._residual = (y - block @ tableau.x).reshape(self._residual.shape) / weights
        return tableau.price, priced

    def _eagerness(self, pull: Vector, price: float) -> tuple[NDArray[np.intp], Vector]:
        """The fractional unknowns, and how steeply the objective falls as each other one moves."""
        used = np.flatnonzero(self._x > 0)
        free = used[self._x[used] < 1]
        eagerness = pull - price
        eagerness[used] *= -1
        eagerness[free] = -np.inf
        return free, eagerness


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
        if min(abs(wanted - price), high - low) <= precision * price:
            return True
        low, high = (low, price) if wanted < price else (price, high)
        if (wanted := min(max(wanted, floor), ceiling)) == price:
            break
        tableau.set_price(wanted if low < wanted < high else (low + high) / 2)
    return False


def _most_eager(eagerness: Vector) -> NDArray[np.intp]:
    """The held columns to take in, in order, so that they are read from Φ in one direction."""
    padding = np.full(-len(eagerness) % RUN_LENGTH, -np.inf)
    runs = np.concatenate([eagerness, padding]).reshape(-1, RUN_LENGTH)
    heads = runs.argmax(axis=1) + RUN_LENGTH * np.arange(len(runs))
    heads = heads[_largest(eagerness[heads], RUNS)]
    members = ((heads - heads % RUN_LENGTH)[:, None] + np.arange(RUN_LENGTH)).ravel()
    leaders = members[_largest(runs.ravel()[members], LEADERS + RUNS - len(heads))]
    chosen = np.union1d(heads, leaders)
    return chosen[runs.ravel()[chosen] > -np.inf]


def _largest(values: Vector, count: int) -> NDArray[np.intp]:
    return np.argpartition(values, -min(count, len(values)))[-count:]
