"""Ports over the network, and Windows and macOS as pyserial shows them."""

import errno
import socket
import threading
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import serial
from serial import rfc2217

import ecimg
from ecimg.live.cables import Terminal
from ecimg_probes.port import Port
from tools.live_rig import printing, wait_for

SENT = bytes(range(256)) * 40


def read_to_the_end(port):
    data = b""
    while port.plugged:
        data += port.read()
    return data


def test_a_socket_that_hangs_up_gives_all_that_it_sent():
    with printing(SENT) as url, closing(Port(url, 9600)) as port:
        assert read_to_the_end(port) == SENT


def test_an_rfc_2217_server_opens_and_gives_all_that_it_sent_before_hanging_up():
    line = serial.serial_for_url("loop://")

    def serve():
        with server.accept()[0] as host:
            manager = rfc2217.PortManager(line, SimpleNamespace(write=host.sendall))
            while b"!" not in manager.filter(host.recv(1024)):
                pass
            host.sendall(b"".join(manager.escape(SENT)))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with closing(Port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 921_600)) as port:
            port.write(b"!")
            wait_for(lambda: not port._serial._thread.is_alive())
            assert read_to_the_end(port) == SENT
    assert line.baudrate == 921_600


def test_windows_is_asked_for_a_buffer_that_lasts_for_seconds(monkeypatch):
    windows = Mock()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: windows)
    Port("COM3", 2_000_000)
    assert windows.set_buffer_size.call_args.kwargs["rx_size"] > 2 * 200_000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("FileNotFoundError(2, 'Le fichier spécifié est introuvable.', None, 2)", "no such port"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "another program is using it"),
    ],
)
def test_the_cause_is_named_on_windows_where_errors_have_no_number(monkeypatch, text, cause):
    refusal = serial.SerialException(f"could not open port 'COM3': {text}")
    monkeypatch.setattr(serial, "serial_for_url", Mock(side_effect=refusal))
    with pytest.raises(ecimg.InputError, match=cause):
        Port("COM3", 9600)


def test_a_rate_that_macos_refuses_matters_on_a_real_port_only(monkeypatch):
    real = serial.serial_for_url

    def as_on_macos(name, baud, **settings):
        if baud > 230_400:
            raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")
        return real(name, baud, **settings)

    monkeypatch.setattr(serial, "serial_for_url", as_on_macos)
    with closing(Terminal()) as terminal, closing(Port(terminal.port, 2_000_000)) as port:
        port.write(b"!")
        assert terminal.receive(60) == b"!"
    with pytest.raises(ecimg.InputError, match="Inappropriate ioctl"):
        Port("loop://", 2_000_000)
