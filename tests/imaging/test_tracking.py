import numpy as np

import ecimg
from ecimg.contracts.doubts import keeping
from ecimg.imaging.footprint import Footprint
from ecimg.imaging.tracking import PoseTracker
from tools.scan_rig import noisy, pull, signal

PULL = pull(0.3, 0.002)


def followed(profile, footprint, poses, voids=()):
    readings = profile.model.sound(poses) + signal(profile.model, voids, PULL)
    readings, doubts = noisy(readings, profile.noise, np.random.default_rng(0)), []
    frames = [ecimg.Frame((u, v), y) for (u, v), y in zip(PULL.tolist(), readings, strict=True)]
    with keeping(doubts.append):
        found = np.array(list(PoseTracker(footprint.wobble, footprint.surface).follow(frames)))
    return found, doubts


def swaying(profile, key, size):
    terms = [term.key for term in profile.model.pose_terms]
    return np.outer(size * np.sin(PULL[:, 0] / 0.02), np.equal(terms, key)), terms.index(key)


def test_a_tilt_is_followed_also_past_a_through_hole(bobbin, footprint):
    poses, term = swaying(bobbin, "tilt_x_mrad", 4e-3)
    hole = ecimg.Void("hole", (0.15, 1), 2e-3, 2e-3, 0, 2e-3)
    found, doubts = followed(bobbin, footprint, poses, [hole])
    errors = np.abs(found - poses)[:, term]
    assert np.median(errors) < 2e-4
    assert errors.max() < 2e-3
    assert not doubts


def test_a_pose_beyond_the_profiles_range_is_a_doubt_with_its_place():
    plate = ecimg.load_profile("plate-8x8")
    footprint = Footprint(plate.model, 4, plate.noise)
    keys = [term.key for term in plate.model.pose_terms]
    lowest = plate.model.pose_terms[keys.index("lift_off_mm")].limits[0]
    poses = np.outer(np.abs(PULL[:, 0] - 0.2) < 0.02, lowest * np.equal(keys, "lift_off_mm"))
    # The model holds only within its range, so its reading there is carried on past it.
    frames = map(ecimg.Frame, map(tuple, PULL.tolist()), 1.5 * plate.model.sound(poses))
    with keeping((doubts := []).append):
        list(PoseTracker(footprint.wobble, footprint.surface).follow(list(frames)))
    assert doubts[-1].kind == "pose-out-of-range"
    assert np.allclose(doubts[-1].span["x_mm"], (180, 220), atol=5)


def test_wobble_is_quiet_and_a_pit_under_it_is_not(bobbin, footprint):
    poses = swaying(bobbin, "tilt_y_mrad", 5e-3)[0] + swaying(bobbin, "shift_x_mm", 2e-4)[0][::-1]
    pit = ecimg.Void("hole", (0.15, 1), 1e-3, 1e-3, 1.2e-3, 2e-3)
    wobble = bobbin.model.sound(poses)
    readings = noisy(wobble + signal(bobbin.model, [pit], PULL), 5e-9, np.random.default_rng(0))
    places = [(u, v) for u, v in PULL.tolist()]
    nodes, noises = list(map(footprint.node, places)), np.full((len(PULL), 4), 5e-9)
    loud = [
        m.position[0]
        for m in footprint.measurements(places, nodes, readings, noises)
        if not m.quiet
    ]
    assert np.abs(wobble).max() > 300 * bobbin.noise
    assert loud
    assert np.allclose(loud, 0.15, atol=0.02)
