"""The contract of a fusion strategy, tried with ecimg's own imager on a small made-up probe."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Literal

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.forward import Fidelity, Void
from ecimg.contracts.frames import Frame
from ecimg.contracts.fusion import SOUND, Imager, Patch
from ecimg.contracts.surface import Axis, Region, Surface
from ecimg.imaging.footprint import Footprint
from ecimg.imaging.imager import LinearImager
from ecimg.imaging.stretches import Stretches
from ecimg.imaging.survey import Survey
from ecimg.registry.algorithms import bind
from ecimg.registry.fusion import KIND, CheckedFusion
from ecimg.testing._subject import Plugin, Subject

# In voxels: the probe's view, the whole map, and the probe's places along u.
VIEW, PART = Region(range(-4, 4), range(8)), Region(range(-24, 24), range(8))
PULL = list(range(-20, 21, 2))
# [depth, v, u] in PART: two voids, one at a negative u. In the pipe, one lies across the seam.
VOIDS = np.zeros((2, *PART.shape), bool)
VOIDS[0, 3:5, 12:14] = VOIDS[1, [0, 7], 33:35] = True
FREQUENCIES, NOISE = 2, 1e-9
# A void is this many times a voxel's first-order signal, as a real one is.
CROWDING = 1.4


def check_fusion(fusion: Plugin) -> None:
    """Check a fusion strategy on pulls along a small plate and a small pipe.

    Its patches must be valid. Its map must show two plain voids and no more: in either direction
    of travel, and with a sensor left out. A second pass must not add certainty, and nothing may be
    kept from one scan to the next.
    """
    subject = Subject(KIND, fusion)
    for part in ("plate", "pipe"):
        probe = _Probe(wraps=part == "pipe")
        with subject.during(f"on a {part}"):
            once = _map(subject, probe, probe.pull(PULL))
            _require_voids(subject, once)
        with subject.during(f"on a sound {part}"):
            sound = _map(subject, probe, probe.pull(PULL, gain=0))
            subject.require((sound <= 0).all(), "the map shows a void")
        with subject.during(f"on a {part}, backwards and with a dead sensor"):
            _require_voids(subject, _map(subject, probe, probe.pull(PULL[::-1], dead=[5])))
        with subject.during(f"on the same {part} again"):
            same = np.allclose(_map(subject, probe, probe.pull(PULL)), once)
            subject.require(same, "the map differs. Seed random numbers, and keep no global state")
        with subject.during(f"on a {part} scanned twice over"):
            twice = _map(subject, probe, probe.pull(PULL + PULL))
            _require_voids(subject, twice)
            subject.require(
                np.abs(twice).max() < 1.1 * np.abs(once).max(),
                "the logits grew. A measurement replaces any earlier one with the same region",
            )


def _require_voids(subject: Subject, logit: Reals) -> None:
    missed, false = np.sum(VOIDS & (logit <= 0)), np.sum(~VOIDS & (logit > 0))
    subject.require(not missed, f"the map misses {missed} of the {VOIDS.sum()} void voxels")
    subject.require(not false, f"the map shows {false} sound voxels as void")


class _Probe:
    """A forward model with random sensitivities, so that one position alone gives a true image."""

    window, sensors, blind_spots = VIEW, 24, ()
    unit: Literal["t", "ohm"] = "t"

    def __init__(self, wraps: bool) -> None:
        v = Axis("angle", math.tau / len(VIEW.v), radius=0.01) if wraps else Axis("y", 1e-3)
        self.surface = Surface(Axis("z" if wraps else "x", 1e-3), v, 2e-3, len(VOIDS))
        shape = FREQUENCIES, self.sensors, len(VOIDS), *VIEW.shape, 2
        parts = np.random.default_rng(0).normal(0, 30 * NOISE, shape)
        self._sensitivity = parts.view(complex)[..., 0]

    def sensitivity(self) -> Phasors:
        return self._sensitivity

    def response(self, void: Void, positions: Reals, fidelity: Fidelity = "standard") -> Phasors:
        raise NotImplementedError("fusion does not size")

    def pull(
        self, places: Sequence[int], gain: float = CROWDING, dead: Sequence[int] = ()
    ) -> Iterable[Frame]:
        for place in places:
            in_view = VOIDS[:, *VIEW.shifted(place, 0).within(PART)]
            readings = gain * self._sensitivity[..., in_view].sum(axis=-1)
            random = np.random.default_rng(abs(PULL[0]) + place)
            readings += random.normal(0, NOISE, (*readings.shape, 2)) @ [1, 1j]
            readings[:, list(dead)] = np.nan
            yield Frame((place * self.surface.u.step, 0.0), readings)


class _Unregistered(CheckedFusion):
    """The checks that stand before every map, round a strategy that need not be installed."""

    def __init__(self, subject: Subject, imager: Imager) -> None:
        self._name, self._surface, self._fusion = subject.name, imager.surface, subject.make(imager)


def _map(subject: Subject, probe: _Probe, frames: Iterable[Frame]) -> Reals:
    """The logits that the event loop would write, over `PART`."""
    logit = np.full(VOIDS.shape, SOUND)

    def write(patches: Iterable[Patch]) -> None:
        for patch in patches:
            if shared := patch.region & PART:
                new = np.asarray(patch.logit)[:, *shared.within(patch.region)]
                np.copyto(logit[:, *shared.within(PART)], new, where=~np.isnan(new))

    footprint = Footprint(probe, FREQUENCIES, NOISE)
    with closing(Survey(footprint)) as survey:
        fusion = _Unregistered(subject, LinearImager(footprint, survey, bind("convex", {})))
        stretches = Stretches(survey)
        for frame in frames:
            for measurement in survey.add([frame], [np.full(FREQUENCIES, NOISE)]):
                survey.keep()
                write(fusion.add(measurement))
                for stretch in stretches.passed(measurement):
                    write(fusion.settle(stretch))
        for stretch in stretches.finish():
            write(fusion.settle(stretch))
    return logit
