import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

import ecimg
from ecimg.live.cables import Terminal, open_cable
from ecimg.live.emulator import Emulator, Faults, Outage, firmware_for
from ecimg.profiles.link import driver_of
from ecimg.profiles.profile import parse_profile
from ecimg_probes import messages
from ecimg_probes.packets import packet
from ecimg_probes.text_lines import Layout

BOBBIN = 'driver = "serial-bobbin"\nbaud = 2000000\n'
PLATE = 'driver = "serial-plate"\nbaud = 20000000\n'
BARE_TEXT = 'driver = "serial-text"\nbaud = 20000000\nscale_t = 1e-9\nnulled = true\n'
TEXT = BARE_TEXT + 'columns = ["sequence", "z_mm", "readings"]\nchecksum = true\n'
BOTH = pytest.mark.parametrize("link", [BOBBIN, TEXT], ids=["binary", "text"])


def linked(link, name="bobbin-10", boot_time=60, edit=("", "")):
    head = ecimg.load_profile(name).text.partition("[link]")[0].replace(*edit)
    link += f"frame_time_ms = 2\nboot_time_s = {boot_time}\n"
    return parse_profile(f"{head}[link]\n{link}", "mine.toml")


def scan(profile, count):
    shape = (count, len(profile.frequencies_hz), profile.model.sensors, 2)
    readings = np.random.default_rng(0).normal(0, 1e-7, shape).view(complex)[..., 0]
    sideways = len(profile.model.surface.travel) - 1
    return [ecimg.Frame((k / 1e3, -k * sideways / 1e3), readings[k]) for k in range(count)]


def opened(port, profile):
    return closing(driver_of(profile)[1](port, profile))


def assert_from(sent, received):
    """Each frame is the one that its count of losses says it is."""
    number = -1
    for frame in received:
        number += frame.lost + 1
        assert frame.position == pytest.approx(sent[number].position, abs=1e-12)
        np.testing.assert_allclose(frame.readings, sent[number].readings, rtol=1e-6)


@pytest.fixture
def play():
    """Start an emulator in a thread, and return it with its port."""
    with ExitStack() as stack:

        def start(profile, frames, rate=1000, socket=False, tamper=lambda _: None, **faults):
            cable = stack.enter_context(closing(open_cable(socket)))
            firmware = firmware_for(profile, nulled=True)
            tamper(firmware)
            emulator = Emulator(lambda: iter(frames), firmware, cable, rate, Faults(**faults))
            thread = threading.Thread(target=emulator.run, daemon=True)
            thread.start()

            def stop():
                while thread.is_alive():
                    firmware.released = True
                    thread.join(0.05)

            stack.callback(stop)
            return emulator, cable.port

        yield start


@pytest.mark.parametrize(
    ("name", "link", "socket"),
    [
        ("bobbin-10", BOBBIN, False),
        ("bobbin-10", BOBBIN, True),
        ("plate-8x8", PLATE, False),
        ("bobbin-10", TEXT, False),
        ("plate-8x8", BARE_TEXT + 'columns = ["x_mm", "readings", "y_mm"]\n', False),
    ],
    ids=["bobbin", "socket", "plate", "text", "text plate"],
)
def test_every_frame_arrives_from_a_board_that_boots_slowly(play, name, link, socket, caplog):
    profile = linked(link, name)
    sent = scan(profile, 8)
    _, port = play(profile, sent, socket=socket, boot_text=True)
    with opened(port, profile) as probe:
        received = list(probe.frames())
    assert (len(received), probe.lost_at_end, probe.nulled) == (8, 0, True)
    assert_from(sent, received)
    assert [frame.time for frame in received] == pytest.approx(np.arange(8) * 2e-3)


def test_saturation_and_missing_readings_cross_the_wire(play):
    profile = linked(PLATE, "plate-8x8")
    readings = scan(profile, 1)[0].readings
    readings[2, 5] = np.nan
    _, port = play(profile, [ecimg.Frame((0, 0), readings, saturated=(0, 8, 63))])
    with opened(port, profile) as probe:
        (frame,) = probe.frames()
    assert frame.saturated == (0, 8, 63)
    assert np.argwhere(np.isnan(frame.readings)).tolist() == [[2, 5]]


@BOTH
def test_noise_on_the_line_loses_only_the_frames_it_hit_and_all_are_counted(play, link):
    profile = linked(link)
    sent = scan(profile, 60)
    emulator, port = play(profile, sent, corrupt=0.15, drop=0.15, seed=0)
    with opened(port, profile) as probe:
        received = list(probe.frames())
    assert_from(sent, received)
    assert sum(frame.lost for frame in received) + probe.lost_at_end == emulator.spoilt > 5
    assert len(received) == 60 - emulator.spoilt


def test_frames_lost_at_the_end_are_counted_even_if_the_first_end_is_lost_too(play):
    def lose_the_end(firmware):
        encode, end, ends = firmware.encode, firmware.end, iter([False, True])
        firmware.encode = lambda frame: encode(frame) * (frame.position[0] < 0.0065)
        firmware.end = lambda: end() * next(ends, True)

    profile = linked(BOBBIN)
    _, port = play(profile, scan(profile, 10), tamper=lose_the_end)
    with opened(port, profile) as probe:
        assert (len(list(probe.frames())), probe.lost_at_end) == (7, 3)


@pytest.mark.parametrize(
    ("link", "socket"), [(BOBBIN, False), (BOBBIN, True), (TEXT, False)], ids=["pty", "tcp", "text"]
)
def test_the_driver_reconnects_and_counts_what_the_probe_took_meanwhile(play, link, socket, caplog):
    profile = linked(link)
    sent, received = scan(profile, 3000), []
    _, port = play(profile, sent, rate=50, socket=socket, unplug=Outage(25, 0.3))
    with opened(port, profile) as probe:
        for frame in probe.frames():
            received.append(frame)
            if frame.lost:
                break
    assert received[-1].position[0] > 0.025
    assert_from(sent, received)
    assert "unplugged" in caplog.text


def test_a_port_that_stays_away_ends_the_scan_with_an_error(play):
    profile = linked(BOBBIN + "reconnect_time_s = 0\n")
    _, port = play(profile, scan(profile, 50), unplug=Outage(5, 1000))
    with opened(port, profile) as probe, pytest.raises(ecimg.InputError, match="not come back"):
        list(probe.frames())


def test_a_binary_probe_whose_count_goes_back_is_passed_on_and_not_waited_out(play):
    def restart_at_the_fifth(firmware):
        encode = firmware.encode

        def restarted(frame):
            firmware._taken *= frame.position[0] != 0.004
            return encode(frame)

        firmware.encode = restarted

    profile = linked(BOBBIN)
    _, port = play(profile, scan(profile, 7), tamper=restart_at_the_fifth)
    with opened(port, profile) as probe:
        assert [frame.counter for frame in probe.frames()] == [0, 1, 2, 3, 0, 1, 2]


def test_a_stall_loses_nothing(play):
    profile = linked(BOBBIN)
    _, port = play(profile, scan(profile, 20), stall=Outage(10, 0.6))
    with opened(port, profile) as probe:
        assert [frame.lost for frame in probe.frames()] == [0] * 20


def test_the_emulator_keeps_its_pace_when_nobody_reads(play):
    profile = linked(PLATE, "plate-8x8")
    sent = scan(profile, 150)
    emulator, port = play(profile, sent, rate=300)
    with opened(port, profile) as probe:
        stream = probe.frames()
        received = [next(stream)]
        while emulator.played < len(sent):
            threading.Event().wait(0.01)
        received += stream
    assert_from(sent, received)
    assert len(sent) - len(received) == emulator.overflowed > 0


@pytest.mark.parametrize(
    ("link", "edit", "probe_has", "profile_has"),
    [
        (BOBBIN, (", 324]", "]"), "10 sensors", "9 sensors"),
        (BOBBIN, ("16000]", "8000]"), "16000 Hz", "8000 Hz"),
        (TEXT, (", 324]", "]"), "lines of 82 numbers", "lines of 74 numbers"),
    ],
    ids=["sensors", "frequencies", "text"],
)
def test_another_probe_is_refused_with_both_described(play, link, edit, probe_has, profile_has):
    _, port = play(linked(link), scan(linked(link), 20))
    with pytest.raises(ecimg.InputError, match=f"probe .*{probe_has}.*\n.*profile .*{profile_has}"):
        opened(port, linked(link, edit=edit))


def test_a_newer_protocol_is_refused(play):
    def answer_as_version_2(firmware):
        firmware.receive = lambda _: packet(bytes([messages.IDENTITY, 2]))

    _, port = play(linked(BOBBIN), [], tamper=answer_as_version_2)
    with pytest.raises(ecimg.InputError, match="protocol 2, and this ecimg speaks 1"):
        opened(port, linked(BOBBIN))


@BOTH
def test_a_silent_port_is_refused_and_released(link):
    with closing(Terminal()) as terminal:
        for _ in range(2):
            with pytest.raises(ecimg.InputError, match=r"It sent nothing.*baud"):
                opened(terminal.port, linked(link, boot_time=0.05))


def test_a_port_that_is_missing_busy_or_a_file_is_refused_with_the_cause(play, tmp_path):
    profile = linked(BOBBIN)
    _, port = play(profile, [])
    (tmp_path / "notes.txt").write_text("mine")
    causes = {port: "another program", "absent": "no such port", "notes.txt": "not a serial port"}
    with opened(port, profile):
        for name, cause in causes.items():
            with pytest.raises(ecimg.InputError, match=cause):
                opened(str(tmp_path / name), profile)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_baud_rate_too_low_for_the_frame_time_is_warned_of(play, caplog):
    profile = linked(BOBBIN.replace("2000000", "115200"))
    _, port = play(profile, [])
    with opened(port, profile) as probe:
        assert probe.frame_time == pytest.approx(355 * 10 / 115200)
    assert "use 1,775,000 baud or more" in caplog.text


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (BOBBIN + "bauds = 1\n", r"mine.toml line \d+: link.bauds: unknown key"),
        (PLATE, "not for a probe that moves along z"),
        (BARE_TEXT + 'columns = ["x_mm", "readings"]\n', "'x_mm' is none of .*z_mm"),
        (BARE_TEXT + 'columns = ["z_mm"]\n', '"readings" is missing'),
        (BARE_TEXT + 'columns = ["time_s", "time_ms", "readings"]\n', "time is given twice"),
        (BARE_TEXT + 'columns = ["z_counts", "readings"]\n', "count_mm: missing"),
        (TEXT.replace("scale_t", "scale_ohm"), "scale_t: give this alone"),
    ],
    ids=range(7),
)
def test_a_wrong_link_table_is_refused_before_the_port_is_opened(link, message):
    with pytest.raises(ecimg.InputError, match=message):
        opened("no port", linked(link))


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "  "])
def test_a_line_is_read_as_its_columns_say(separator):
    link = 'columns = ["skip", "time_ms", "readings", "z_counts"]\ncount_mm = -0.05\n'
    link += 'order = "by-sensor"\npair = "amplitude-degrees"\nfull_scale = 93\n'
    layout = Layout(linked(BARE_TEXT + link))
    pairs = [f"{10 * sensor + k}{separator}90" for sensor in range(10) for k in range(4)]
    line = separator.join(["7", "1500", *pairs, "-40", "\r"]).encode()
    frame = layout.parse(layout.numbers(line)).frame
    assert (frame.position, frame.time, frame.saturated) == ((0.002, 0), 1.5, (9,))
    expected = 1e-9j * (10 * np.arange(10) + np.arange(4)[:, None])
    np.testing.assert_allclose(frame.readings, expected)
    again = layout.parse(layout.numbers(layout.format(frame, 0, 1.5))).frame
    np.testing.assert_allclose(again.readings, expected)
    assert again.position == frame.position


def test_a_short_counter_that_wraps_round_loses_no_frames(play):
    profile = linked(TEXT + "sequence_bits = 4\n")
    _, port = play(profile, scan(profile, 40))
    with opened(port, profile) as probe:
        assert [frame.lost for frame in probe.frames()] == [0] * 40


def test_without_a_counter_spoilt_lines_count_as_lost_and_remarks_do_not(play):
    def garble(firmware):
        encode = firmware.encode
        changes = iter([lambda line: line[:-1], bytes, lambda line: line[:-40] + b"\n"])

        def garbled(frame):
            change = next(changes, None) or (lambda line: b"# battery at 80%\n" + line)
            return change(encode(frame))

        firmware.encode = garbled

    profile = linked(BARE_TEXT + 'columns = ["z_mm", "readings"]\n')
    _, port = play(profile, scan(profile, 5), tamper=garble)
    with opened(port, profile) as probe:
        assert [frame.lost for frame in probe.frames()] == [0, 0, 1, 0]
