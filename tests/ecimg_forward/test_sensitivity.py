"""The linear model against results that owe nothing to it: textbook integrals and a bare dipole."""

import itertools

import numpy as np
import pytest
from scipy.special import iv, j0, j1, kv

from ecimg_forward.pipe import Pipe
from ecimg_forward.plate import Plate

MU0 = 4e-7 * np.pi
FREQUENCY = 500
OMEGA = 2 * np.pi * FREQUENCY
# Layers 1 mm thick, as (MS/m, relative permeability). The ferrite has the μ term alone.
WALLS = {
    "aluminium on copper": [(37.74, 1), (59.98, 1)],
    "steel": [(5, 100)],
    "ferrite under aluminium": [(37.74, 1), (1e-5, 20)],
}


def layer_tables(wall):
    return [
        {"thickness_mm": 1, "conductivity_ms_per_m": sigma, "relative_permeability": mu}
        for sigma, mu in wall
    ]


def plate_model(wall, axis=(0, 0, 1)):
    coil = {"shape": "round", "radii_mm": [4, 4], "lift_off_mm": 3, "turns": 1, "current_a": 1}
    section = {
        "voxel_mm": [1, 1, 1],
        "view_x_mm": [-45, 45],
        "view_y_mm": [-45, 45],
        "layers": layer_tables(wall),
        "coils": [coil],
        "sensors": [{"x_mm": [2], "y_mm": [0], "lift_off_mm": 2, "axis": axis}],
    }
    return Plate(section, [FREQUENCY])


def plate_reading(wall):
    """The reflected Bz of that loop at that sensor, by Dodd and Deeds's integral."""
    k = np.arange(0.5, 4000)
    admittance = k + 0j
    for sigma, mu in reversed(wall):
        decay = np.sqrt(k**2 + 1j * OMEGA * MU0 * mu * sigma * 1e6)
        own, fade = decay / mu, np.tanh(decay * 1e-3)
        admittance = own * (admittance + own * fade) / (own + admittance * fade)
    reflection = (k - admittance) / (k + admittance)
    return MU0 * 4e-3 / 2 * np.sum(k * j1(k * 4e-3) * j0(k * 2e-3) * np.exp(-k * 5e-3) * reflection)


def pipe_model(wall, axis=(0, 0, 1)):
    section = {
        "inner_radius_mm": 10,
        "voxel_z_mm": 1,
        "voxel_angle_deg": 6,
        "voxel_depth_mm": 1,
        "band_mm": [0, 120],
        "layers": layer_tables(wall),
        "coils": [{"z_mm": 3, "radii_mm": [6, 6], "length_mm": 0, "turns": 1, "current_a": 1}],
        "sensors": [{"z_mm": 0, "radius_mm": 6.5, "angles_deg": [0], "axis": axis}],
    }
    return Pipe(section, [FREQUENCY])


def pipe_reading(wall):
    """The same in the pipe: Aφ is I1 and K1 in each layer, and Aφ and Hz are continuous."""
    k = np.arange(0.25, 3000, 0.5)

    def pair(decay, mu, radius):
        """[k, (Aφ, μ0 Hz), (I, K)]."""
        x = decay * radius
        rows = [[iv(1, x), kv(1, x)], [decay / mu * iv(0, x), -decay / mu * kv(0, x)]]
        return np.moveaxis(np.array(rows, complex), 2, 0)

    radius = 10e-3 + 1e-3 * len(wall)
    state = pair(k, 1, radius)[..., 1:]
    for sigma, mu in reversed(wall):
        decay = np.sqrt(k**2 + 1j * OMEGA * MU0 * mu * sigma * 1e6)
        state = pair(decay, mu, radius - 1e-3) @ np.linalg.solve(pair(decay, mu, radius), state)
        radius -= 1e-3
    (i1, k1), (i0, k0) = np.moveaxis(pair(k, 1, radius), 0, 2)
    ratio = state[:, 1, 0] / state[:, 0, 0]
    echo = (ratio * k1 - k0) / (i0 - ratio * i1)
    integrand = iv(1, k * 6e-3) * echo * k * iv(0, k * 6.5e-3) * np.cos(k * 3e-3)
    return MU0 * 6e-3 / np.pi * 0.5 * integrand.sum()


@pytest.mark.parametrize("wall", WALLS.values(), ids=WALLS)
@pytest.mark.parametrize(
    ("model", "reading"), [(plate_model, plate_reading), (pipe_model, pipe_reading)]
)
def test_a_whole_layer_sums_to_the_derivative_of_the_sound_reading(model, reading, wall):
    summed = model(wall).sensitivity()[0, 0].sum(axis=(1, 2), dtype=complex)
    for layer, (sigma, mu) in enumerate(wall):
        # A void takes σ to 0 and μ to 1. Go a little way there, and a little way back.
        towards, away = (
            reading([*wall[:layer], (sigma * (1 - t), mu + t * (1 - mu)), *wall[layer + 1 :]])
            for t in (1e-4, -1e-4)
        )
        assert summed[layer] == pytest.approx((towards - away) / 2e-4, rel=0.01, abs=0)


def dipole_field(moment, offset):
    distance = np.linalg.norm(offset)
    return MU0 / (4 * np.pi) * (3 * offset * (moment @ offset) / distance**2 - moment) / distance**3


NEARLY_AIR = [(1e-5, 1.000001)]


def sensor_field(model, u, v):
    """B along (u, v, depth) at the first depth node, and that node's depth."""
    probe = model._probe
    field = probe.sensors[0].at(np.zeros((1, 2))).sample(np.array([[u, v]]), model.surface.v)
    return field[0, 0, 0, -3:, 0, 0], probe.wall.metals[0].depths[0]


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_a_pipe_sensor_along_each_axis_is_a_dipole_in_free_space(axis):
    model = pipe_model(NEARLY_AIR, axis)
    for z, angle in itertools.product([-2e-3, 3e-3], [-0.2, 0.5]):
        field, depth = sensor_field(model, z, angle)
        outwards, around = np.array(
            [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]]
        )
        offset = (10e-3 + depth) * outwards + (-6.5e-3, 0, z)
        expected = np.array([(0, 0, 1), around, outwards]) @ dipole_field(np.array(axis), offset)
        assert np.linalg.norm(field - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_a_plate_sensor_along_each_axis_is_a_dipole_in_free_space(axis):
    model = plate_model(NEARLY_AIR, axis)
    for x, y in itertools.product([1e-3, 4e-3], [-1e-3, 3e-3]):
        field, depth = sensor_field(model, x, y)
        expected = dipole_field(np.array(axis), np.array([x - 2e-3, y, -2e-3 - depth]))
        assert np.linalg.norm(field - expected) < 0.01 * np.linalg.norm(expected)
