"""Tells a probe that does not match its profile from a defect of an awkward shape."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecimg_sizing import moves
from ecimg_sizing.explanation import Candidate, Explanation
from ecimg_sizing.matched_filter import Matches
from ecimg_sizing.readings import Array, power
from ecimg_sizing.tuning import MOST_UNEXPLAINED

# Each fault of the wiring, and what undoes it in values[position, frequency, sensor].
FAULTS: dict[str, Callable[[Array], Array]] = {
    "the sensors were numbered in reverse": lambda values: values[..., ::-1],
    "the drive's leads were swapped (or this is added metal)": np.negative,
    "the frequencies were listed in reverse": lambda values: values[:, ::-1],
}


def miswiring(
    now: Explanation, candidate: Candidate, matches: Callable[[Explanation], Matches]
) -> str | None:
    """A fault of the wiring, if a hole fits far better than a candidate once that is undone."""
    bare = replace(now.swapped(now.candidates, []), settled=0 * now.settled)
    plain, left, causes = matches(bare).best()[1], now.unexplained(candidate.signal), []
    for cause, undo in FAULTS.items():
        values, known = undo(now.readings.values), undo(1.0 * now.readings.known) != 0
        other = replace(bare, readings=replace(now.readings, values=values, known=known))
        centre, score = matches(other).best()
        for added in moves.add(other, centre, []) if score > plain else ():
            if added.unexplained(added.fitted) < min(left / 3, 2 * MOST_UNEXPLAINED):
                causes.append(cause)
    if not causes:
        return None
    return f"No void gives these readings, but one would if {', or if '.join(causes)}."


def wrong_part(now: Explanation) -> str | None:
    """What to check, if the fit has taken the set-up to its limit, or beyond what is likely."""
    set_up = now.set_up
    strain = np.where(set_up.parameters.free, abs(set_up.values), np.inf) * (set_up.values != 0)
    if not (strain > 4).any():
        return None
    term, value = set_up.terms[strain.argmax()], (set_up.units * set_up.values)[strain.argmax()]
    return (
        f"The readings fit best with a {term.key} that is {term.scale * value:+.2g} off the "
        "profile's. Check its wall thickness, conductivity, lift-off and frequencies."
    )


def misfit_of_pattern(now: Explanation, candidate: Candidate) -> float:
    """What is unexplained round a candidate, once each frequency may have any gain and phase."""
    signal, left = candidate.signal * now.readings.known, now.residual - now.background
    gains = (signal.conj() * left).sum(axis=(0, 2)) / (power(signal).sum(axis=(0, 2)) + 1e-300)
    return now.unexplained(candidate.signal, left - gains[:, None] * signal)
