"""A board's faults reach the live map, the recording, and the map of every replay."""

import logging
from itertools import islice

import numpy as np
import pytest

import ecimg
from ecimg.api.acquire import acquire
from ecimg.contracts.identity import identity_of
from ecimg.formats.maps.layout import read_root
from ecimg.profiles.profile import parse_profile
from ecimg_probes.text_lines import Layout
from tools.live_rig import endless_pipe, printing

LINK = """[link]
driver = "serial-text"
baud = 2000000
frame_time_ms = 20
columns = ["sequence", "z_mm", "readings"]
scale_t = 1e-9
"""


@pytest.fixture(scope="module")
def profile():
    head = ecimg.load_profile("bobbin-10").text.partition("[link]")[0]
    return parse_profile(head + LINK, "mine.toml")


@pytest.fixture(scope="module")
def lines(profile):
    """A pull to 400 mm over a hole at 250 mm, with each frame's counter as given.

    Its place follows from that up to `stuck_mm`. `spoil` takes the total field of all frames.
    """
    layout, pull = Layout(profile), islice(endless_pipe(profile, 2, 500), 201)
    field = np.array([frame.readings for frame in pull]) + 1e-5

    def printed(counts, spoil=lambda field: field, stuck_mm=np.inf):
        return [
            layout.format(ecimg.Frame((min(2 * k, stuck_mm) / 1e3, 0), readings), k, 0)
            for k, readings in zip(counts, spoil(field), strict=False)
        ]

    return printed


def live_and_replayed(profile, lines, folder, **options):
    with printing(b"\n" + b"".join(lines) + b"END\n") as port:
        live = acquire(port, folder / "live.zarr", profile=profile, sizing=False, **options)
    again = ecimg.replay(folder / "live.ecrec", folder / "again.zarr", sizing=False)
    assert live.notes["doubts"] == again.notes["doubts"]
    assert live.notes["source"] == again.notes["source"]
    return live


@pytest.mark.parametrize(
    "fault",
    [
        {"spoil": lambda field: field[np.minimum(np.arange(201), 100)]},
        {"spoil": np.zeros_like},
        {"stuck_mm": 200},
    ],
    ids=["frozen", "zeros", "stuck encoder"],
)
def test_a_dead_probe_or_encoder_is_not_accepted(profile, lines, tmp_path, fault):
    live = live_and_replayed(profile, lines(range(201), **fault), tmp_path)
    assert live.report()["verdict"] != "accept"
    assert any(doubt["span"] for doubt in live.notes["doubts"])
    assert not any(found.reliable for found in live.indications)


def test_a_board_that_restarts_gives_a_warning_and_no_place_after_it(profile, lines, tmp_path):
    live = live_and_replayed(profile, lines([*range(100), *range(101)]), tmp_path)
    assert "restart" in str(live.report()["warnings"])
    assert not live.indications


def test_stale_lines_from_an_earlier_scan_give_a_warning(profile, lines, tmp_path):
    live = live_and_replayed(profile, lines(range(450, 455)) + lines(range(60)), tmp_path)
    assert any(doubt["span"] for doubt in live.notes["doubts"])


def test_a_drivers_doubt_is_kept_whatever_the_logging(profile, lines, tmp_path):
    sent = lines(range(40))
    sent[20] = sent[20][50:]
    logging.disable()
    try:
        live = live_and_replayed(profile, sent, tmp_path, identity={"row": 7})
    finally:
        logging.disable(logging.NOTSET)
    (doubt,) = live.notes["doubts"]
    assert (doubt["kind"], doubt["span"]) == ("unreadable-line", {"z_mm": [38, 38]})
    assert identity_of(read_root(live.path)["attributes"]["ecimg"]).keys() == {"row", "date"}
