import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.testing import check_forward_model

REQUIRED = "surface", "window", "sensors", "unit", "blind_spots", "sensitivity", "response"
POSED = "pose_terms", "sound", "posed_response"
SOUND_PART = *POSED, "sound_less_air", "adjusted"
STRUCTURES = "structure_templates", "structure_signal", "beside"
WALL_LOSS = "loss_response", "loss_jacobian"
SILENT = SimpleNamespace(response=lambda *_: 0)


@pytest.fixture(scope="module")
def check():
    """Checks a model that has only some members of the built-in one, some of them changed."""
    profile = ecimg.load_profile("two-coil-bobbin")
    section, real = tomllib.loads(profile.text)["pipe"], profile.model

    def check(members, **changes):
        def make(table, frequencies):
            if table != section:
                raise ValueError("unknown key")
            own = {name: staticmethod(getattr(real, name)) for name in (*REQUIRED, *members)}
            own |= {name: staticmethod(change(real)) for name, change in changes.items()}
            return type("Model", (), own)()

        check_forward_model(make, section, profile.frequencies_hz)

    return check


@pytest.mark.parametrize("members", [(), POSED, SOUND_PART, STRUCTURES, WALL_LOSS])
def test_each_group_of_members_passes_alone(check, members):
    check(members)


@pytest.mark.parametrize(
    ("members", "fault"), [(POSED[:2], "`posed_response`"), (SOUND_PART[3:], "`pose_terms`")]
)
def test_half_a_group_fails(check, members, fault):
    with pytest.raises(AssertionError, match=f"lacks .*{fault}"):
        check(members)


@pytest.mark.parametrize(
    ("members", "name", "change", "fault"),
    [
        (POSED, "pose_terms", lambda m: [replace(m.pose_terms[0], limits=(0, 1))], "hold 0"),
        (POSED, "sound", lambda m: lambda p: m.sound(p) + m.sound_less_air(), "0 at pose 0"),
        (POSED, "sound", lambda m: lambda p: m.sound(p).swapaxes(1, 2), "shape"),
        (POSED, "posed_response", lambda m: lambda *a: m.posed_response(*a).conj(), "must equal"),
        (SOUND_PART, "adjusted", lambda m: lambda *_: m, "`adjusted` must change"),
        (
            STRUCTURES,
            "structure_signal",
            lambda m: lambda each, offsets: m.structure_signal(each, -offsets),
            "beyond its reach",
        ),
        (STRUCTURES, "beside", lambda m: lambda *_: SILENT, "far away"),
        (WALL_LOSS, "loss_jacobian", lambda m: lambda *a: -m.loss_jacobian(*a), "derivative"),
        (WALL_LOSS, "loss_response", lambda m: lambda *a: m.loss_response(*a) * np.nan, "finite"),
    ],
)
def test_a_broken_member_fails(check, members, name, change, fault):
    with pytest.raises(AssertionError, match=fault):
        check(members, **{name: change})
