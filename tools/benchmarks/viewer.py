"""A 200 m pipe with a hole in each metre, in the viewer, at laptop size and with no GPU."""

import tempfile
import time
from pathlib import Path

import numpy as np

from tools.browser_rig import LAPTOP, chromium
from tools.live_rig import running
from tools.map_rig import drawn_pipe, hole

METRES, PAN_FRAMES = 200, 120
# Ends when each of some pictures, and the signal, has come and been painted.
PAINTED = """async (names) => {
    const { scene } = await import("./scene.js");
    const frame = () => new Promise(requestAnimationFrame);
    while (!(scene.signal && names.every((name) => scene.pictures[name]))) await frame();
    await frame();
}"""
# Drags by 10 pixels at every frame. Gives the time of each, and whether the C-scan filled the view.
PAN = """async (count) => {
    const { scene, currentWindow } = await import("./scene.js");
    const frames = [];
    for (let k = 0; k < count; k++) {
        const event = new PointerEvent("pointermove", { clientX: 400 - 10 * k, clientY: 300 });
        document.getElementById("cscan").dispatchEvent(event);
        const time = await new Promise(requestAnimationFrame);
        const [[start, stop], { u0, u1 }] = [currentWindow().box[0], scene.pictures.scan.asked];
        frames.push([time, u0 <= start && stop <= u1]);
    }
    return frames;
}"""


def measure(metres: int = METRES) -> dict[str, str]:
    """Wall times, with `ecimg view` in a new process."""
    holes = [hole(1000 * k + 500.25, 37 * k % 360 + 0.5) for k in range(metres)]
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = drawn_pipe(Path(folder, "pipe.zarr"), 1000 * metres, holes)
        page = browser.new_page(viewport={"width": LAPTOP[0], "height": LAPTOP[1]})
        times = [time.perf_counter()]
        with running("view", path, "--no-browser") as server:
            assert server.stderr is not None
            url = server.stderr.readline().split()[-1]
            times.append(time.perf_counter())
            page.goto(url)
            for pictures in ["scan", "section", "across"], ["overview"]:
                page.evaluate(PAINTED, pictures)
                times.append(time.perf_counter())
            page.mouse.move(400, 300)
            page.mouse.down()
            stamps, filled = np.transpose(page.evaluate(PAN, PAN_FRAMES))
    (served, opened, overview), frames = np.diff(times), np.diff(stamps)
    return {
        "from the command to its address, with every chunk checked": f"{served:.2f} s",
        "opening the page: verdict, table, C-scan, sections and signal": f"{opened:.2f} s",
        "then the strip of the whole pipe": f"{overview:.2f} s",
        "a frame while panning": f"median {np.median(frames):.0f} ms, most {frames.max():.0f} ms",
        "frames in which the C-scan filled the view": f"{filled.mean():.0%}",
    }
