"""Installs the lowest versions that pyproject.toml allows, and runs the demo and each command.

    python -m tools.lowest_versions [REQUIREMENT ...]

Run it with the lowest Python allowed. A requirement, such as `typer>=0.16`, tries another bound.
The libraries' own dependencies are left at their newest, as pip would leave them.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import nptdms
import numpy as np
import soundfile

import ecimg
from ecimg.cli import COMMANDS

ROOT = Path(__file__).parents[1]
# Generous, because it only ends a run that has already failed.
PATIENCE_S = 600
BOBBIN = "--profile bobbin-10"
CAPTURES = ("mat", "wav", "tdms")
RUNS = [
    "--help",
    "replay --help",
    "profiles",
    "plugins",
    "ports",
    "demo --pipe --out demo.zarr",
    f"simulate pipe-single.json {BOBBIN} --out simulated.csv --noise 5e-9",
    f"replay simulated.csv {BOBBIN} --out map.zarr --algorithm mean-field --no-sizing",
    "report demo.zarr --html report.html",
    "review demo.zarr --confirm 1 --by Tester --reason seen",
    "compare demo.zarr demo.zarr --old-date 2020-01-01 --new-date 2024-01-01",
    "export demo.zarr --out demo.vtk",
    f"calibrate pipe-depths.csv {BOBBIN} --defects pipe-depths.json --out gains.json",
    f"batch pipe-single.csv pipe-clean.csv {BOBBIN} --out tubes --workers 2 --no-sizing",
    *(f"replay capture.{kind} --profile ct100-8x8 --out {kind}.zarr" for kind in CAPTURES),
    "benchmark --figure single-m --trials 1 --workers 1 --algorithm convex-cvxpy",
]


class Trial:
    """A fresh environment and a folder to work in."""

    def __init__(self, folder: Path, requirements: list[str]) -> None:
        self.tried: set[str] = set()
        self.failed: list[str] = []
        self._folder = shutil.copytree(ROOT / "tests" / "data", folder / "work")
        write_captures(self._folder / "capture")
        self._environment = os.environ | {"ECIMG_CACHE_DIR": str(folder / "cache")}
        self._python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        # Named here, since uv takes only what it is given itself at its lowest.
        extras = [each for extra in project["optional-dependencies"].values() for each in extra]
        wanted = [str(ROOT), *project["dependencies"], *extras, *requirements]
        subprocess.run(["uv", "venv", "-q", "-p", sys.executable, folder / "venv"], check=True)
        install = ["uv", "pip", "install", "-p", str(self._python), "--resolution=lowest-direct"]
        subprocess.run([*install, "--no-compile-bytecode", *wanted], check=True, cwd=folder)

    def run(self, line: str) -> None:
        """Run a command to its end, and note if it fails."""
        with self._started(line) as process:
            output = process.communicate(timeout=PATIENCE_S)[0]
        alarm = re.search(r"Traceback|RuntimeWarning", output)
        shown = output[alarm.start() :] if alarm else output
        self._judge(line, not (process.returncode or alarm), shown)

    def acquire(self) -> None:
        """Map a scan that the emulator plays."""
        with self._started(f"emulate pipe-single.csv {BOBBIN}") as emulator:
            port = _first_line(emulator)
            self.run(f"acquire --port {shlex.quote(port)} {BOBBIN} --out live.zarr --no-sizing")

    def view(self) -> None:
        """Fetch the viewer's page."""
        with self._started("view demo.zarr --no-browser") as viewer:
            said = _first_line(viewer)
            try:
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                direct.open(said.removeprefix("Viewer: "), timeout=PATIENCE_S).close()
            except (OSError, ValueError) as error:
                self._judge("view", False, f"{said}\n{error}")
            else:
                self._judge("view", True, said)

    @contextmanager
    def _started(self, line: str) -> Iterator["subprocess.Popen[str]"]:
        self.tried.add(line.split()[0])
        with subprocess.Popen(
            [self._python, "-m", "ecimg", *shlex.split(line)],
            cwd=self._folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.terminate()

    def _judge(self, line: str, passed: bool, output: str) -> None:
        print(f"{'ok    ' if passed else 'FAILED'} ecimg {line}", flush=True)
        if not passed:
            self.failed.append(line)
            print(output, flush=True)


def write_captures(stem: Path) -> None:
    """One frame of waveforms, in each of the formats that has a library of its own."""
    rate_hz, names = 100_000, ["src", *(f"ch{k}" for k in range(1, 65))]
    period = ecimg.multitone(ecimg.load_profile("ct100-8x8").frequencies_hz, rate_hz)
    volts = np.resize(period, 2000) / 2 + np.random.default_rng(0).normal(0, 1e-3, (65, 2000))
    soundfile.write(stem.with_suffix(".wav"), volts.T, rate_hz)
    with nptdms.TdmsWriter(str(stem.with_suffix(".tdms"))) as tdms:
        for name, channel in zip(names, volts, strict=True):
            tdms.write_segment([nptdms.ChannelObject("frame", name, channel)])
    # Version 7.3 is HDF5 behind a header.
    with h5py.File(stem.with_suffix(".mat"), "w", userblock_size=512) as mat:
        for name, channel in zip(names, volts, strict=True):
            mat[name] = channel[None]
            mat[name].attrs["MATLAB_class"] = np.bytes_("double")
    with stem.with_suffix(".mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _first_line(process: "subprocess.Popen[str]") -> str:
    assert process.stdout
    return process.stdout.readline().strip()


def main() -> None:
    """Exit with an error if a command fails, or has no run here."""
    with tempfile.TemporaryDirectory(prefix="ecimg-lowest-") as folder:
        trial = Trial(Path(folder), sys.argv[1:])
        for line in RUNS:
            trial.run(line)
        trial.acquire()
        trial.view()
    faults = [f"failed: {line}" for line in trial.failed]
    faults += [f"not run: {name}" for name in COMMANDS if name not in trial.tried]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
