"""Reading a long CSV scan, and conditioning its frames."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import ecimg
from ecimg.conditioning.conditioner import Conditioner, SignalOptions
from ecimg.formats.scans.writer import write_scan
from tools.map_rig import peak_megabytes

STEP = 0.004
BACKGROUND = 3e-4


def measure() -> dict[str, str]:
    """CPU time, and the growth of peak memory (on Linux) in a process that only reads."""
    profile = ecimg.load_profile("bobbin-10")
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for metres in (200, 20):
            path = Path(folder, "pipe.csv")
            frames = _sound_pipe(profile, metres)
            write_scan(path, frames, profile, plain=True)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                seconds, megabytes = fresh.submit(_read, path).result()
            figures[f"read the CSV of a {metres} m pipe"] = f"{seconds:.2f} s, {megabytes:.0f} MB"
    total = [replace(frame, readings=frame.readings + BACKGROUND) for frame in frames]
    for name, sent in {"nulled": frames, "total-field": total}.items():
        conditioner = Conditioner(profile, SignalOptions(), nulled=sent is frames)
        start = time.process_time()
        count = sum(1 for _ in conditioner.process(sent))
        microseconds = 1e6 * (time.process_time() - start) / count
        figures[f"condition a {name} bobbin frame"] = f"{microseconds:.0f} µs"
    return figures


def _sound_pipe(profile: ecimg.Profile, metres: int) -> list[ecimg.Frame]:
    shape = round(metres / STEP), len(profile.frequencies_hz), profile.model.sensors, 2
    noise = np.random.default_rng(0).normal(0, profile.noise, shape) @ [1, 1j]
    return [ecimg.Frame((STEP * index, 0.0), readings) for index, readings in enumerate(noise)]


def _read(path: Path) -> tuple[float, float]:
    profile = ecimg.load_profile("bobbin-10")
    before, start = peak_megabytes(), time.process_time()
    for _ in ecimg.read_scan(path, profile).frames():
        pass
    return time.process_time() - start, peak_megabytes() - before
