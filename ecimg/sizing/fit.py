"""Least squares for a few voids together, by Levenberg and Marquardt's method with bounds.

SciPy's solvers take several times as many evaluations here: they creep up to a bound, and most
voids lie on one, being open to a surface.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ecimg.contracts.arrays import Indices, Mask, Phasors, Reals
from ecimg.contracts.forward import Void
from ecimg.sizing.evidence import Evidence
from ecimg.sizing.shapes import END, FREE, Shapes

# For derivatives, in the units of `Shapes`: far above single precision, and well within linearity.
STEP = 2e-3
# No number moves farther than this at once: half a wall, a factor of 1.6, or 29°.
LONGEST_MOVE = 0.5
# A fit ends when a step could gain no more than this in χ², plus this share of it.
SMALL_GAIN, SMALL_SHARE = 0.1, 3e-4
# Steps tried on one set of slopes.
MOST_TRIALS = 5
LEAST_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """The voids that fit best."""

    voids: list[Void]
    misfit: float
    slopes: list[Phasors]
    """For each void, [free number, position, frequency, sensor]. Zero off the rows fitted."""


def fit(
    evidence: Evidence,
    voids: Sequence[Void],
    target: Phasors,
    rows: Indices,
    *,
    steps: int = 8,
    rough: bool = False,
    held: Collection[int] = (),
) -> Fit:
    """Vary voids until their signals sum to `target[row, frequency, sensor]`.

    The fit moves on rough signals. Unless `rough` is set, it allows for how far they are from the
    standard ones at the start. `held` names the numbers that are to stay as they are.
    """
    shapes = Shapes(evidence)
    numbers = np.array([shapes.numbers(void) for void in voids])
    owner, which = free = _free(voids)
    stays = np.isin(which, list(held))

    def signal(i: int, own: Reals) -> Phasors:
        return evidence.response(shapes.void(voids[i], own), rows, "rough")

    def slope(i: int, number: int) -> Phasors:
        # Depths step into the void, where there is always room.
        moved, step = numbers[i].copy(), -STEP if number == END else STEP
        moved[number] += step
        return (signal(i, moved) - signals[i]) / step

    signals = np.array([signal(*each) for each in enumerate(numbers)])
    if not rough:
        standard = sum(evidence.response(void, rows, "standard") for void in voids)
        target = target + signals.sum(axis=0) - standard
    residual, damping = evidence.flat(target - signals.sum(axis=0), rows), LEAST_DAMPING
    slopes = np.zeros((len(owner), *evidence.readings.shape), complex)
    for _ in range(steps):
        slopes[:, rows] = [slope(*each) for each in zip(*free, strict=True)]
        jacobian, misfit = evidence.flat(slopes[:, rows], rows), residual @ residual
        enough, taken = SMALL_GAIN + SMALL_SHARE * misfit, 0
        for _ in range(MOST_TRIALS):
            trial = _stepped(shapes, numbers, free, jacobian, residual, stays, damping)
            move = (trial - numbers)[free]
            foreseen = move @ jacobian
            if 2 * foreseen @ residual - foreseen @ foreseen < enough:
                break
            trial_signals = np.array([signal(*each) for each in enumerate(trial)])
            left = evidence.flat(target - trial_signals.sum(axis=0), rows)
            # Broyden's update: each trial corrects the slopes, at a sixth of the cost of new ones.
            jacobian = jacobian + np.outer(move / (move @ move), residual - left - foreseen)
            if left @ left < residual @ residual:
                numbers, signals, residual, damping = trial, trial_signals, left, damping / 5
                taken += 1
            elif taken:
                break
            else:
                damping = max(10 * damping, 1e-3)
        if misfit - residual @ residual < 10 * enough:
            break

    found = [shapes.void(void, own) for void, own in zip(voids, numbers, strict=True)]
    return Fit(found, float(residual @ residual), [slopes[owner == i] for i in range(len(voids))])


def promise(evidence: Evidence, voids: Sequence[Void], slopes: Phasors, residual: Phasors) -> float:
    """By how much one step of a fit would lower χ², foreseen from slopes that are at hand."""
    shapes, free = Shapes(evidence), _free(voids)
    numbers = np.array([shapes.numbers(void) for void in voids])
    jacobian, left = evidence.flat(slopes), evidence.flat(residual)
    stays = np.zeros(len(jacobian), bool)
    trial = _stepped(shapes, numbers, free, jacobian, left, stays, LEAST_DAMPING)
    foreseen = (trial - numbers)[free] @ jacobian
    return float(2 * foreseen @ left - foreseen @ foreseen)


def _free(voids: Sequence[Void]) -> tuple[Indices, Indices]:
    """For each number that a fit varies: whose it is, and which of the seven."""
    owner, which = np.array([(i, n) for i, void in enumerate(voids) for n in FREE[void.kind]]).T
    return owner, which


def _stepped(
    shapes: Shapes,
    numbers: Reals,
    free: tuple[Indices, Indices],
    jacobian: Reals,
    residual: Reals,
    stays: Mask,
    damping: float,
) -> Reals:
    """One damped step. Numbers that reach a bound stop there, and the others allow for that."""
    curvature, downhill = jacobian @ jacobian.T, np.zeros(numbers.shape)
    downhill[free] = jacobian @ residual
    damped = curvature + np.diag(damping * np.diag(curvature) + 0.1)
    move, moving = np.zeros(len(stays)), ~(stays | shapes.blocked(numbers, downhill)[free])
    for _ in range(3):
        force = downhill[free][moving] - damped[np.ix_(moving, ~moving)] @ move[~moving]
        move[moving] = np.linalg.solve(damped[np.ix_(moving, moving)], force)
        move /= max(np.abs(move).max() / LONGEST_MOVE, 1)
        trial = numbers.copy()
        trial[free] += move
        trial = np.array([shapes.allowed(own) for own in trial])
        made = (trial - numbers)[free]
        stopped = moving & (np.abs(made - move) > 1e-9)
        if not stopped.any():
            break
        move, moving = made, moving & ~stopped
    return trial
