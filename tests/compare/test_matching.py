"""The pairing of landmarks, against pairings that are known."""

import numpy as np
import pytest

from ecimg import Region, Structure, load_profile
from ecimg.compare.landmarks import Landmarks
from ecimg.compare.matching import matched
from tools.map_rig import hole

TURN_MM = 2 * np.pi * 10.5


def landmarks(pits, supports=(), length_mm=20_000):
    structures = [Structure(kind="support", span={"z_mm": (z - 10, z + 10)}) for z in supports]
    extent = Region(range(2 * length_mm), range(120))
    surface = load_profile("bobbin-10").model.surface
    return Landmarks.of([hole(z, angle % 360) for z, angle in pits], structures, surface, extent)


@pytest.mark.parametrize("seed", range(8))
def test_pits_are_paired_though_the_start_the_encoder_and_the_angle_differ(seed):
    random = np.random.default_rng(seed)
    pits = random.uniform(0, (20_000, 360), (30, 2))
    stretch, shift = random.uniform(-0.02, 0.02), random.uniform(-1, 1, 2) * (300, 180)
    moved = pits * (1 + stretch, 1) + shift + random.normal(0, (0.3, 1.5), pits.shape)
    # The first five are not seen again, and the last ten are new.
    matching = matched(landmarks(pits[:20]), landmarks(moved[5:]), TURN_MM)
    assert matching.pairs == {k: k - 5 for k in range(5, 20)}
    assert not matching.ambiguous


def test_supports_tell_a_new_pit_from_an_old_one():
    supports = np.array([400, 1000, 1500, 2200])
    old = landmarks([(700, 90)], supports, 2500)
    assert 0 not in matched(old, landmarks([(700, 90)], supports + 30, 2500), TURN_MM).pairs
    assert matched(old, landmarks([(730, 10)], supports + 30, 2500), TURN_MM).pairs[0] == 0


def test_two_pairings_that_are_about_as_likely_are_called_ambiguous():
    old, new = landmarks([(500, 0)], (), 1000), landmarks([(480, 90), (520, 200)], (), 1000)
    assert matched(old, new, TURN_MM).ambiguous
