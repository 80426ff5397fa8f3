"""The voids that fits start from. A fit has local minima, so each is the best of a few guesses."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecimg.contracts.arrays import Indices, Phasors
from ecimg.contracts.forward import Void
from ecimg.contracts.surface import Surface
from ecimg.findings.outline import polygon
from ecimg.sizing.evidence import Evidence

# Spans of depth, as shares of the wall.
SPANS = [(0, 0.2), (0, 0.5), (0, 1), (0.25, 0.75), (0.3, 1), (0.65, 1)]
DIRECTIONS = 8


def holes(centre: tuple[float, float], diameter: float, wall: float) -> list[Void]:
    """Holes of one diameter, over each span."""
    return [Void("hole", centre, diameter, diameter, a * wall, b * wall) for a, b in SPANS]


def slots(like: Void, wall: float) -> list[Void]:
    """Slots in every direction, of two lengths, in the place and at the depths of a void."""
    # Rounded, so that the model can reuse its work from one void to the next.
    size = wall * 1.5 ** round(math.log(max(like.length, like.width) / wall, 1.5))
    return [
        replace(
            like, kind="slot", length=length, width=wall / 8, direction=math.pi * i / DIRECTIONS
        )
        for length in (1.7 * size, 3.4 * size)
        for i in range(DIRECTIONS)
    ]


def around(centre: tuple[float, float], surface: Surface) -> list[tuple[float, float]]:
    """Six places, a wall away from one."""
    steps = surface.thickness * np.exp(1j * math.tau / 6 * np.arange(6))
    return [(centre[0] + s.real, centre[1] + s.imag / surface.v.metres()) for s in steps.tolist()]


def cracks(centre: tuple[float, float], wall: float) -> list[Void]:
    """Long slots in every direction, from the near surface to the middle and to the far."""
    return [
        Void("slot", centre, 3.4 * wall, wall / 8, 0, end, math.pi * i / DIRECTIONS)
        for end in (wall / 2, wall)
        for i in range(DIRECTIONS)
    ]


def patches(like: Void) -> list[Void]:
    """Broad rectangles in the place and at the depths of a void."""
    size = math.sqrt(like.length * like.width)
    return [
        replace(like, kind="patch", length=1.3 * size, width=0.7 * size, direction=math.pi * i / 4)
        for i in range(4)
    ]


def spanning(first: Void, second: Void, surface: Surface) -> list[Void]:
    """A slot and a patch that reach over two voids, or a groove if either is one."""
    metres, turn = surface.v.metres(), surface.v.shortest
    corners = np.vstack([polygon(void, surface) for void in (first, second)])
    depths = (first.start + second.start) / 2, (first.end + second.end) / 2
    if "groove" in (first.kind, second.kind):
        middle, length = (corners[:, 0].min() + corners[:, 0].max()) / 2, np.ptp(corners[:, 0])
        return [Void("groove", (float(middle), 0), float(length), math.tau * metres, *depths)]
    corners[:, 1] = turn(corners[:, 1] - first.centre[1]) * metres
    points = corners @ (1, 1j)
    apart = (
        second.centre[0] - first.centre[0] + 1j * metres * turn(second.centre[1] - first.centre[1])
    )
    direction = float(np.angle(apart))
    local = points * np.exp(-1j * direction)
    low, high = (complex(end(local.real), end(local.imag)) for end in (np.min, np.max))
    middle, size = (low + high) / 2 * np.exp(1j * direction), high - low
    centre = float(middle.real), first.centre[1] + float(middle.imag) / metres
    return [
        Void("slot", centre, size.real, surface.thickness / 5, *depths, direction),
        Void("patch", centre, size.real, 0.8 * size.imag, *depths, direction),
    ]


def pairs(like: Void, surface: Surface) -> list[list[Void]]:
    """Two holes towards the ends of a rectangle, over each span."""
    step, wall = like.length / 3 * np.exp(1j * like.direction), surface.thickness
    shift = np.array([step.real, step.imag / surface.v.metres()])
    ends = [holes(tuple((like.centre + way).tolist()), wall, wall) for way in (shift, -shift)]
    return [list(pair) for pair in zip(*ends, strict=True)]


def grooves(like: Void, surface: Surface) -> list[Void]:
    """Grooves right round a pipe through a void's place, over each span. None on a plate."""
    wall, around = surface.thickness, math.tau * surface.v.metres()
    spans = SPANS if surface.v.period else []
    return [Void("groove", (like.centre[0], 0), wall, around, a * wall, b * wall) for a, b in spans]


def ranked(
    evidence: Evidence, guesses: Iterable[Void], target: Phasors, rows: Indices
) -> list[Void]:
    """Guesses in the order of their match to a target, each resized to its strength."""
    wanted, scored = evidence.whiten(target, rows), []
    for void in guesses:
        signal = evidence.whiten(evidence.response(void, rows, "rough"), rows)
        match, power = (
            max(float(np.vdot(signal, wanted).real), 0),
            np.vdot(signal, signal).real or 1,
        )
        # A signal grows about as the square of the outline's length.
        growth = float(np.clip(math.sqrt(match / power), 0.2, 3))
        width = void.width if void.kind in ("slot", "groove") else growth * void.width
        scored.append((match**2 / power, replace(void, length=growth * void.length, width=width)))
    return [void for _, void in sorted(scored, key=lambda pair: -pair[0])]
