"""Scans in steps, for a probe that cannot tell its own place."""

import io

import numpy as np
import pytest

import ecimg
from ecimg.formats.recordings.layout import Taken
from ecimg.formats.recordings.reader import Recording
from ecimg.live.gate import Gate
from ecimg.live.orders import Place, Record, TakeNull
from ecimg.live.stepping import typed_places
from ecimg.profiles.profile import parse_profile
from tools.live_rig import with_plugin

# Reads where a gantry has put it from a file, as each of its slow frames begins.
PLUGIN = """
import pathlib, time
import numpy as np
import ecimg

@ecimg.hookimpl
def ecimg_probe_drivers():
    return {"on-gantry": OnGantry}

class OnGantry(ecimg.LiveDriver):
    nulled, encoder = True, False

    def __init__(self, source, profile):
        self.gantry = pathlib.Path(source)

    def frames(self):
        random = np.random.default_rng(0)
        while self.connected:
            readings = random.normal(0, 5e-9, (4, 10, 2)).view(complex)[..., 0]
            readings[0, 0] = self.gantry.stat().st_size * 1e-9
            time.sleep(0.05)
            yield ecimg.Frame((0, 0), readings)

    def close(self):
        self.connected = False
"""


def arrivals(*numbers):
    return [Taken(k, ecimg.Frame((0, 0), np.array([[k]]), counter=k)) for k in numbers]


def test_the_frame_under_way_when_the_operator_is_ready_is_passed_over():
    gate = Gate(0)
    gate.obey(TakeNull(2))
    assert not gate.passed(arrivals(3, 4, 5, 6))
    gate.obey(Record({}))
    assert [taken.number for taken in gate.null + gate.passed(arrivals(7, 8))] == [4, 5, 8]


def test_each_place_gets_one_frame_and_the_others_are_not_lost():
    gate = Gate(40)
    gate.obey(Record({}, stepped=True))
    assert not gate.passed(arrivals(1, 2))
    gate.obey(Place((0.01, 0.02)))
    ((number, frame, _),) = gate.passed(arrivals(3, 4, 5)) + gate.passed(arrivals(6))
    assert (number, frame.position, frame.lost, frame.readings) == (40, (0.01, 0.02), 0, 4)


def test_a_place_that_cannot_be_read_is_asked_for_again(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("0 0\n12,5\n3\nnan 1\n28, -1.5\n\n9 9\n"))
    axes = ecimg.load_profile("plate-8x8").model.surface.travel
    assert list(typed_places(axes)) == [[0, 0], [28, -1.5]]
    assert capsys.readouterr().err.count("Cannot read") == 3


def test_a_generator_moves_the_probe_between_frames(tmp_path, monkeypatch):
    with_plugin(tmp_path / "plugin", PLUGIN)
    monkeypatch.syspath_prepend(tmp_path / "plugin")
    text = ecimg.load_profile("bobbin-10").text.replace("serial-bobbin", "on-gantry")
    gantry = tmp_path / "gantry"
    gantry.touch()

    def moving():
        for z_mm in (2, 4, 6):
            gantry.write_bytes(bytes(z_mm))
            yield z_mm

    profile = parse_profile(text, "mine.toml")
    live = ecimg.acquire(gantry, tmp_path / "live.zarr", profile=profile, places_mm=moving())
    frames = list(Recording(tmp_path / "live.ecrec").frames())
    assert [frame.position[0] * 1e3 for frame in frames] == pytest.approx([2, 4, 6])
    assert [frame.readings[0, 0] * 1e9 for frame in frames] == pytest.approx([2, 4, 6])
    assert (live.ended, live.report()["warnings"]) == (True, [])
