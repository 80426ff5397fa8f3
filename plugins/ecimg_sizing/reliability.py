"""Turns a fitted candidate into a finding, and says how far its figures can be trusted."""

import math
from collections.abc import Sequence

import numpy as np

import ecimg
from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.posterior import posterior
from ecimg_sizing.shapes import Shape, ligament
from ecimg_sizing.tuning import MOST_UNEXPLAINED, WIDEST_INTERVAL


def finding(now: Explanation, candidate: Candidate, doubts: Sequence[str]) -> ecimg.Finding:
    """It is `unsized` if its shape leaves twice as much as the test of the residual allows.

    `doubts` are those of the whole stretch.
    """
    shape, readings = candidate.shape, now.readings
    surface, unexplained = readings.model.surface, now.unexplained(candidate.signal)
    strength = {
        "unexplained_percent": round(100 * unexplained, 1),
        "signal_to_noise": round(math.sqrt(readings.strength(candidate.signal).sum()), 1),
    }
    doubts = list(doubts)
    if unexplained > 2 * MOST_UNEXPLAINED:
        doubts.append(
            f"No shape fits: {unexplained:.0%} of the signal is unexplained. It may not be a void "
            "(a dent, a deposit), or the probe may not match its profile."
        )
        note = " ".join(doubts)
        return ecimg.Finding.of(
            shape.void, surface, kind="unsized", reliable=False, note=note, **strength
        )

    found = posterior(now, candidate)
    others = [other.shape for other in now.candidates if other is not candidate]
    reach = np.abs(found.intervals[:2] - shape.depths()[0][:, None]).max()
    tests = {
        "Too much of the signal round it is unexplained.": unexplained > MOST_UNEXPLAINED,
        "The signal does not settle its depth: see the interval.": reach > WIDEST_INTERVAL,
        # The model's own range.
        "It lies at or past the edge of what was scanned.": (
            not readings.near(np.array([shape.void.centre]), views=0.5).size
        ),
        "Another void is near enough to divert its current, which the fit leaves out.": any(
            _interact(shape.stand_in, other.stand_in, surface) for other in others
        ),
    }
    doubts += [doubt for doubt, holds in tests.items() if holds]
    start, end, _ = np.round(1e3 * surface.thickness * found.intervals, 3).tolist()
    return shape.finding(
        found.covariance,
        reliable=not doubts,
        note=" ".join(doubts),
        from_interval_mm=tuple(start),
        to_interval_mm=tuple(end),
        wall_interval_percent=tuple(np.round(100 * found.intervals[2], 1).tolist()),
        **strength,
    )


def _interact(first: Shape, second: Shape, surface: ecimg.Surface) -> bool:
    """Whether the metal between two voids is thinner than 0.6 of the smaller's mean width."""
    width = min(math.sqrt(shape.void.length * shape.void.width) for shape in (first, second))
    return ligament(first, second, surface) < 0.6 * width
