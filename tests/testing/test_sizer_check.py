from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.testing import check_sizer


@pytest.mark.parametrize("name", ["fit", "outline"])
def test_the_built_in_sizers_keep_the_contract(name):
    check_sizer(name)


def sizer(change=lambda void: void, replaces=None, always=(), **fields):
    """One that reports the image's blobs, changed."""

    class Blobs:
        def __init__(self, profile):
            self.surface = profile.model.surface

        def size(self, problem):
            voids = [*map(change, problem.blobs() or always)]
            told = {"reliable": True} | fields
            return ecimg.Sizing(
                [ecimg.Finding.of(v, self.surface, **told) for v in voids], replaces
            )

    return Blobs


class Writes:
    def __init__(self, profile):
        pass

    def size(self, problem):
        problem.stretch.measurements[0].readings[:] = 0


def at_random(void):
    return replace(void, length=np.random.default_rng().uniform(1e-3, 3e-3))


BROKEN = {
    "calls 10% of the wall reliable": sizer(lambda void: replace(void, end=2e-4)),
    "20.0 mm off": sizer(lambda void: replace(void, centre=(0.02, 0))),
    "outside the wall": sizer(lambda void: replace(void, end=3e-3)),
    "outside its own interval": sizer(wall_interval_percent=(60, 70)),
    "comes twice: it reports 2 indications": sizer(replaces=[]),
    "on noise": sizer(always=[ecimg.Void("hole", (0, 0), 1e-3, 1e-3, 0, 1e-3)]),
    "has no note": sizer(reliable=False),
    "the answer differs": sizer(at_random),
    "read-only": Writes,
}


@pytest.mark.parametrize(("rule", "broken"), BROKEN.items(), ids=BROKEN)
def test_a_broken_sizer_is_told_its_fault(rule, broken):
    with pytest.raises(AssertionError, match=rule):
        check_sizer(broken)
