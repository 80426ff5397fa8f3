"""The contract of a sizer, tried on one hole that a profile's own model simulates."""

import math
import pickle
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.fusion import Stretch
from ecimg.contracts.indication import Indication
from ecimg.contracts.shapes import Void
from ecimg.contracts.sizing import Finding, SizingProblem
from ecimg.contracts.surface import Surface
from ecimg.imaging.footprint import Footprint
from ecimg.profiles.profile import Profile, load_profile
from ecimg.registry.options import typed_options
from ecimg.registry.sizers import KIND, CheckedSizer
from ecimg.testing._subject import Plugin, Subject


def check_sizer(sizer: Plugin, profile: str | Profile = "bobbin-10", **options: Any) -> None:
    """Check a sizer, run with these options, on a hole through half the wall.

    Its answers must be valid. It must find the hole, also with a sensor left out, and nothing in
    noise. A depth that it calls reliable must be right, and a stretch that comes again must not
    give the hole twice.
    """
    subject = Subject(KIND, sizer)
    probe = profile if isinstance(profile, Profile) else load_profile(profile)
    model, wall = probe.model, probe.model.surface.thickness
    footprint = Footprint(model, len(probe.frequencies_hz), probe.noise)
    hole = Void("hole", (0, 0), wall, wall, 0, wall / 2)
    positions = np.outer(np.linspace(-1, 1, 33), [footprint.view_length, 0])
    signal = model.response(hole, positions)
    parts = np.random.default_rng(0).normal(0, probe.noise, (*signal.shape, 2))
    noise: Phasors = parts.view(complex)[..., 0]

    def found(readings: Phasors, blobs: Sequence[Void], times: int = 1) -> list[Indication]:
        settings = typed_options(KIND, subject.name, subject.make, options)
        problem = sizing_problem(footprint, probe.noise, positions, readings, blobs)
        findings: list[Finding] = []
        for _ in range(times):
            made = CheckedSizer(
                subject.name, lambda: subject.make(probe, **settings), model.surface
            )
            sizing = made.size(replace(problem, earlier=findings))
            stale = findings if sizing.replaces is None else sizing.replaces
            findings = [each for each in findings if each not in stale] + list(sizing.findings)
            findings = pickle.loads(pickle.dumps(findings))
        return [each.indication for each in findings]

    box = [replace(hole, kind="patch")]
    with subject.during("on a hole"):
        _require_hole(subject, once := found(signal + noise, box), model.surface)
    with subject.during("on the same hole again"):
        same = found(signal + noise, box) == once
        subject.require(same, "the answer differs. Seed random numbers, and keep no global state")
    with subject.during("on a stretch that comes twice"):
        _require_hole(subject, found(signal + noise, box, times=2), model.surface)
    with subject.during("on noise"):
        subject.require(not found(noise, []), "it reports an indication")
    if model.sensors > 2:
        with subject.during("with a dead sensor, whose readings are NaN"):
            alive = np.where(np.arange(model.sensors) == model.sensors // 2, np.nan, 1)
            _require_hole(subject, found((signal + noise) * alive, box), model.surface)


def sizing_problem(
    footprint: Footprint, noise: float, positions: Reals, readings: Phasors, blobs: Sequence[Void]
) -> SizingProblem:
    """All of some readings as one stretch, as the event loop would pose it. They are read-only."""
    places, noises = [(u, v) for u, v in positions.tolist()], np.full(readings.shape[:2], noise)
    nodes = [footprint.node(place) for place in places]
    taken = list(footprint.measurements(places, nodes, readings.copy(), noises))
    region = taken[0].region
    for each in taken:
        each.readings.flags.writeable = False
        region |= each.region
    wobble = footprint.wobble
    return SizingProblem(Stretch(region, taken), lambda: blobs, wobble.patterns, wobble.poses)


def _require_hole(subject: Subject, found: list[Indication], surface: Surface) -> None:
    subject.require(len(found) == 1, f"it reports {len(found)} indications for one hole")
    (one,) = found
    off = math.hypot(*(one.place[axis.key] for axis in surface.travel))
    subject.require(off < 2e3 * surface.thickness, f"the indication is {off:.1f} mm off")
    low, high = one.wall_interval_percent or (one.wall_percent - 10, one.wall_percent + 10)
    subject.require(
        low <= 50 <= high or not one.reliable,
        f"it calls {one.wall_percent:.0f}% of the wall reliable, and the hole is 50% deep",
    )
    subject.require(one.reliable or one.note, "an indication that is not reliable has no note")
