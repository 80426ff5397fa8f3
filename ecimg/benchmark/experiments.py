"""The four random-matrix experiments of Li and Lin, arXiv:2412.01055, and their results."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Mask
from ecimg.contracts.problem import Problem

FIGURES = {
    "single-m": "L = 1, no noise, 25 ones",
    "single-ones": "L = 1, no noise, M = 250",
    "multiple-m": "L = 3, noisy, 25 ones",
    "multiple-ones": "L = 3, noisy, M = 83",
}


@dataclass(frozen=True, order=True)
class Point:
    """`ones` of `n` unknowns are 1, and each of `vectors` channels has `m` readings."""

    figure: str
    vectors: int
    n: int
    m: int
    ones: int

    @property
    def varied(self) -> tuple[str, int]:
        """The name and value of what its figure varies."""
        return ("M", self.m) if self.figure.endswith("-m") else ("ones", self.ones)


@cache
def published() -> dict[Point, dict[str, float]]:
    """The paper's mean IoU at every point, by algorithm."""
    lines = files(__package__).joinpath("paper-iou.csv").read_text().splitlines()
    found: dict[Point, dict[str, float]] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        point = Point(row["figure"], *(int(row[key]) for key in ("vectors", "n", "m", "ones")))
        found.setdefault(point, {})[row["algorithm"]] = float(row["iou"])
    return found


def paper_iou(algorithm: str, point: Point) -> float:
    """What to compare with: the algorithm's own published IoU, or else the paper's best."""
    results = published()[point]
    return results.get(algorithm, max(results.values()))


def authors_options(algorithm: str, point: Point) -> dict[str, Any]:
    """The settings with which the paper's curves were made, as far as they are known."""
    match algorithm:
        case "convex" | "convex-cvxpy" if point.vectors == 1:
            return {"exact": True}
        case "convex" | "convex-cvxpy":
            return {"rounds": 5, "beta0": 100.0, "slack": 1.5}
        case "mean-field":
            return {"a": 0.35, "b": 0.5, "schedule": "parallel", "start": 0.5, "step": 1.0}
        case "message-passing":
            return {"a": 0.4, "b": 0.4, "beta0": 1e5, "schedule": "parallel"}
    return {}


def draw(point: Point, snr_db: float, seed: int, trial: int) -> tuple[Problem, Mask]:
    """One trial and its true x. It is the same for every algorithm, which is not told the noise.

    A single channel has no noise. Several have SNRs 1 dB apart, round `snr_db`. As in the paper's
    experiments, the variance of each reading is ‖y‖² / SNR, which is M times the usual one.
    """
    random = np.random.default_rng([seed, point.vectors, point.m, point.ones, trial])
    phi = random.standard_normal((point.vectors, point.m, point.n))
    x = random.permutation(point.n) < point.ones
    y = phi @ x
    if point.vectors > 1:
        decibels = snr_db + np.arange(point.vectors) - (point.vectors - 1) / 2
        noise = np.linalg.norm(y, axis=1) / 10 ** (decibels / 20)
        y += noise[:, None] * random.standard_normal(y.shape)
    phi.flags.writeable = y.flags.writeable = False
    return Problem(phi, y), x
