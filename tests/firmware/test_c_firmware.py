import os
import re
import subprocess
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.live.cables import Terminal
from ecimg_probes import messages
from ecimg_probes.binary import BobbinProbe
from ecimg_probes.messages import Identity, Stamp
from ecimg_probes.packets import Decoder, packet

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[1] / "tools" / "firmware"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


def compiled(source, folder):
    program = folder / source.stem
    library = FIRMWARE / "ecimg_link.c"
    subprocess.run(["cc", *STRICT, "-I", FIRMWARE, source, library, "-o", program], check=True)
    return program


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return compiled(FIRMWARE / "example.c", tmp_path_factory.mktemp("c"))


@pytest.fixture(scope="module")
def manual_probe(tmp_path_factory):
    program = compiled(HERE / "manual_probe.c", tmp_path_factory.mktemp("c"))
    return lambda heard, kind=1: subprocess.check_output([program, str(kind)], input=heard)


@pytest.fixture(scope="module")
def manual():
    """The message and the line of each example in the manual, by name."""
    text = (HERE.parents[1] / "docs" / "protocol.md").read_text(encoding="utf-8")
    found = re.findall(r"^([A-Z]+) +message(.*?)line(.*?)\n[\n`]", text, re.MULTILINE | re.DOTALL)
    return {name: (bytes.fromhex(message), bytes.fromhex(line)) for name, message, line in found}


@contextmanager
def powered(program, terminal):
    """Run firmware with the terminal as its UART."""
    os.set_blocking(terminal._master, True)
    with subprocess.Popen([program], stdin=terminal._master, stdout=terminal._master) as board:
        try:
            yield
        finally:
            board.kill()


def test_the_manuals_examples_are_what_python_and_c_send(manual, manual_probe):
    assert list(manual) == ["HELLO", "IDENTITY", "START", "FRAME", "END", "STOP"]
    assert all(packet(message) == line for message, line in manual.values())
    assert manual["START"][0] == Stamp(0x12345678, 0, 0, (0, 0)).pack(messages.START)
    sent = manual_probe(manual["HELLO"][1] + manual["START"][1])
    assert sent.startswith(manual["IDENTITY"][1])
    assert sent.endswith(manual["FRAME"][1] + manual["END"][1])


@pytest.mark.parametrize("sample_type", [1, 2, 3])
def test_each_sample_type_reads_as_the_manual_says(manual, manual_probe, sample_type):
    heard = b"junk" * 20 + manual["HELLO"][1] + manual["START"][1]
    said, _, message, _ = Decoder(100).feed(manual_probe(heard, sample_type))
    identity, stamp = Identity.unpack(said), Stamp.unpack(message)
    frame = identity.unpack_frame(message, stamp, 0)
    assert (identity.name, identity.frequencies_hz) == ("demo", (1000,))
    assert len(message) == identity.frame_size
    assert (stamp.sequence, frame.time, frame.position) == (2, 0.004, (0.002, 0))
    assert frame.saturated == (1,)
    np.testing.assert_allclose(frame.readings, [[100e-9 - 200e-9j, 32767e-9]], rtol=1e-7)


def test_c_sends_no_frame_after_stop_or_a_spoilt_start(manual, manual_probe):
    start = manual["START"][1]
    for heard in (start + manual["STOP"][1], start.replace(b"\x56", b"\x57")):
        assert [message[0] for message in Decoder(100).feed(manual_probe(heard))] == [messages.END]


def test_the_driver_reads_a_whole_scan_from_the_c_firmware(example):
    profile = ecimg.load_profile("bobbin-10")
    with (
        closing(Terminal()) as terminal,
        powered(example, terminal),
        closing(BobbinProbe(terminal.port, profile)) as probe,
    ):
        frames = list(probe.frames())
    assert not probe.nulled
    assert [frame.lost for frame in frames] == [0] * 500
    assert [frame.saturated for frame in frames[2:5]] == [(), (9,), ()]
    for tick, frame in enumerate(frames):
        counts = 1000 * np.arange(4)[:, None] + np.arange(10) - 1j * tick
        np.testing.assert_allclose(frame.readings, counts * 1e-11, rtol=1e-7)
        assert (frame.position[0], frame.time) == pytest.approx((tick * 1e-3, tick * 2e-3))


def test_a_board_that_restarts_goes_on_where_it_would_have_got_to(example, caplog):
    profile = ecimg.load_profile("bobbin-10")
    with closing(Terminal()) as terminal:
        with powered(example, terminal):
            probe = BobbinProbe(terminal.port, profile)
            stream = probe.frames()
            frames = list(islice(stream, 20))
        with powered(example, terminal), closing(probe):
            frames += stream
    (after,) = (at for at, frame in enumerate(frames) if frame.lost)
    gap = frames[after].position[0] - frames[after - 1].position[0]
    assert len(frames) - after == 500
    assert gap == pytest.approx(frames[after].lost * 1e-3, abs=3e-3)
    assert gap > 0.1
    assert "restarted" in caplog.text
    assert "lost its place" in caplog.text
    assert [frame.counter for frame in frames[after - 1 : after + 2]] == [after - 1, 0, 1]


def test_the_example_gives_a_whole_scan_with_its_five_functions_replaced(manual, tmp_path):
    board = """
        static void uart_write(const uint8_t *bytes, size_t n) { fwrite(bytes, 1, n, stdout); }
        static int uart_read(void) { static int n; if (++n > 600) exit(0); return getchar(); }
        static uint32_t microseconds(void) { return 1; }
        static int32_t encoder(void) { return 2; }
        static void measure(int32_t samples[4][10][2], uint8_t *flags)
        { samples[0][0][0] = *flags = 0; }
    """
    source = (FIRMWARE / "example.c").read_text(encoding="utf-8")
    functions = re.search(r"/\* Stands in.*(?=int main)", source, re.DOTALL).group()
    (tmp_path / "board.c").write_text(source.replace(functions, board))
    program = compiled(tmp_path / "board.c", tmp_path)
    sent = Decoder(400).feed(subprocess.check_output([program], input=manual["START"][1]))
    assert [message[0] for message in sent] == [messages.FRAME] * 500 + [messages.END]
