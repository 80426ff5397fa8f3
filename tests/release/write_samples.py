"""Wrote `samples/`, once. It is kept to show how, and runs only on a checkout of commit d3577fd.

PYTHONPATH=CHECKOUT:CHECKOUT/plugins python tests/release/write_samples.py
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import interface
import numpy as np
from interface import run

import ecimg

SAMPLES = Path(__file__).with_name("samples").absolute()
CHECKOUT = Path(ecimg.__file__).parent.parent


def main():
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True)
    assert commit.startswith("d3577fd"), "samples from later code would prove nothing"
    os.chdir(tempfile.mkdtemp())
    shutil.copytree(CHECKOUT / "hardware_profiles", SAMPLES / "profiles", dirs_exist_ok=True)
    facts = {}
    for part, profile in {"pipe": "bobbin-10", "plate": "plate-8x8"}.items():
        scan = CHECKOUT / "tests" / "data" / f"{part}-single.csv"
        inspection = ecimg.replay(scan, f"{part}.zarr", profile=profile)
        shutil.make_archive(SAMPLES / part, "zip", inspection.path)
        facts[part] = {
            "report": inspection.report(),
            "sums": {k: float(np.abs(v).sum()) for k, v in inspection.dataset.variables.items()},
            "outputs": interface.outputs(inspection.path),
            "columns": interface.columns(run("report", inspection.path, "--csv")),
        }
    run("batch", CHECKOUT / "tests/data/pipe-single.csv", "--out", "batch", "--workers", 1)
    facts["batch"] = interface.columns(Path("batch/tubes.csv").read_text())
    facts["names"] = {n: interface.described(interface.public(n)) for n in interface.names()}
    facts["commands"] = interface.commands()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
    (SAMPLES / "released.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
