"""What the map costs on a long pipe, apart from recovery: to write, to report and to view."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from ecimg import Frame, Measurement, load_profile
from ecimg.findings.detectability import Detectability
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.sheet import save_layers
from ecimg.viewer.answers import ScanQuery, scan
from tools.map_rig import drawn_pipe, hole, peak_megabytes, pipe_writer
from tools.scan_rig import noisy


def measure() -> dict[str, str]:
    """CPU time and peak memory for 20 m and 200 m with a hole in each metre, a process each."""
    figures: dict[str, str] = {}
    for metres in (20, 200):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            figures |= process.submit(_costs, metres).result()
    return figures


def _sound(path: Path, metres: int) -> None:
    """As the event loop does it, at steps that waver by a tenth."""
    profile, random = load_profile("bobbin-10"), np.random.default_rng(0)
    model, noise = profile.model, np.full(4, profile.noise)
    readings = noisy(np.zeros((500, 4, 10), complex), profile.noise, random)
    places = (np.arange(250 * metres) + random.normal(0, 0.1, 250 * metres)) * 4e-3
    with pipe_writer(path) as writer, closing(Detectability(model, writer)) as detectability:
        for z, values in zip(places.tolist(), cycle(readings)):
            view = model.window.shifted(round(z / model.surface.u.step), 0)
            writer.add_frame(Frame((z, 0), values))
            detectability.add(Measurement((z, 0), values, noise, view, quiet=True))


def _costs(metres: int) -> dict[str, str]:
    holes = [hole(1000 * k + 500.25, 37 * k % 360 + 0.5) for k in range(metres)]
    whole = ScanQuery(u0=0, u1=1000 * metres, v0=0, v1=360, columns=400, rows=120)
    load_profile("bobbin-10").model.sensitivity()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pipe.zarr")
        steps = {
            "write sound pipe, with detectability": lambda: _sound(Path(folder, "sound"), metres),
            "write the map": lambda: drawn_pipe(path, 1000 * metres, holes),
            "report and picture": lambda: save_layers(StoredMap(path), Path(folder, "pipe.png")),
            "viewer's C-scan of it all": lambda: scan(path, whole),
        }
        figures = {}
        for name, step in steps.items():
            start = time.process_time()
            step()
            figures[f"{metres} m: {name}"] = f"{time.process_time() - start:.2f} s of CPU"
    return figures | {f"{metres} m: peak memory": f"{peak_megabytes():.0f} MB"}
