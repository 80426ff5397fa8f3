"""One round of Algorithm 1 (R2), solved on a small working set of columns.

For the right penalty λ, the round's solution also minimises ½‖W(Φx − y)‖² + λ·Σx over the box (R3),
and few of its unknowns are fractional. So each pass reads Φ once, to find the columns that most
violate the KKT conditions, and solves exactly for those and the fractional ones. Φ itself is never
copied or scaled.
"""

import math
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_recovery.convex_fit import Correlations, Fit, Round, Vector
from ecimg_recovery.convex_tableau import Tableau
from ecimg_recovery.convex_working_set import Indices, WorkingSet

# The worst violations lie round one spot. So each pass takes in the highest local maxima along the
# row of columns, and only then the largest of the rest. Timed on the reference scans.
PEAKS = 90
LARGEST = 40
# It also keeps some that were ever above 0, though they violate nothing. The new columns often
# bring them back, which would cost another pass.
KEPT = 60
# λ moves by at most this factor in a pass: a far lower one is wasted on so few columns.
PENALTY_STEP = 4.0
# A solve ends when no gradient is wrong by this share of λ, or when together they could not lower
# the objective by this share. On the reference scans it is then within 0.04%.
TOLERANCE = 1e-3
# λ is found far more closely, which costs little: Newton's last step is exact.
PENALTY_TOLERANCE = 1e-6
# The tolerance of a round that only serves to estimate β.
ROUGH_TOLERANCE = 0.2
# A pass leaves violations under this share of the worst: the next columns will change them.
INNER_TOLERANCE = 0.03
MOST_PASSES = 500
MOST_PENALTIES = 60


class WorkingSetSolver:
    """A `Solver`. Each round starts from the solution of the last."""

    def __init__(self, problem: ecimg.Problem, signal: Correlations) -> None:
        self._phi, self._signal = problem.phi, signal
        self._x = np.zeros(problem.phi.shape[2])
        self._used = np.zeros(len(self._x), bool)
        # Where x is fractional, and where it is 1.
        self._free = self._full = np.zeros(0, np.intp)
        self._residual = problem.y.astype(float)
        self._set = WorkingSet(self._phi, np.zeros(len(self._phi)))
        self._penalty_share = 1.0
        self._violation: Vector | None = None

    def __call__(self, task: Round) -> Fit:
        """Solve one round, whose solution must not be x = 0."""
        task = self._normalised(task)
        highest = self._signal.highest(task.weights)
        penalty, is_settled = self._penalty_share * highest, False
        tolerance = ROUGH_TOLERANCE if task.rough else TOLERANCE
        objective = math.inf
        for _ in range(MOST_PASSES):
            if self._violation is None:
                self._violation = self._kkt_violation(task.weights, penalty)
            worst = float(self._violation.max())
            if converged := is_settled and (worst <= tolerance or self._is_close(self._violation)):
                break
            inner = max(tolerance / 2, INNER_TOLERANCE * min(worst, PENALTY_STEP - 1))
            held = _entering(self._violation, self._used.nonzero()[0])
            penalty, is_settled = self._solve_on(held, task, penalty, inner)
            before, objective = objective, self._objective(task)
            if converged := is_settled and abs(before - objective) < task.least_gain * objective:
                break
        self._penalty_share = penalty / highest
        return Fit(self._x.copy(), self._residual, converged)

    def _normalised(self, task: Round) -> Round:
        """The same round with ‖weights‖ = 1. Rounds that differ only in scale share their work."""
        unit = math.hypot(*task.weights)
        if (np.abs(task.weights / unit - self._set.weights) > 1e-12 * self._set.weights).any():
            self._set, self._violation = WorkingSet(self._phi, task.weights / unit), None
        return replace(
            task, weights=self._set.weights, radius=task.radius / unit, cutoff=task.cutoff / unit
        )

    def _objective(self, task: Round) -> float:
        misfit = float(np.linalg.norm(self._residual * task.weights[:, None]))
        return float(self._x.sum()) + max(misfit - task.radius, 0) / task.cutoff

    def _solve_on(
        self, held: Indices, task: Round, penalty: float, tolerance: float
    ) -> tuple[float, bool]:
        """Solve for these unknowns and the free ones. Gives λ, and whether it is the round's."""
        self._set.change_to(self._free, held)
        columns, block, weights = self._set.columns, self._set.block, task.weights[:, None]
        start, residual = self._x[columns], (self._residual * weights).ravel()
        tableau = Tableau(self._set.gram, penalty - block @ residual, start, penalty)
        y = residual + start @ block
        is_settled = _find_penalty(tableau, block, y, task, tolerance)

        self._x[columns] = x = tableau.x
        self._used[columns[x > 0]] = True
        self._free, self._full = columns[(x > 0) & (x < 1)], (self._x == 1).nonzero()[0]
        self._residual = (y - x @ block).reshape(self._residual.shape) / weights
        self._violation = None
        return tableau.penalty, is_settled

    def _kkt_violation(self, weights: Vector, penalty: float) -> Vector:
        """[N]: how steeply R3 falls, in units of λ, as each held unknown moves inwards."""
        if not self._used.any():
            violation = self._signal.total(weights, penalty)
        elif self._phi.flags.c_contiguous:
            dual = (self._residual * (weights**2 / penalty)[:, None]).astype(self._phi.dtype)
            violation = dual.ravel() @ self._phi.reshape(dual.size, -1)
        else:
            violation = Correlations(self._phi, self._residual).total(weights, penalty)
        violation -= 1
        violation[self._full] *= -1
        violation[self._free] = -np.inf
        return violation

    def _is_close(self, violation: Vector) -> bool:
        """By duality: no unknown can move further than 1, and its gain only falls on the way."""
        return bool(violation[violation > 0].sum() <= TOLERANCE * self._x.sum())


def _find_penalty(
    tableau: Tableau, block: Vector, y: Vector, task: Round, tolerance: float
) -> bool:
    """Solve the round on these columns, and say whether its λ was within `PENALTY_STEP`.

    λ is right where ‖r‖ = radius, or where it equals cutoff·‖r‖ if that is higher. ‖r‖² is
    piecewise linear in λ², so this is Newton's method, kept inside a bracket.
    """
    floor, ceiling = tableau.penalty / PENALTY_STEP, tableau.penalty * PENALTY_STEP
    low, high = 0.0, math.inf
    precision = ROUGH_TOLERANCE / 20 if task.rough else PENALTY_TOLERANCE
    for _ in range(MOST_PENALTIES):
        penalty = tableau.penalty
        tableau.minimise(tolerance * penalty)
        residual, derivative = y - tableau.x @ block, max(tableau.derivative, 1e-300)
        least = max(float(residual @ residual) - derivative * penalty**2, 0.0)
        at_cutoff = least * task.cutoff**2 / max(1 - derivative * task.cutoff**2, 1e-12)
        wanted = math.sqrt(max((task.radius**2 - least) / derivative, at_cutoff))
        if abs(wanted - penalty) <= precision * penalty:
            return True
        if high - low <= precision * penalty:
            if task.rough or tolerance < PENALTY_TOLERANCE:
                return True
            # The ends were solved only to the tolerance, and the right λ is not between them.
            low, high, tolerance = 0.0, math.inf, tolerance / 10
        low, high = (low, penalty) if wanted < penalty else (penalty, high)
        if (wanted := min(max(wanted, floor), ceiling)) == penalty:
            break
        tableau.set_penalty(wanted if low < wanted < high else (low + high) / 2)
    return False


def _entering(violation: Vector, used: Indices) -> Indices:
    """The held columns to take in, in order, so that they are read from Φ in one direction."""
    rising = np.empty(len(violation) + 1, bool)
    rising[0], rising[-1] = True, False
    np.greater(violation[1:], violation[:-1], out=rising[1:-1])
    (peaks,) = (rising[:-1] > rising[1:]).nonzero()
    peaks = peaks[_largest(violation[peaks], PEAKS)]
    # Only to shorten the search. Where peaks are few, the lowest is no guide.
    least = violation[peaks].min() if len(peaks) == PEAKS else -np.inf
    (high,) = (violation >= least).nonzero()
    ranks = violation[high]
    ranks[high.searchsorted(peaks)] = np.inf
    kept = used[_largest(violation[used], KEPT)]
    chosen = np.union1d(high[_largest(ranks, PEAKS + LARGEST)], kept)
    return chosen[violation[chosen] > -np.inf]


def _largest(values: Vector, count: int) -> Indices:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
