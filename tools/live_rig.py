"""What the benchmarks and tests of live acquisition share: scans, processes and comparisons."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Self

import numpy as np

import ecimg
from ecimg.live.cables import open_cable
from ecimg.live.emulator import Emulator, Faults, firmware_for

# Generous, because it only ends a run that has already failed.
PATIENCE_S = 240.0
# The bobbin sees nothing of a hole from further away.
REACH_MM = 24
WALL = 2e-3


def endless_pipe(profile: ecimg.Profile, step_mm: int, spacing_mm: int) -> Iterator[ecimg.Frame]:
    """A pull with noise, and a half-wall hole in the middle of every `spacing_mm`."""
    offsets = np.arange(-REACH_MM, REACH_MM + 1)
    places = np.column_stack([offsets * 1e-3, np.zeros(len(offsets))])
    hole = ecimg.Void("hole", (0.0, 1.0), 2e-3, 2e-3, 0.0, WALL / 2)
    signals = dict(
        zip(offsets.tolist(), profile.model.response(hole, places, "rough"), strict=True)
    )
    random = np.random.default_rng(0)

    def frame(z_mm: int) -> ecimg.Frame:
        noise = random.normal(0, profile.noise, (*signals[0].shape, 2)).view(complex)[..., 0]
        signal = signals.get(z_mm % spacing_mm - spacing_mm // 2, 0)
        return ecimg.Frame((z_mm * 1e-3, 0.0), signal + noise)

    return map(frame, count(0, step_mm))


class Pull:
    """An emulated bobbin that runs until it is told to end, and notes when it takes each frame."""

    def __init__(self, rate: float, step_mm: int, spacing_mm: int, **faults: Any) -> None:
        profile = ecimg.load_profile("bobbin-10")
        self.taken_at: list[float] = []
        self.ending = False
        self._frames = endless_pipe(profile, step_mm, spacing_mm)
        self._firmware = firmware_for(profile, nulled=True)
        self._cable = open_cable()
        self.port = self._cable.port
        emulator = Emulator(self._timed, self._firmware, self._cable, rate, Faults(**faults))
        self._thread = threading.Thread(target=emulator.run, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._thread.is_alive():
            self._firmware.released = True
            self._thread.join(0.05)
        self._cable.close()

    def _timed(self) -> Iterator[ecimg.Frame]:
        for frame in takewhile(lambda _: not self.ending, self._frames):
            self.taken_at.append(time.monotonic())
            yield frame


@contextmanager
def running(*arguments: object, **keywords: Any) -> Iterator["subprocess.Popen[str]"]:
    """`ecimg` in a process of its own, which is killed if it outlasts the block."""
    command = [sys.executable, "-m", "ecimg", *map(str, arguments)]
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | keywords
    with subprocess.Popen(command, **keywords) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(1)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def emulating(*arguments: object) -> Iterator[tuple[str, "subprocess.Popen[str]"]]:
    """`ecimg emulate`, and the port that it printed."""
    with running("emulate", *arguments) as process:
        assert process.stdout
        yield process.stdout.readline().strip(), process


@contextmanager
def printing(data: bytes) -> Iterator[str]:
    """The port of a board on a loopback socket, which sends these bytes at once and hangs up."""

    def serve() -> None:
        with suppress(OSError), server.accept()[0] as host:
            host.sendall(data)
            host.shutdown(socket.SHUT_WR)
            while host.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


def wait_for(condition: Callable[[], object]) -> None:
    """Return once the condition is true."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(condition)
        time.sleep(0.02)


def with_plugin(folder: Path, source: str) -> dict[str, str]:
    """An environment in which a module with this source is an installed plugin."""
    info = folder / "trial_plugin-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: trial-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ecimg]\ntrial = trial_plugin\n")
    (folder / "trial_plugin.py").write_text(source)
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def same_map(one: Path, other: Path) -> bool:
    """Whether two maps are finished, and agree in every voxel, indication and count."""
    maps = [ecimg.open_map(one), ecimg.open_map(other)]
    keys = ("indications", "frames", "lost_frames", "coverage")
    facts = [[each.report()[key] for key in keys] for each in maps]
    ended = all(each.ended for each in maps)
    return ended and facts[0] == facts[1] and maps[0].dataset.equals(maps[1].dataset)
