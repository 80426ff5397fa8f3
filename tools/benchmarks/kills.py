"""Kills `ecimg acquire` at random moments, and checks what is left.

One scan is killed and resumed several times over, while an emulated probe runs on. After each
kill, copies of the files are checked. Every other kill takes the recorder's process too, as a
crash of the computer would, though the disk's cache survives.
"""

import logging
import random
import shutil
import subprocess
import tempfile
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import psutil

import ecimg
from ecimg.formats.recordings.reader import Recording
from ecimg.pipeline.options import Options, chosen_sizer
from ecimg.pipeline.session import map_file
from tools.live_rig import PATIENCE_S, Pull, running, same_map, wait_for

KILLS_PER_SCAN = 5
RATE = 100
STEP_MM = 2
# One hole passes every two seconds, so that kills also land in recovery and sizing.
SPACING_MM = 400
# From the first frame of a run to its kill: well past the second that is at stake.
LONGEST_RUN_S = 2.0
PROMISED_S = 1.0

CHECKS = {
    "frames": "kills after which the recording had every frame over a second old",
    "opens": "kills after which the map opened",
    "finished": "kills after which `replay --resume` gave the recording's map",
    "resumed": "scans that `acquire --resume` carried on to the recording's map",
    "counted": "scans in which every frame was recorded or counted as lost",
}


def measure(scans: int = 10) -> dict[str, str]:
    """How often each promise held. Sizing takes most of the time, so only one scan has it."""
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        trials = [pool.submit(trial, seed, KILLS_PER_SCAN, seed == 0) for seed in range(scans)]
    results = [result for each in trials for result in each.result()]
    made = Counter(check for check, _ in results)
    passed = Counter(check for check, held in results if held)
    return {label: f"{passed[check]} of {made[check]}" for check, label in CHECKS.items()}


def trial(seed: int, kills: int, sizing: bool) -> list[tuple[str, bool]]:
    """Kill one scan so many times, and return each check that was made with its outcome."""
    # Every recording here is cut off, and would say so.
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as folder, Pull(RATE, STEP_MM, SPACING_MM) as pull:
            return list(_checks(Path(folder), pull, kills, sizing, random.Random(seed)))
    finally:
        logging.disable(logging.NOTSET)


def _checks(
    folder: Path, pull: Pull, kills: int, sizing: bool, dice: random.Random
) -> Iterator[tuple[str, bool]]:
    out, recording = folder / "scan.zarr", folder / "scan.ecrec"
    command = ["acquire", "--profile", "bobbin-10", "--port", pull.port, "--out", out]
    command += [] if sizing else ["--no-sizing"]
    for kill in range(kills):
        with running(*command, *["--resume"] * (kill > 0), stderr=subprocess.DEVNULL) as process:
            _wait_for_growth(recording, 1)
            joined = len(pull.taken_at) if kill else 0
            time.sleep(dice.uniform(0, LONGEST_RUN_S))
            killed_at = _kill(process.pid, with_recorder=kill % 2 == 1)
        old = range(joined, bisect_right(pull.taken_at, killed_at - PROMISED_S))
        yield "frames", set(old) <= {_number(frame) for frame in Recording(recording).frames()}
        yield "opens", _opens(out)
        copy = shutil.copytree(out, folder / f"copy-{kill}.zarr")
        map_file(recording, copy, None, Options(sizer=chosen_sizer(None, sizing)), {}, resume=True)
        replayed = ecimg.replay(recording, folder / f"replay-{kill}.zarr", sizing=sizing)
        yield "finished", same_map(copy, replayed.path)

    with running(*command, "--resume") as process:
        _wait_for_growth(recording, 10_000)
        pull.ending = True
        process.communicate(timeout=PATIENCE_S)
    replayed = ecimg.replay(recording, folder / "replay.zarr", sizing=sizing)
    yield "resumed", process.returncode == 0 and same_map(out, replayed.path)
    report = replayed.report()
    yield "counted", report["frames"] + report["lost_frames"] == len(pull.taken_at)


def _kill(pid: int, with_recorder: bool) -> float:
    """Send SIGKILL, and return when it was sent. A recorder that is spared must go by itself."""
    process = psutil.Process(pid)
    children = process.children()
    killed_at = time.monotonic()
    for victim in [*(children if with_recorder else []), process]:
        victim.kill()
    wait_for(lambda: not any(map(_alive, [process, *children])))
    return killed_at


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _opens(out: Path) -> bool:
    try:
        inspection = ecimg.open_map(out)
        inspection.dataset.load()
        return not inspection.report()["ended"]
    except Exception:
        return False


def _number(frame: ecimg.Frame) -> int:
    return round(frame.position[0] * 1e3 / STEP_MM)


def _wait_for_growth(path: Path, more: int) -> None:
    def size() -> int:
        return path.stat().st_size if path.exists() else 0

    wanted = size() + more
    wait_for(lambda: size() >= wanted)
