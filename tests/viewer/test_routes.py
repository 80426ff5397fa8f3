"""The viewer's server, asked over loopback."""

import base64
import signal
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest

from ecimg import InputError
from ecimg.viewer import serving
from tools.live_rig import PATIENCE_S, running
from tools.map_rig import drawn_pipe, hole

WHOLE = {"u0": -100, "u1": 30_000, "v0": 0, "v1": 360}


def client(url):
    return httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE_S)


@pytest.fixture(scope="module")
def viewer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    (folder / "beside.txt").write_text("not the map")
    path = drawn_pipe(folder / "map.zarr", 20_000, [hole(7000.25, 91.5, 0.5)], range(900, 924))
    with serving(path, browser=False) as served, client(served.url) as asking:
        yield asking


def test_viewer_listens_on_loopback_and_answers_its_own_page(viewer):
    assert viewer.base_url.host == "127.0.0.1"
    for host in (f"127.0.0.1:{viewer.base_url.port}", "localhost:8000"):
        answer = viewer.get("/api/state", headers={"Host": host, "Origin": f"http://{host}"})
        assert answer.json()["findings"] == "1 indication"


@pytest.mark.parametrize("route", ["/", "/api/state"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_foreign_host_or_origin_is_refused(viewer, route, headers):
    assert viewer.get(route, headers=headers).status_code == 403


@pytest.mark.parametrize(
    "route", ["/beside.txt", "/%2e%2e/beside.txt", "/%2e%2e/routes.py", "/zarr.json"]
)
def test_no_file_but_the_pages_own_is_served(viewer, route):
    assert viewer.get(route).status_code == 404


@pytest.mark.parametrize("wrong", [{"columns": 10**6}, {"u0": "nan"}, {"field": "../beside.txt"}])
def test_senseless_query_is_refused(viewer, wrong):
    assert (
        viewer.get("/api/scan", params=WHOLE | {"columns": 9, "rows": 9} | wrong).status_code == 400
    )


def test_zoomed_out_scan_keeps_one_voxel_and_a_short_gap(viewer):
    def cells(**more):
        answer = viewer.get("/api/scan", params=WHOLE | {"columns": 200, "rows": 12} | more).json()
        return np.frombuffer(base64.b64decode(answer["cells"]), np.uint8).reshape(12, 200)

    assert np.argwhere((cells() > 200) & (cells() < 255)).tolist() == [[8, 69]]
    assert np.flatnonzero((cells() == 255).all(axis=0)).tolist() == [9]
    assert set(cells(layer=1).flat) == {0, 255}


def test_thinned_trace_keeps_a_peak_of_one_frame_and_finds_its_sensor(viewer):
    trace = viewer.get("/api/trace", params=WHOLE | {"u": 7005, "v": 0}).json()
    assert len(trace["x"]) <= 2000
    assert trace["sensor"] == 3
    assert trace["x"][np.argmax(trace["real"])] == pytest.approx(7000)
    assert max(trace["real"]) == pytest.approx(1000, abs=30)


def test_unchanged_map_is_not_sent_again(viewer):
    version = viewer.get("/api/state").json()["version"]
    assert viewer.get("/api/state", params={"known": version}).json() == {"version": version}


def test_port_in_use_gets_a_clear_message(viewer):
    with pytest.raises(InputError, match="in use"), serving("map", port=viewer.base_url.port):
        pass


def test_viewer_waits_for_a_map_that_is_yet_to_be_made(tmp_path):
    with serving(tmp_path / "map", browser=False) as served, client(served.url) as asking:
        assert "Waiting" in asking.get("/api/state").json()["problem"]
        drawn_pipe(tmp_path / "map", 8)
        assert asking.get("/api/state").json()["state"] == "ended"


def test_view_serves_until_ctrl_c(tmp_path):
    def hear_ctrl_c():  # A test run that was started in the background ignores it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    path = drawn_pipe(tmp_path / "map", 8)
    with running("view", path, "--no-browser", preexec_fn=hear_ctrl_c) as process:
        url = process.stderr.readline().split()[-1]
        assert urlsplit(url).hostname == "127.0.0.1"
        assert "Ctrl-C" in process.stderr.readline()
        with client(url) as asking:
            assert "C-scan" in asking.get("/").text
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0


def test_view_refuses_what_is_no_map(cli):
    assert "does not exist" in cli("view", "nothing.zarr", fails=True).stderr
