"""The first release, installed beside this checkout, so that both are timed in one run."""

import atexit
import functools
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uv import find_uv_bin

import ecimg
from tools.scan_rig import Cost, timed

COMMIT = "d3577fd"
ROOT = Path(__file__).parents[2]
# An indication this near to a defect's centre, in mm along the probe's travel, has found it.
NEAR_MM = 4


@functools.cache
def _installed() -> Path:
    """A folder with its environment and its cache. It takes the versions of its own lock."""
    folder = Path(tempfile.mkdtemp(prefix="ecimg-baseline-"))
    atexit.register(shutil.rmtree, folder)
    archive, source = folder / "source.tar", folder / "source"
    subprocess.run(["git", "archive", "--output", archive, COMMIT], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, source)
    uv = [find_uv_bin(), "--quiet"]
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "venv"], check=True)
    install = ["pip", "install", "--python", str(folder / "venv"), "--compile-bytecode"]
    subprocess.run([*uv, *install, "-c", "requirements.lock", "."], cwd=source, check=True)
    return folder


@dataclass(frozen=True)
class Scan:
    """A simulated scan, and the list of its defects."""

    path: Path
    profile: str
    defects: list[dict[str, Any]]

    @classmethod
    def simulated(
        cls, path: Path, profile: str, defects: list[dict[str, Any]], positions: str, **motion: Any
    ) -> "Scan":
        """With the profile's noise."""
        (listed := path.with_suffix(".json")).write_text(json.dumps({"defects": defects}))
        noise = ecimg.load_profile(profile).noise
        ecimg.simulate(listed, path, profile=profile, positions=positions, noise=noise, **motion)
        return cls(path, profile, defects)

    def replayed(self, baseline: bool = False, runs: int = 1) -> Cost:
        """The cost of the fastest of some runs of `ecimg replay`."""
        command = [
            "replay",
            self.path,
            "--profile",
            self.profile,
            "--out",
            self._map,
            "--overwrite",
        ]
        where: dict[str, str] = {}
        if baseline:
            python = _installed() / "venv" / "bin" / "python"
            where = {"python": str(python), "ECIMG_CACHE_DIR": str(_installed() / "cache")}
            where["PYTHONSAFEPATH"] = "1"
        costs = []
        for _ in range(runs):
            shutil.rmtree(self._map, ignore_errors=True)
            costs.append(timed(*command, **where))
        return min(costs, key=lambda cost: cost.seconds)

    def outcome(self) -> str:
        """Of the last replay."""
        found = [each.place for each in ecimg.open_map(self._map).indications]
        keys = [key for key in ("z_mm", "x_mm", "y_mm") if found and key in found[0]]
        hits = sum(
            any(all(abs(place[key] - defect[key]) < NEAR_MM for key in keys) for place in found)
            for defect in self.defects
        )
        return f"{hits} of {len(self.defects)} found, {len(found) - hits} false calls"

    @property
    def _map(self) -> Path:
        return self.path.with_suffix(".zarr")
