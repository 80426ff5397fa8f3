"""Other solvers on one round of `convex`, each in its own process with a limit on its CPU time.

Clarabel, SCS and QOCO take the round (R2) as it is, through cvxpy. adelie and skglm cannot bound
the residual. They solve R3, and are told the λ that `convex` has had to find.
"""

import math
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
from threadpoolctl import threadpool_limits

import ecimg
from ecimg_recovery.convex_fit import Round, Vector

# An answer counts if neither its residual nor its Σx is more than this share above ours.
SAME = 0.005
# For all of a solver's attempts together. Clarabel is the yardstick, and has no limit.
MOST_SECONDS = 30

Attempts = Iterator[Callable[[], Vector]]
"""Solves from a cold start, at ever finer tolerances. Only the first that counts is timed."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A round, and our solution of it."""

    problem: ecimg.Problem
    task: Round
    x: Vector

    def weighted(self) -> tuple[Vector, Vector]:
        """WΦ and Wy, scaled to ‖Wy‖ = 1."""
        weights = self.task.weights / np.linalg.norm(self.problem.y * self.task.weights[:, None])
        y = (self.problem.y * weights[:, None]).ravel()
        return (self.problem.phi * weights[:, None, None]).reshape(len(y), -1), y

    def as_least_squares(self) -> tuple[Vector, Vector, float]:
        """A, b and λ of R3 as ½‖Ax − b‖² over the box: a further reading, of Σx, gives λ·Σx.

        adelie's `bvls` and skglm's box have no penalty. adelie's `grpnet` has, but is slower.
        """
        phi, y = self.weighted()
        penalty = float(np.median((y - phi @ self.x) @ phi[:, (self.x > 0) & (self.x < 1)]))
        entry = np.sqrt(np.mean(phi**2))
        rows = np.asfortranarray(np.vstack([phi, np.full(len(self.x), entry)]))
        return rows, np.append(y, entry * self.x.sum() - penalty / entry), penalty

    def excess(self, x: Vector) -> float:
        """The larger of the shares by which the residual and Σx are above ours."""
        phi, y = self.weighted()
        residual = np.linalg.norm(y - phi @ x) / np.linalg.norm(y - phi @ self.x)
        return float(max(residual, x.sum() / self.x.sum())) - 1


def _cvxpy(solver: str, names: list[str], solved: Solved) -> Attempts:
    from ecimg_recovery.convex_cvxpy import solve_with_cvxpy

    def solve(tolerance: float) -> Vector:
        settings = dict.fromkeys(names, tolerance)
        return solve_with_cvxpy(solved.problem, solved.task, solver, **settings).x

    return (partial(solve, 10.0**-digits) for digits in range(4, 9))


def _qoco(solved: Solved) -> Attempts:
    import qoco  # noqa: F401  cvxpy would report its absence as a failure.

    return _cvxpy("QOCO", ["abstol", "reltol"], solved)


def _adelie(solved: Solved) -> Attempts:
    from adelie.solver import bvls

    rows, y, _ = solved.as_least_squares()
    box = np.zeros_like(solved.x), np.ones_like(solved.x)

    def solve(tolerance: float) -> Vector:
        return bvls(rows, y, *box, tol=tolerance, max_iters=10**7).beta

    return (partial(solve, tolerance) for tolerance in 10 ** -np.arange(7, 14, 0.25))


def _skglm(solved: Solved) -> Attempts:
    from skglm.datafits import Quadratic
    from skglm.penalties import IndicatorBox
    from skglm.solvers import AndersonCD

    class Box(IndicatorBox):  # type: ignore[misc]
        def generalized_support(self, w: Vector) -> object:
            """With the ones too: the solver loses those that leave its working set."""
            return w != 0

    rows, y, penalty = solved.as_least_squares()

    def solve(tolerance: float) -> Vector:
        solver = AndersonCD(tol=tolerance * penalty / len(y), p0=100, fit_intercept=False)
        return solver.solve(rows, y, Quadratic(), Box(1.0))[0]

    limit = signal.setitimer(signal.ITIMER_PROF, 0)[0]
    solve(100)  # Compiling is not counted.
    signal.setitimer(signal.ITIMER_PROF, limit)
    return (partial(solve, tolerance) for tolerance in 10 ** -np.arange(0, 4, 0.5))


SOLVERS: dict[str, Callable[[Solved], Attempts]] = {
    "cvxpy with Clarabel": partial(_cvxpy, "CLARABEL", []),
    "cvxpy with SCS": partial(_cvxpy, "SCS", ["eps_abs", "eps_rel"]),
    "cvxpy with QOCO": _qoco,
    "adelie": _adelie,
    "skglm": _skglm,
}


def seconds(name: str, solved: Solved) -> float | str:
    """The CPU time in which a solver matches our answer, or why there is none."""
    context = multiprocessing.get_context("spawn")
    results, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_attempt, args=(name, solved, sender))
    worker.start()
    sender.close()
    try:
        return results.recv()
    except EOFError:
        worker.join()
        is_late = worker.exitcode == -signal.SIGPROF
        return f"no such answer in {MOST_SECONDS} s" if is_late else "failed"
    finally:
        worker.join()


def _attempt(name: str, solved: Solved, sender: Connection) -> None:
    signal.setitimer(signal.ITIMER_PROF, 0 if "Clarabel" in name else MOST_SECONDS)
    try:
        attempts = SOLVERS[name](solved)
    except ModuleNotFoundError:
        return sender.send("not installed: it is in the dependency group `benchmarks`")
    excess = math.inf
    with threadpool_limits(1):
        for attempt in attempts:
            start = time.process_time()
            x = attempt()
            taken = time.process_time() - start
            if (excess := solved.excess(x)) <= SAME:
                return sender.send(taken)
    return sender.send(f"still {excess:.1%} above ours at its finest tolerance")
