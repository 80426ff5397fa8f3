import json
import os
import struct
import threading
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecimg
from ecimg.contracts.doubts import keeping
from ecimg.formats.recordings import layout
from ecimg.formats.recordings import writer as recording_writer
from ecimg.formats.recordings.reader import Recording, is_recording
from ecimg.formats.recordings.writer import RecordingWriter, begin, claim

COUNT = 12
# As docs/recording-format.md gives it.
FRAME_BYTES = 695


def frame(number, lost=0):
    readings = (np.arange(40).reshape(4, 10) + 1j * number) / 3e9
    readings[1, 2] = np.nan
    time = None if number == 1 else number / 500
    return ecimg.Frame((number / 700, 0.0), readings, time, lost, (0, 9) if number == 2 else ())


def same(one, other):
    facts = [(f.position, f.time, f.saturated, f.readings.tobytes()) for f in (one, other)]
    return facts[0] == facts[1]


def numbers(frames):
    found = [round(each.position[0] * 700) for each in frames]
    assert all(same(each, frame(number)) for each, number in zip(frames, found, strict=True))
    return found


def read(path):
    doubts = []
    with keeping(doubts.append):
        return list(Recording(path).frames()), doubts


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A recording's bytes, and where its first frame starts."""
    path = tmp_path_factory.mktemp("recording") / "whole.ecrec"
    begin(path, ecimg.load_profile("bobbin-10"), {"pull_speed": 0.5}, nulled=True, scan=7)
    first = path.stat().st_size
    with RecordingWriter(path) as writer:
        writer.add((number, frame(number)) for number in range(COUNT))
        writer.end("end of scan")
    return path.read_bytes(), first


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "scan.ecrec"

    def save(data):
        path.write_bytes(data)
        return path

    return save


def test_frames_come_back_to_the_last_bit(whole, saved, caplog):
    recording = Recording(saved(whole[0]))
    assert numbers(list(recording.frames())) == list(range(COUNT))
    assert (recording.count, recording.nulled, recording.scan) == (COUNT, True, 7)
    assert recording.signals == {"pull_speed": 0.5}
    assert recording.profile_text == ecimg.load_profile("bobbin-10").text
    assert not caplog.messages


def test_a_reader_written_from_the_manual_finds_the_readings(whole):
    data, at, found = whole[0], 8, []
    assert data[:8] == bytes.fromhex("89 45 43 52 45 43 0d 0a")
    while at < len(data):
        marker, kind, length = struct.unpack_from("<4scI", data, at)
        end = at + 9 + length
        assert marker == bytes.fromhex("ec 9a f5 1d")
        assert struct.unpack_from("<I", data, end) == (zlib.crc32(data[at:end]),)
        found.append((kind, data[at + 9 : end]))
        at = end + 4
    assert b"".join(kind for kind, _ in found) == b"HNH" + b"F" * COUNT + b"E"
    assert json.loads(found[0][1])["format"] == 1
    values = struct.unpack("<QQddd2B80d", found[5][1])
    assert values[:7] == (2, 0, 2 / 500, 2 / 700, 0, 1, 2)
    assert complex(*values[-2:]) == frame(2).readings[3, 9]


@given(st.integers(0, COUNT * FRAME_BYTES))
def test_a_cut_keeps_every_frame_before_it(whole, saved, kept):
    data, first = whole
    recording = Recording(saved(data[: first + kept]))
    assert numbers(list(recording.frames())) == list(range(kept // FRAME_BYTES))
    assert recording.count is None


@settings(max_examples=150)
@given(st.integers(0, (COUNT - 2) * FRAME_BYTES), st.integers(0, FRAME_BYTES), st.binary())
def test_damage_costs_only_the_frames_it_touches_and_counts_them(whole, saved, at, size, junk):
    data, first = whole
    frames = list(Recording(saved(data[: first + at] + junk + data[first + at + size :])).frames())
    touched = range(at // FRAME_BYTES, (at + size - 1) // FRAME_BYTES + 1)
    assert set(range(COUNT)) - set(touched) <= set(numbers(frames))
    assert len(frames) + sum(each.lost for each in frames) == COUNT


def test_damage_and_a_cut_are_each_told_with_what_is_missing(whole, saved, caplog):
    data, first = whole
    start = first + 3 * FRAME_BYTES
    spoilt = data[: start + 50] + bytes(FRAME_BYTES) + data[start + 50 + FRAME_BYTES : -300]
    list(Recording(saved(spoilt)).frames())
    assert caplog.messages[0] == (
        f"scan.ecrec is damaged at byte {start:,}: frames 3 to 4 are missing."
    )
    assert caplog.messages[1].startswith("scan.ecrec is cut off after 9 frames.")


def test_a_wrong_length_hides_no_later_frame(whole, saved):
    data, first = whole
    spoilt = data[: first + 5] + struct.pack("<I", 1_000_000) + data[first + 9 :]
    assert numbers(list(Recording(saved(spoilt)).frames())) == list(range(1, COUNT))


def test_a_lost_first_sector_costs_nothing(whole, saved, caplog):
    path = saved(bytes(4096) + whole[0][4096:])
    assert is_recording(path)
    assert numbers(list(Recording(path).frames())) == list(range(COUNT))
    assert "no frame is missing" in caplog.text


def test_appending_behind_a_cut_keeps_the_old_bytes_and_repeats_warnings(whole, saved, caplog):
    data, first = whole
    cut = data[: first + 5 * FRAME_BYTES + 100]
    path = saved(cut)
    tally = Recording(path).tally()
    assert (tally.count, tally.next_number) == (5, 5)
    with RecordingWriter(path, tally.count) as writer:
        writer.warn(ecimg.Doubt("unplugged", "The cable came out."))
        writer.add([(9, frame(9, lost=4))])
        writer.end("end of scan")
    frames = list(Recording(path).frames())
    assert path.read_bytes().startswith(cut)
    assert (numbers(frames), frames[-1].lost) == ([0, 1, 2, 3, 4, 9], 4)
    assert "The cable came out." in caplog.messages


@pytest.mark.parametrize("spoil", [lambda more: bytes(len(more)), lambda more: more[:300]])
def test_a_resumed_recording_that_is_spoilt_after_its_earlier_end_says_so(whole, saved, spoil):
    more = layout.pack_frame(COUNT, frame(COUNT)) + layout.pack_frame(COUNT + 1, frame(COUNT + 1))
    frames, (doubt,) = read(saved(whole[0] + spoil(more)))
    assert (len(frames), doubt.kind) == (COUNT, "damaged-recording")
    assert f"at byte {len(whole[0]):,}, after its last whole frame" in doubt.message


@pytest.mark.parametrize(
    ("order", "kept", "message"),
    [
        ([0, 1, 2, *range(5, COUNT)], COUNT - 2, "frames 3 to 4 are missing"),
        (range(2, COUNT), COUNT - 2, "frames 0 to 1 are missing"),
        (range(COUNT - 1), COUNT - 1, "closed after 12 frames, and holds 11"),
        ([0, 1, 2, 1, *range(3, COUNT)], COUNT, "no frame is missing"),
        ([0, 2, 1, *range(3, COUNT)], COUNT - 1, "frame 1 is missing"),
    ],
    ids=["middle", "first", "last", "repeated", "swapped"],
)
def test_whole_records_that_are_missing_or_moved_are_noticed(whole, saved, order, kept, message):
    data, first = whole
    records = b"".join(data[first + k * FRAME_BYTES :][:FRAME_BYTES] for k in order)
    frames, doubts = read(saved(data[:first] + records + data[first + COUNT * FRAME_BYTES :]))
    assert numbers(frames) == sorted(set(numbers(frames)))
    assert len(frames) == kept
    assert message in doubts[0].message


def test_another_scan_that_is_joined_on_is_not_read(whole, saved, tmp_path):
    other = tmp_path / "other.ecrec"
    begin(other, ecimg.load_profile("bobbin-10"), {}, nulled=False, scan=8)
    with RecordingWriter(other) as writer:
        writer.add([(COUNT, frame(COUNT))])
    frames, (doubt,) = read(saved(whole[0] + other.read_bytes()))
    assert (len(frames), doubt.kind) == (COUNT, "damaged-recording")


def test_counters_waveforms_doubts_and_the_identity_come_back(tmp_path):
    path, doubt = tmp_path / "scan.ecrec", ecimg.Doubt("unplugged", "Out.", {"z_mm": (1, 2)})
    volts = np.arange(12, dtype=np.float32).reshape(2, 6)
    begin(path, ecimg.load_profile("bobbin-10"), {}, True, 7, {"row": "3"})
    with RecordingWriter(path) as writer:
        for number, counter in enumerate([40, 41, None, 0]):
            kept = (layout.Waveform(volts + number, 1e5, (1.0, 10.0)),) * number
            writer.add([layout.Taken(number, replace(frame(number), counter=counter), kept)])
        writer.warn(doubt)
        writer.end("end of scan")
    frames, doubts = read(path)
    assert ([each.counter for each in frames], doubts) == ([40, 41, None, 0], [doubt])
    taken = list(Recording(path).taken())
    assert [len(each.waveforms) for each in taken] == [0, 1, 2, 3]
    np.testing.assert_array_equal(taken[3].waveforms[2].volts, volts + 3)
    assert taken[3].waveforms[2][1:] == (1e5, (1, 10))
    assert Recording(path).identity == {"row": "3"}

    note = layout.pack_json(layout.NOTE, {"doubts": [doubt.as_dict()], "warnings": ["Out."]})
    path.write_bytes(path.read_bytes().replace(note, b""))
    assert "records were taken out" in read(path)[1][0].message


def test_damage_is_placed_between_the_frames_on_either_side(tmp_path):
    path = tmp_path / "scan.ecrec"
    begin(path, ecimg.load_profile("bobbin-10"), {}, nulled=True, scan=7)
    with RecordingWriter(path) as writer:
        writer.add((number, frame(number)) for number in (0, 7, 14))
    _, (*_, damage, cut) = read(path)
    assert damage.span == {"z_mm": pytest.approx((10, 20))}
    assert (cut.kind, cut.span) == ("cut-off-recording", {"z_mm": pytest.approx((20, 20))})


def test_false_markers_cost_no_more_than_a_few_readings_of_the_file(whole, saved, monkeypatch):
    checked = []
    monkeypatch.setattr(layout, "MOST_PAYLOAD", 50_000)
    monkeypatch.setattr(layout, "_holds", lambda record: checked.append(len(record)))
    data = (layout.MARKER + b"F" + struct.pack("<I", 50_000)) * 20_000
    with saved(data).open("rb") as file:
        assert not list(layout.records(file))
    assert sum(checked) < 10 * len(data)


def test_following_a_file_that_grows_in_odd_pieces_gives_every_frame(whole, saved, caplog):
    data, first = whole
    path = saved(data[:first])
    pieces = [data[at : at + 333] for at in range(first, len(data), 333)]

    def grow():
        with path.open("ab") as file:
            file.write(pieces.pop(0) if pieces else b"")
        return bool(pieces)

    assert numbers(list(Recording(path).follow(grow, 0))) == list(range(COUNT))
    assert not caplog.messages


def test_the_file_is_synced_while_the_writer_is_idle(whole, saved, monkeypatch):
    synced = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: synced.set())
    with RecordingWriter(saved(whole[0])):
        assert synced.wait(60)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"z_mm,sensor\n", "is not a recording"),
        (layout.pack_opening({"format": 1})[:20], "no whole header"),
        (layout.pack_opening({"format": 2}), "format 2, and this ecimg reads format 1"),
        (layout.pack_opening({"format": 1, "profile": 3}), "header, profile: .* string"),
        (layout.MAGIC + layout.pack(layout.HEADER, b"[1"), "not a JSON object"),
    ],
    ids=["other file", "no header", "newer", "wrong type", "no JSON"],
)
def test_what_cannot_be_read_is_refused_with_the_cause(saved, data, message):
    with pytest.raises(ecimg.InputError, match=message):
        Recording(saved(data))


def test_a_second_writer_is_refused_and_the_lock_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_writer, "LOCK_WAIT_S", 0)
    path = tmp_path / "scan.ecrec"
    with claim(path), pytest.raises(ecimg.InputError, match="Another process"), claim(path):
        pass
    assert not list(tmp_path.iterdir())


def test_a_recording_of_format_1_still_opens_whole_and_replays(scans, tmp_path, caplog):
    path = Path(__file__).with_name("recording-format-1.ecrec")
    frames = list(Recording(path).frames())
    taken = list(
        ecimg.read_scan(scans / "pipe-single.csv", ecimg.load_profile("bobbin-10")).frames()
    )
    assert caplog.messages == ["The probe was unplugged after frame 1."]
    for one, other in zip(frames, taken[:2] + taken[3:], strict=True):
        assert one.position == pytest.approx(other.position)
        np.testing.assert_allclose(one.readings - (1e-5 - 2e-5j), other.readings, atol=1e-18)
    assert (frames[1].saturated, frames[2].lost, frames[2].time) == ((9,), 1, 0.006)
    report = ecimg.replay(path, tmp_path / "old.zarr", sizing=False).report()
    assert (len(report["indications"]), report["lost_frames"]) == (1, 1)
    assert "sound.csv" in report["signals"]["nulling"]
