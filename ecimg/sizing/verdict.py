"""How far a fitted void's figures can be trusted."""

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.forward import Void
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.findings.describe import indication, mm
from ecimg.findings.outline import distance, polygon
from ecimg.sizing.evidence import UNFINISHED
from ecimg.sizing.explanation import MISSHAPEN, Explanation
from ecimg.sizing.shapes import Shapes, is_laminar

# Intervals span this many standard deviations of the fit, and then this share of the wall for
# what no fit can see. With 0.1 mm of wrong lift-off and 5% of wrong conductivity, nineteen depths
# in twenty move less.
DEVIATIONS, UNSEEN_ERROR = 2.0, 0.075
# A depth is reliable if its interval reaches no farther than this share of the wall from it.
WIDEST_INTERVAL = 0.25
# Above this unexplained share, the signal is not that of the shape.
MOST_UNEXPLAINED = 0.2
# Above this share, with readings left over that errors of the model cannot account for, the fit may
# have stopped at wrong shapes. Those that did left 0.04 or more.
DOUBTFUL = 0.03
# Voids nearer than this share of the wall divert each other's current, which the fit ignores.
TOUCHING = 0.25
# Intervals are found on a grid of this many steps through the wall.
INTERVAL_STEPS = 200


def verdict(explanation: Explanation, index: int) -> Indication:
    """A fitted void's indication. Its kind is `unsized` if the shape does not fit."""
    suspect, evidence = explanation.suspects[index], explanation.evidence
    others = [other.void for other in explanation.suspects if other is not suspect]
    void, surface = suspect.void, explanation.surface
    wall, unexplained = surface.thickness, explanation.unexplained(suspect)
    strength = {
        "unexplained_percent": round(100 * unexplained, 1),
        "signal_to_noise": round(
            float(np.linalg.norm(suspect.signal * evidence.known / evidence.noise)), 1
        ),
    }
    if unexplained > MOST_UNEXPLAINED:
        note = (
            f"No shape fits: {unexplained:.0%} of the signal is unexplained. It may be an "
            "irregular defect, or not a void at all (a wobbling probe, a dent, a deposit)."
        )
        return indication(void, surface, kind="unsized", reliable=False, note=note, **strength)

    scale = max(evidence.local_misfit(explanation.residual, suspect.signal), 1)
    depths = np.array(
        [(each.start, each.end, each.end - each.start) for each in (void, *suspect.rivals)]
    )
    allowed = np.vstack([depths, _allowed(void, scale * explanation.depth_covariance(index), wall)])
    # Out to the next step of the grid.
    low = np.maximum(allowed.min(axis=0) - wall / INTERVAL_STEPS, 0)
    high = np.minimum(allowed.max(axis=0) + wall / INTERVAL_STEPS, wall)
    doubts = {
        "Too much of the signal round it is unexplained.": bool(
            unexplained > (DOUBTFUL if evidence.excess > UNFINISHED else MISSHAPEN)
        ),
        "It lies at or past the edge of what was scanned.": not evidence.has_in_view(void),
        "It fits best as a thin buried layer, which other causes can mimic.": is_laminar(
            void, wall
        ),
        "It is longer than one fit can span.": Shapes(evidence).is_too_long(void),
        "It touches another void, and the two are not sized as one.": any(
            _touch(void, other, surface) for other in others
        ),
        "The signal does not settle its depth: see the interval.": bool(
            np.maximum(high - depths[0], depths[0] - low)[:2].max() > WIDEST_INTERVAL * wall
        ),
    }
    return indication(
        void,
        surface,
        reliable=not any(doubts.values()),
        note=" ".join(doubt for doubt, holds in doubts.items() if holds),
        from_interval_mm=(mm(low[0]), mm(high[0])),
        to_interval_mm=(mm(low[1]), mm(high[1])),
        wall_interval_percent=tuple(round(100 * float(end[2]) / wall, 1) for end in (low, high)),
        **strength,
    )


def _allowed(void: Void, covariance: Reals, wall: float) -> Reals:
    """[point, (start, end, their difference)]: the depths within the wall that fit as well.

    Cutting the fit's ellipse at the surfaces matters. A small far-side pit could as well be thinner
    and wider, and uncut that would allow it any depth.
    """
    unseen = (UNSEEN_ERROR * wall) ** 2 * np.array([[1, 0.5], [0.5, 1]])
    depths = np.linspace(0, wall, INTERVAL_STEPS + 1)[np.array(np.triu_indices(INTERVAL_STEPS + 1))]
    gaps = depths.T - (void.start, void.end)
    inside = (gaps @ np.linalg.inv(DEVIATIONS**2 * covariance + unseen) * gaps).sum(axis=1) <= 1
    start, end = depths[:, inside]
    return np.column_stack([start, end, end - start])


def _touch(first: Void, second: Void, surface: Surface) -> bool:
    near = TOUCHING * surface.thickness
    if first.start > second.end + near or second.start > first.end + near:
        return False
    for one, other in ((first, second), (second, first)):
        corners = polygon(one, surface)
        edges = np.linspace(corners, np.roll(corners, 1, axis=0), 1 + 32 // len(corners))
        if any(distance(other, (u, v), surface) < near for u, v in edges.reshape(-1, 2)):
            return True
    return False
