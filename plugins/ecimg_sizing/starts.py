"""The voids that fits start from. A fit has local minima, so each is the best of a few guesses."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

import ecimg
from ecimg_sizing.explanation import Local
from ecimg_sizing.readings import Readings
from ecimg_sizing.shapes import Shape, flat

# Spans of depth, as shares of the probe's penetration.
SPANS = [(0, 0.2), (0, 0.5), (0, 1), (0.25, 0.75), (0.3, 1), (0.65, 1)]
Place = tuple[float, float]


def holes(centre: Place, diameter: float, readings: Readings) -> list[ecimg.Void]:
    """Holes of one diameter, over each span."""
    depths = (readings.penetration * np.array(SPANS)).tolist()
    return [ecimg.Void("hole", centre, diameter, diameter, *span) for span in depths]


def beyond(centre: Place, readings: Readings) -> list[ecimg.Void]:
    """Holes outside what is imaged, if a place is at its border, where such a signal matches."""
    steps = np.eye(2)[: len(readings.model.surface.travel)] * readings.view
    guesses = []
    for out in (*steps, *-steps):
        if not readings.near(np.array([centre + out / 16]), views=0.5).size:
            aside = steps[steps @ out == 0].sum(axis=0)
            places = {
                (*(centre + a * out + b * aside),) for a in (0.2, 0.6) for b in (-0.2, 0, 0.2)
            }
            guesses += [holes(at, readings.penetration, readings)[2] for at in sorted(places)]
    return guesses


def grooves(centre: Place, readings: Readings) -> list[ecimg.Void]:
    """Grooves right round a pipe, over each span. None on a plate."""
    around = readings.model.surface.v
    likes = holes((centre[0], 0), readings.penetration, readings) if around.period else []
    return [replace(like, kind="groove", width=math.tau * around.metres()) for like in likes]


def slots(like: ecimg.Void, lengths: Iterable[float]) -> list[ecimg.Void]:
    """Tight slots in eight directions, in the place and at the depths of a void."""
    return [
        replace(like, kind="slot", length=length, width=length / 24, direction=math.pi * i / 8)
        for length in lengths
        for i in range(8)
    ]


def patches(like: ecimg.Void) -> list[ecimg.Void]:
    """Broad rectangles in four directions, in the place and at the depths of a void."""
    size = math.sqrt(like.length * like.width)
    return [
        replace(like, kind="patch", length=1.3 * size, width=0.7 * size, direction=math.pi * i / 4)
        for i in range(4)
    ]


def shifted(centre: Place, by: complex, surface: ecimg.Surface) -> Place:
    """A place, moved by so many metres along u and, as the imaginary part, along v."""
    return centre[0] + by.real, centre[1] + by.imag / surface.v.metres()


def enclosing(shapes: list[Shape], surface: ecimg.Surface) -> ecimg.Void:
    """The rectangle round some shapes, through the wall."""
    origin, corners = shapes[0].void.centre, np.vstack([shape.outline for shape in shapes])
    points = corners[:, 0] - origin[0]
    points = points + 1j * surface.v.shortest(corners[:, 1] - origin[1]) * surface.v.metres()
    # Half the angle of the second moment is the long axis.
    direction = float(np.angle(((points - points.mean()) ** 2).sum())) / 2
    local = points * np.exp(-1j * direction)
    low, high = (complex(end(local.real), end(local.imag)) for end in (np.min, np.max))
    centre = shifted(origin, complex((low + high) / 2 * np.exp(1j * direction)), surface)
    size = high - low
    return ecimg.Void("patch", centre, size.real, size.imag, 0, surface.thickness, direction)


def spanning(shapes: list[Shape], surface: ecimg.Surface) -> list[ecimg.Void]:
    """A slot and a patch that reach over some shapes, at the depths of each."""
    box = enclosing(shapes, surface)
    return [
        replace(box, kind="slot", width=width, start=shape.void.start, end=shape.void.end)
        for width in (box.length / 24, 0.8 * box.width)
        for shape in shapes
    ]


def pairs(like: ecimg.Void, readings: Readings) -> list[list[ecimg.Void]]:
    """Two holes in place of a void: side by side over each span, and one above the other."""
    surface, turn = readings.model.surface, math.pi / 2 * (like.width > like.length)
    step = complex(max(like.length, like.width) / 3 * np.exp(1j * (like.direction + turn)))
    centres = (shifted(like.centre, way, surface) for way in (step, -step))
    ends = [holes(centre, readings.penetration, readings) for centre in centres]
    stacked = holes(like.centre, math.sqrt(like.length * like.width), readings)
    return [*map(list, zip(*ends, strict=True)), [stacked[0], stacked[-1]]]


def ranked(guesses: Iterable[list[ecimg.Void]], local: Local) -> list[list[Shape]]:
    """Sets of voids in the order of their match to the target, each resized to its strength.

    Those that the model declines are left out.
    """
    wanted, scored = local.likelihood.whiten(local.target), []
    for voids in guesses:
        with suppress(NotImplementedError):
            signal = np.sum([local.posed.response(void, "rough") for void in voids], axis=0)
            white = local.likelihood.whiten(signal)
            match, strength = max(float(white @ wanted), 0), float(white @ white) or 1
            # A signal grows about as the square of the outline's length.
            growth = float(np.clip(math.sqrt(match / strength), 0.2, 3))
            scored.append((match**2 / strength, [_grown(void, growth) for void in voids]))
    scored.sort(key=lambda pair: -pair[0])
    return [[flat(void, local.posed.model.surface) for void in voids] for _, voids in scored]


def _grown(void: ecimg.Void, growth: float) -> ecimg.Void:
    width = void.width * (1 if void.kind in ("slot", "groove") else growth)
    return replace(void, length=growth * void.length, width=width)
