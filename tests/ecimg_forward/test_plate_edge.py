"""A plate's edge, against finite elements (tools/edge_reference.py) and its own limits."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecimg_forward.plate import Plate
from tests.ecimg_forward.oracles import error

PLACES = np.array([-10, -5, 0, 5]) * 1e-3


def plate(turned):
    """The reference's probe. Turned by a quarter, its edge has the plate on the side of +y."""
    size, x, y = ([14, 10], [4], [3, -3]) if turned else ([10, 14], [-3, 3], [4])
    axes = [[0, -1, 0], [1, 0, 0], [0, 0, 1]] if turned else np.eye(3).tolist()
    loop = {"shape": "rectangle", "band_mm": 0, "lift_off_mm": 2.5, "turns": 1, "current_a": 1}
    section = {
        "voxel_mm": [1, 1, 1],
        "view_x_mm": [-5, 5],
        "view_y_mm": [-5, 5],
        "layers": [{"thickness_mm": 1, "conductivity_ms_per_m": each} for each in (20, 50)],
        "coils": [loop | {"size_mm": size}],
        "sensors": [{"x_mm": x, "y_mm": y, "lift_off_mm": 1.5, "axis": axis} for axis in axes],
    }
    return Plate(section, [8000])


@pytest.fixture(scope="module", params=[False, True], ids=["x>0", "y<0"])
def signal(request):
    """The sound plate's reading, and the edge's signal with the probe so far out of the metal."""
    model, (axis, side) = plate(request.param), [(0, 1), (1, -1)][request.param]
    (edge,) = (t for t in model.structure_templates if t.axis == axis and sum(t.span) * side > 0)
    return model.sound_less_air(), lambda out: model.structure_signal(edge, side * np.array(out))


def test_the_field_across_an_edge_is_within_2_percent_of_finite_elements(signal):
    sound, edge = signal
    theirs = np.array(json.loads(Path(__file__).with_name("edge-fields.json").read_text()))
    theirs = (theirs @ [1, 1j]).swapaxes(1, 2).reshape(4, 1, 6)
    ours = sound + edge(PLACES)
    assert max(map(error, ours[:3], theirs[:3])) < 0.02
    # With the loop off the plate, a twentieth of the field is left.
    assert error(ours[3], theirs[3]) < 0.05


def test_it_reads_as_a_plate_far_inside_and_as_air_far_outside(signal):
    sound, edge = signal
    inside, outside = edge([-0.03, 1.0])
    assert np.linalg.norm(inside) < 0.005 * np.linalg.norm(sound)
    assert error(outside, -sound) < 0.005
