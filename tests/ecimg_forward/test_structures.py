"""Supports, ends and grooves, which are the same all round, against coupled circuits."""

import numpy as np
import pytest

import ecimg
from ecimg_forward.pipe import Pipe
from tests.ecimg_forward.oracles import coupled_circuits, error, rings

SIGMA, HERTZ = 37.74e6, 2000
WALL, ENDS = (10e-3, 12e-3), (-0.05, 0.05)
PLACES = np.linspace(-0.012, 0.012, 9)
PULL = np.column_stack([PLACES, 0 * PLACES])
RADII_MM = {"inside": 8, "outside": 14}


def pipe(probe, **more):
    loop = {"z_mm": 0, "radii_mm": [RADII_MM[probe]] * 2, "length_mm": 0, "turns": 1}
    section = {
        "probe": probe,
        "inner_radius_mm": 10,
        "voxel_z_mm": 1,
        "voxel_angle_deg": 30,
        "voxel_depth_mm": 1,
        "band_mm": [0, 10],
        "layers": [{"thickness_mm": 2, "conductivity_ms_per_m": SIGMA / 1e6}],
        "coils": [loop | {"current_a": 1, "senses": True}],
    }
    return Pipe(section | more, [HERTZ])


def impedance(probe, *parts, groove=None):
    cells = np.vstack([rings(*part) for part in parts])
    if groove:
        low, high = np.transpose(groove)
        cells = cells[~((low < cells) & (cells < high)).all(axis=1)]
    loops = [(RADII_MM[probe] / 1e3, z) for z in PLACES]
    return coupled_circuits(cells, SIGMA, 2 * np.pi * HERTZ, loops)[:, None, None]


@pytest.mark.parametrize("probe", RADII_MM)
def test_a_sound_pipe_and_its_end_are_within_1_percent(probe):
    model, endless = pipe(probe), impedance(probe, (WALL, ENDS))
    assert error(model.sound_less_air(), endless[4]) < 0.01
    end = next(each for each in model.structure_templates if each.span == (0, np.inf))
    cut = impedance(probe, (WALL, (ENDS[0], 0)))
    assert error(model.structure_signal(end, PLACES), cut - endless) < 0.01
    before, past = model.structure_signal(end, np.array([-1.0, 1.0]))
    assert not before.any()
    assert error(past, -endless[4]) < 0.01


@pytest.mark.parametrize("depths", [(0, 1e-3), (1e-3, 2e-3)], ids=["near", "far"])
@pytest.mark.parametrize("probe", RADII_MM)
def test_a_groove_is_within_3_percent(probe, depths):
    model = pipe(probe)
    radii = sorted(model.surface.v.metres(depth) for depth in depths)
    grooved = impedance(probe, (WALL, ENDS), groove=(radii, (-1.5e-3, 1.5e-3)))
    void = ecimg.Void("groove", (0, 0), 3e-3, 2 * np.pi * model.surface.v.radius, *depths)
    assert error(model.response(void, PULL), grooved - impedance(probe, (WALL, ENDS))) < 0.03


def test_a_support_and_a_groove_under_it_are_within_2_and_8_percent():
    support = {"length_mm": 8, "height_mm": 3, "clearance_mm": 0.5, "relative_permeability": 1}
    model = pipe("inside", supports=[support | {"conductivity_ms_per_m": SIGMA / 1e6}])
    template, parts = (
        model.structure_templates[0],
        [(WALL, ENDS), ((12.5e-3, 15.5e-3), (-4e-3, 4e-3))],
    )
    supported = impedance("inside", *parts)
    alone = supported - impedance("inside", parts[0])
    # This is the error of the circuits: it falls as the square of their side.
    assert error(model.structure_signal(template, PLACES), alone) < 0.02

    void = ecimg.Void("groove", (2e-3, 0), 2e-3, 2 * np.pi * WALL[0], 1e-3, 2e-3)
    groove = impedance("inside", *parts, groove=((11e-3, 12e-3), (1e-3, 3e-3))) - supported
    assert error(model.beside(template, 0).response(void, PULL), groove) < 0.08
    assert error(model.response(void, PULL), groove) > 0.2


def test_a_steel_support_is_within_4_percent_of_finite_elements(published):
    profile = ecimg.load_profile("two-coil-bobbin")
    scan = ecimg.read_scan(published.parent / "field" / "tube-standard.csv", profile)
    frames = [frame for frame in scan.frames() if abs(frame.position[0] - 0.295) < 0.03]
    offsets, theirs = (
        np.array(x) for x in zip(*((f.position[0], f.readings) for f in frames), strict=True)
    )
    ours = profile.model.structure_signal(profile.model.structure_templates[0], offsets - 0.295)
    assert max(error(ours[:, f], theirs[:, f]) for f in range(4)) < 0.04


@pytest.mark.parametrize(
    ("probe", "more", "cause"),
    [
        ("outside", {"probe": "inside"}, 'set probe = "outside"'),
        ("outside", {"inner_radius_mm": 12.5}, "does not clear the pipe"),
        ("outside", {"supports": [{}]}, "cannot pass supports"),
    ],
)
def test_a_probe_that_cannot_pass_the_pipe_is_refused(probe, more, cause):
    section = dict(pipe(probe)._section) | more
    with pytest.raises(ValueError, match=cause):
        Pipe(section, [HERTZ])
