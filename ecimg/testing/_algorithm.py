"""The contract of a recovery algorithm."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.problem import Problem
from ecimg.registry.algorithms import KIND, _checked
from ecimg.registry.options import typed_options
from ecimg.testing._subject import Plugin, Subject

# Problems so easy that correlating the readings with each column solves them.
READINGS, UNKNOWNS, ONES = 240, 24, [3, 10, 17]
NOISE = 0.02
# About the size of an eddy-current sensitivity in tesla.
SI_UNIT = 1e-8


def check_algorithm(algorithm: Plugin, **options: Any) -> None:
    """Check a recovery algorithm, run with these options.

    It must solve easy problems in every form that ecimg poses them, give a valid `Recovery` on
    hard and odd ones, leave its input alone, and give the same answer twice.
    """
    subject = Subject(KIND, algorithm)
    with subject.during("when its options are read"):
        settings = typed_options(KIND, subject.name, subject.make, options)

    def solve(problem: Problem) -> Reals:
        problem.phi.flags.writeable = problem.y.flags.writeable = False
        return _checked(subject.name, subject.make(problem, **settings), problem).probability.copy()

    for occasion, problem in _easy_problems():
        with subject.during(occasion):
            found = np.flatnonzero(solve(problem) > 0.5).tolist()
            subject.require(found == ONES, f"the ones are {ONES}, but it put {found} above 0.5")
    for occasion, problem in _awkward_problems():
        with subject.during(occasion):
            same = np.allclose(solve(problem), solve(problem), rtol=0, atol=1e-9)
            subject.require(same, "it gave two answers to one problem. Seed its random numbers")


def _easy_problems() -> Iterator[tuple[str, Problem]]:
    random = np.random.default_rng(0)
    phi = random.normal(size=(2, READINGS, UNKNOWNS))
    clean = phi[..., ONES].sum(axis=-1)
    y, noise = clean + random.normal(0, NOISE, clean.shape), np.full(2, NOISE)
    yield "on two channels of unknown noise", Problem(phi, y)
    yield "on one channel with no noise", Problem(phi[:1], clean[:1])
    single = np.asfortranarray(SI_UNIT * phi, np.float32)
    yield (
        "on strided float32 in small units, as from a scan",
        Problem(single, SI_UNIT * y, SI_UNIT * noise, model_error=0.05),
    )
    working = np.arange(READINGS) % 4 > 0
    yield "with rows of zeros", Problem(phi * working[:, None], y * working, noise)


def _awkward_problems() -> Iterator[tuple[str, Problem]]:
    random = np.random.default_rng(1)
    offsets = np.linspace(0, 1, 10)[:, None] - np.linspace(0, 1, 60)
    phi = np.exp(-((offsets / np.array([0.1, 0.2])[:, None, None]) ** 2))
    y, noise = phi[..., 20:24].sum(axis=-1), np.full(2, NOISE)
    yield "on nearly parallel columns", Problem(phi, y, noise, model_error=0.05)
    yield "on more signal than any x can give", Problem(phi, 100 * y, noise)
    yield "on noise alone", Problem(phi, random.normal(0, NOISE, y.shape), noise)
    yield "on one unknown", Problem(phi[..., 20:21], y / 4)
