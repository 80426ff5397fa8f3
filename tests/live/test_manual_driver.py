"""The driver in docs/drivers.md, and the check of live drivers."""

import re
import threading
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.formats.recordings.reader import Recording
from ecimg.profiles.profile import parse_profile
from ecimg.testing import _driver, check_live_driver
from tools.live_rig import endless_pipe, printing, with_plugin

PAGE = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_manuals_driver_passes_the_check_and_finds_a_hole(cli, tmp_path):
    bobbin = ecimg.load_profile("bobbin-10")
    text = bobbin.text.partition("[link]")[0] + block("toml")
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    frames = list(islice(endless_pipe(bobbin, 2, 240), 90))
    sent = b"".join(
        np.float32(each.position[0] * 1e3).tobytes() + (each.readings * 1e4).astype("<c8").tobytes()
        for each in frames
    )
    plugin = {}
    exec(block("python"), plugin)
    with printing(sent) as url:
        source = url.removeprefix("socket://")
        check_live_driver(plugin["TcpProbe"], source, parse_profile(text, "mine.toml"))
    environment = with_plugin(tmp_path / "plugin", block("python"))
    with printing(sent) as url:
        command = block("sh").splitlines()[-1].replace("HOST:PORT", url.removeprefix("socket://"))
        cli(*command.split()[1:], "--no-sizing", env=environment)
    (found,) = ecimg.open_map(tmp_path / "tube.zarr").indications
    assert found.place["z_mm"] == pytest.approx(120, abs=1)
    first = next(Recording(tmp_path / "tube.ecrec").frames())
    np.testing.assert_allclose(first.readings, frames[0].readings, rtol=1e-6)


class Patient(ecimg.LiveDriver):
    """Gives two frames, and then waits to be closed."""

    def __init__(self, source, profile):
        self.closed = threading.Event()

    def frames(self):
        for k in range(2):
            yield ecimg.Frame((k / 1e3, 0.0), np.ones((4, 10), complex), counter=self.count(k))
        self.closed.wait(10)

    def count(self, k):
        return k

    def close(self):
        self.closed.set()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"close": lambda self: None}, "`frames` must end"),
        ({"frame_time": 0}, "`frame_time` must be"),
        ({"encoder": 1}, "`encoder` must be"),
        ({"count": lambda self, k: 2 * k}, "`counter` must rise"),
        ({"count": lambda self, k: 1 / 0}, "when it is read: ZeroDivisionError"),
    ],
)
def test_a_live_driver_that_breaks_a_rule_fails_the_check(monkeypatch, change, fault):
    monkeypatch.setattr(_driver, "READ_S", 0)
    check_live_driver(Patient, "", "bobbin-10")
    monkeypatch.setattr(_driver, "CLOSING_S", 0.05)
    with pytest.raises(AssertionError, match=fault):
        check_live_driver(type("Broken", (Patient,), change), "", "bobbin-10")
