"""The serial drivers, on a port that holds all its bytes in memory."""

import io
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import islice
from random import Random
from unittest.mock import patch

import ecimg
from ecimg.formats.recordings.layout import pack_frame
from ecimg_probes import messages, serial_probe
from ecimg_probes.binary import BobbinProbe
from ecimg_probes.messages import Identity, Stamp
from ecimg_probes.packets import packet
from ecimg_probes.text import TextProbe
from ecimg_probes.text_lines import Layout
from tools.fuzz.harness import Target, mutated
from tools.live_rig import endless_pipe

SCAN = 7
# Not a whole number of frames, so that each is cut somewhere else.
CHUNK_BYTES = 211
TEXT_LINKS: list[dict[str, object]] = [
    {"columns": ["sequence", "time_us", "z_mm", "readings"]},
    {"columns": ["z_counts", "readings", "time_s"], "count_mm": 0.05, "pair": "amplitude-degrees"},
    {"columns": ["sequence", "readings"], "sequence_bits": 8, "checksum": True, "full_scale": 90},
]


@cache
def sample() -> tuple[ecimg.Profile, list[ecimg.Frame]]:
    """A profile, and a few sound frames by it."""
    profile = ecimg.load_profile("bobbin-10")
    return profile, list(islice(endless_pipe(profile, 2, 20), 6))


def binary() -> Target:
    """Messages are spoilt before their checksums are taken, and the stream after."""
    profile, frames = sample()
    identity = Identity("probe", 10, profile.frequencies_hz, 0, 1, messages.FLOAT32, 1.0, 1000)
    sent = [
        identity.pack_frame(Stamp(SCAN, k, 2000 * k, (2000 * k, 0)), frame)
        for k, frame in enumerate(frames)
    ]
    scan = [*sent[:4], identity.pack(), *sent[4:], messages.pack_end(SCAN, len(sent))]

    def make(random: Random) -> bytes:
        first, *rest = (
            packet(mutated(message, random) if random.random() < 0.2 else message)
            for message in (identity.pack(), *scan)
        )
        # The first packet is padded to a whole read, as a probe waits for START after it.
        stream = first.ljust(CHUNK_BYTES, b"\0") + b"".join(rest)
        return mutated(stream, random) if random.random() < 0.3 else stream

    return Target(make, lambda data: _listen(BobbinProbe, profile, data))


def text() -> Target:
    """An input's first byte picks the layout of its lines."""
    bobbin, frames = sample()
    common = {"driver": "serial-text", "baud": 10**7, "frame_time_ms": 2, "scale_t": 1e-9}
    profiles = [replace(bobbin, link=common | link) for link in TEXT_LINKS]
    scans = [
        [Layout(profile).format(frame, k, k / 500) for k, frame in enumerate(frames)]
        for profile in profiles
    ]

    def make(random: Random) -> bytes:
        which = random.randrange(len(scans))
        lines = [mutated(line, random) if random.random() < 0.4 else line for line in scans[which]]
        return bytes([which]) + mutated(b"".join([b"\n", *lines, b"END\n"]), random)

    return Target(make, lambda data: _listen(TextProbe, profiles[data[0]], data[1:]))


class _Port:
    def __init__(self, data: bytes) -> None:
        self.name, self.plugged, self.closed = "memory", True, threading.Event()
        self._data = io.BytesIO(data)

    def read(self) -> bytes:
        if data := self._data.read(CHUNK_BYTES):
            return data
        raise ecimg.InputError("The probe has fallen silent.")

    def write(self, data: bytes) -> None:
        pass

    def close(self) -> None:
        pass


def _listen(
    driver: Callable[[str, ecimg.Profile], serial_probe.SerialProbe],
    profile: ecimg.Profile,
    data: bytes,
) -> None:
    """Whatever a driver gives must fit in a recording."""
    with patch.object(serial_probe, "Port", lambda *_: _Port(data)):
        probe = driver("memory", profile)
    probe.join(SCAN, 0, (), 0)
    for frame in probe.frames():
        pack_frame(0, frame)
