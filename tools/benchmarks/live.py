"""Acquires 2,000 bobbin frames a second from `ecimg emulate`, with recovery as it is and crippled.

The pull is 2 m/s with a hole in every metre. The crippled run's map is not waited for.
"""

import json
import signal
import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path

import psutil

import ecimg
from ecimg.formats.maps.layout import INDICATIONS
from ecimg.formats.recordings.reader import Recording
from ecimg.formats.recordings.writer import RecordingWriter, begin
from tools.live_rig import PATIENCE_S, emulating, endless_pipe, running, wait_for, with_plugin

RATE = 2000
# Listing the processes is slow, and takes from the cores that are being measured.
SAMPLE_S, MEMORY_EVERY_S = 0.1, 1.0

# Each hole takes a recovery or two and has half a second, so this is over ten times too slow. It
# spins in Python and holds the GIL, which is the worst that a plugin can do to a reader.
SLOW_PLUGIN = """
import time
import ecimg

@ecimg.hookimpl
def ecimg_recovery_algorithms():
    return {"slow": slow}

def slow(problem):
    from ecimg_recovery.convex import convex
    until = time.monotonic() + 5
    while time.monotonic() < until:
        pass
    return convex(problem)
"""


def measure(seconds: float = 60) -> dict[str, str]:
    """Frames lost, how far the map kept up, and the memory of both of acquire's processes."""
    profile = ecimg.load_profile("bobbin-10")
    figures: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "source.ecrec"
        begin(source, profile, {}, nulled=True, scan=1)
        with RecordingWriter(source) as writer:
            for numbered in enumerate(islice(endless_pipe(profile, 1, 1000), int(seconds * RATE))):
                writer.add([numbered])
            writer.end("end of scan")
        environment = with_plugin(folder / "plugin", SLOW_PLUGIN)
        for label, algorithm in {"usual recovery": "convex", "slow recovery": "slow"}.items():
            run = _run(source, folder / f"{algorithm}.zarr", algorithm, environment)
            figures |= {f"{label}: {name}": figure for name, figure in run.items()}
    return figures


def _run(source: Path, out: Path, algorithm: str, environment: dict[str, str]) -> dict[str, str]:
    recording = out.with_suffix(".ecrec")
    arguments = ["--profile", "bobbin-10", "--out", out, "--algorithm", algorithm]
    with (
        emulating(source, "--rate", RATE) as (port, emulator),
        running("acquire", "--port", port, *arguments, env=environment) as acquire,
    ):
        wait_for(recording.exists)
        began, memory, listed = time.monotonic(), list[float](), dict[int, float]()
        while emulator.poll() is None and acquire.poll() is None:
            if time.monotonic() - began > len(memory) * MEMORY_EVERY_S:
                memory.append(_megabytes(acquire.pid))
            listed = dict.fromkeys(_metres_listed(out), time.monotonic() - began) | listed
            time.sleep(SAMPLE_S)
        elapsed = time.monotonic() - began
        mapped = ecimg.open_map(out).report()["frames"]
        with suppress(subprocess.TimeoutExpired):
            acquire.communicate(timeout=0 if algorithm == "slow" else PATIENCE_S)
        rest = f"{time.monotonic() - began - elapsed:.1f} s" if acquire.poll() == 0 else "not timed"
        while acquire.poll() is None:
            acquire.send_signal(signal.SIGINT)
            time.sleep(0.5)
    sent, recorded = Recording(source).count or 0, Recording(recording).tally().count
    # The pull begins no sooner than its recording, so these delays are upper bounds.
    delays = [at - (metre + 0.5) * 1000 / RATE for metre, at in listed.items()]
    return {
        "from passing a hole to listing it": f"median {statistics.median(delays):.2f} s, most "
        f"{max(delays):.2f} s, for {len(delays)} holes",
        "from the pull's end to the exit": rest,
        "frames recorded": f"{recorded / elapsed:,.0f} a second for {elapsed:.0f} s",
        "frames lost": f"{sent - recorded:,} of {sent:,}",
        "frames mapped when the scan ended": f"{100 * mapped / sent:.0f}%",
        "peak memory, first half": f"{max(memory[: len(memory) // 2]):.0f} MB",
        "peak memory, whole scan": f"{max(memory):.0f} MB",
    }


def _metres_listed(out: Path) -> set[int]:
    with suppress(OSError):
        group = json.loads((out / INDICATIONS / "zarr.json").read_bytes())
        return {int(each["z_mm"] // 1000) for each in group["attributes"]["indications"]}
    return set()


def _megabytes(pid: int) -> float:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        return sum(process.memory_info().rss for process in [parent, *parent.children()]) / 1e6
    return 0.0
