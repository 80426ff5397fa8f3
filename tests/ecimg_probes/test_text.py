"""What boards that print lines really do."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.contracts.doubts import keeping
from ecimg_probes.text import TextProbe
from tools.live_rig import printing

READINGS = ",".join(map(str, range(80)))


@pytest.fixture(scope="module")
def heard():
    """The frames and the doubts that come of these lines, from a board that then hangs up."""
    bobbin = ecimg.load_profile("bobbin-10")

    def hear(columns, lines, recent=()):
        link = {"driver": "serial-text", "baud": 10**7, "frame_time_ms": 2, "scale_t": 1}
        link |= {"columns": [*columns, "readings"], "reconnect_time_s": 0}
        doubts = []
        with (
            printing("\n".join(["", *lines, "END", ""]).encode()) as port,
            keeping(doubts.append),
            closing(TextProbe(port, replace(bobbin, link=link))) as probe,
        ):
            probe.join(1, len(recent), recent, 0.01)
            return SimpleNamespace(frames=list(probe.frames()), doubts=doubts)

    return hear


def test_a_word_in_place_of_a_reading_leaves_out_that_reading_alone(heard):
    words = ["ovf", "nan", "-inf", "1.#QNAN", "****", "1e999"]
    scan = heard(["z_mm"], [f"2,{READINGS.replace(',25,', f',{word},')}" for word in words])
    assert (len(scan.frames), scan.doubts) == (len(words), [])
    for frame in scan.frames:
        assert np.argwhere(np.isnan(frame.readings)).tolist() == [[1, 2]]


def test_a_spoilt_frame_before_the_first_sound_one_is_counted_and_a_fragment_is_not(heard):
    scan = heard(["z_mm"], [READINGS[:150], f"ovf,{READINGS}", f"2,{READINGS}"])
    assert [frame.lost for frame in scan.frames] == [1]
    assert [doubt.kind for doubt in scan.doubts] == ["unreadable-line"]


def test_lines_that_cannot_be_read_are_quoted_and_counted(heard):
    spoilt = [f"ovf,{READINGS}", *[f"7,{READINGS},80"] * 5]
    scan = heard(["z_mm"], ["z,re,im", f"4,{READINGS}", *spoilt, "# hot", f"8,{READINGS}"])
    assert [frame.lost for frame in scan.frames] == [0, 6]
    first, second, last = scan.doubts
    assert (first.kind, first.span) == ("unreadable-line", {"z_mm": (4, 4)})
    assert "no number for z_mm" in first.message
    assert "'ovf,0,1,2," in first.message
    assert "82 values in place of 81" in second.message
    assert "only be counted" in last.message


@pytest.mark.parametrize(
    ("printed", "counters", "lost"),
    [
        ([99, 100, 0, 1], [99, 100, 0, 1], [0, 0, 0, 0]),
        ([5, 5, 8], [5, 5, 8], [0, 0, 2]),
        ([65535, 0, 2], [65535, 65536, 65538], [0, 0, 1]),
        ([32767, -32768], [32767, 32768], [0, 0]),
        ([2**32 - 1, 1], [2**32 - 1, 2**32 + 1], [0, 1]),
    ],
    ids=["restart", "repeat", "16 bits", "signed", "32 bits"],
)
def test_a_counter_is_carried_on_where_it_wraps_and_nowhere_else(heard, printed, counters, lost):
    frames = heard(["sequence"], [f"{count},{READINGS}" for count in printed]).frames
    assert [(each.counter, each.lost) for each in frames] == list(zip(counters, lost, strict=True))


@pytest.mark.parametrize(
    ("printed", "times"),
    [([2**32 - 500, 1500], [0, 2e-3]), ([9_000_000, 9_002_000, 0], [0, 2e-3, -9])],
    ids=["wrap", "restart"],
)
def test_a_clock_is_carried_on_where_it_wraps_and_nowhere_else(heard, printed, times):
    frames = heard(["time_us"], [f"{time},{READINGS}" for time in printed]).frames
    assert [frame.time for frame in frames] == pytest.approx(times)


@pytest.mark.parametrize(("printed", "doubts"), [(52, []), (0, ["interrupted"])])
def test_a_resumed_scan_goes_on_from_the_recorded_counter(heard, printed, doubts):
    last = ecimg.Frame((0, 0), np.zeros((4, 10), complex), 1.0, counter=40)
    scan = heard(["sequence"], [f"{printed},{READINGS}"], recent=[last])
    assert (scan.frames[0].counter, [doubt.kind for doubt in scan.doubts]) == (printed, doubts)
    assert doubts or scan.frames[0].lost == 11
