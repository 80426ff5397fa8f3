import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg_sizing.free import starts
from ecimg_sizing.free.shapes import DOME
from ecimg_sizing.readings import Readings
from ecimg_sizing.shapes import flat
from tools.scan_rig import pull

PIPE = ecimg.load_profile("bobbin-10").model.surface
# Across the pipe's seam.
PATCH = ecimg.Void("patch", (0.01, -0.02), 4e-3, 3e-3, 1.2e-3, 2e-3, 0.4)
SLOT = replace(PATCH, kind="slot", length=6e-3, width=1e-4)
PIT = ecimg.Void("hole", (0.0106, -0.02), 1.6e-3, 1.6e-3, 0.5e-3, 1.2e-3)


def start(*voids, side="far"):
    return starts.domes([flat(void, PIPE) for void in voids], side, PIPE)[0]


def cluster():
    return starts.one_dome_more(start(PATCH, PIT), start(PATCH, PIT))


def reported(shape):
    return shape.finding(np.diag(shape.parameters.spread**2) / 100, reliable=True)


@pytest.mark.parametrize(("void", "kind"), [(PATCH, "irregular"), (SLOT, "crack")])
def test_a_start_keeps_the_place_direction_and_volume_of_a_flat_shape(void, kind):
    found = reported(start(void)).indication
    assert (found.kind, found.surface) == (kind, "far")
    assert found.place == pytest.approx({"z_mm": 10, "angle_deg": 358.85}, abs=0.5)
    assert found.direction_deg == pytest.approx(math.degrees(0.4), abs=12)
    assert found.volume_mm3 == pytest.approx(1e9 * void.length * void.width * 0.8e-3, rel=0.05)
    assert np.mean(found.outline, axis=0) == pytest.approx((10, 358.85), abs=2)


@pytest.mark.parametrize(("void", "side"), [(PATCH, "far"), (PATCH, "near"), (SLOT, "far")])
def test_the_voxels_hold_its_volume_on_its_side_and_sound_metal_has_no_deviation(void, side):
    found = reported(start(void, side=side))
    voxel = 1e9 * PIPE.u.step * PIPE.v.step * PIPE.v.metres(1e-3) * PIPE.thickness / PIPE.layers
    assert voxel * found.void.sum() == pytest.approx(found.indication.volume_mm3, rel=0.05)
    layers = found.void.sum(axis=(1, 2))
    assert layers.argmax() == (0 if side == "near" else PIPE.layers - 1)
    assert (found.deviation[found.void.any(axis=0)] > 0).all()
    assert not found.deviation[:, 0].any()


def test_a_pit_within_a_patch_becomes_a_dome_of_its_own():
    patch, pit = cluster().domes
    assert patch[0] < 0.6 < pit[0]
    assert pit[1] < patch[1]


@pytest.mark.parametrize("make", [cluster, lambda: start(SLOT)], ids=["cluster", "crack"])
def test_the_jacobian_is_the_signals_derivative(problem, make):
    profile, posed = problem("bobbin-10", pull(0.02), [])
    readings, shape = Readings.of(profile.model, posed), make()
    step = 0.004 * np.random.default_rng(0).standard_normal(len(shape.values))
    step[2 * DOME :] /= 10
    more, less = (replace(shape, values=shape.values + way) for way in (step, -step))
    change = (more.signal(readings, "rough") - less.signal(readings, "rough")) / 2
    ours = np.tensordot(step, shape.jacobian(readings, shape.signal(readings, "rough")), 1)
    assert np.linalg.norm(ours - change) < 0.06 * np.linalg.norm(change)


def test_a_shape_can_be_sent_to_another_process():
    shape = cluster()
    assert reported(pickle.loads(pickle.dumps(shape))).indication == reported(shape).indication
