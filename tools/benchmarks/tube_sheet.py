"""A sheet of 10,000 tubes in Chromium, at laptop size and with no GPU."""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

from ecimg.batch.folder import SHEET
from ecimg.batch.row import VERDICTS, Row, ranked
from ecimg.batch.summary import write_summary
from tools.browser_rig import LAPTOP, chromium

TUBES, PAN_FRAMES = 10_000, 120
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
# Drags by a pixel at every frame, and gives the time of each.
PAN = """async (count) => {
    const times = [];
    for (let k = 0; k < count; k++) {
        const event = new PointerEvent("pointermove", { clientX: 410 + k, clientY: 400 });
        document.getElementById("sheet").dispatchEvent(event);
        times.push(await new Promise(requestAnimationFrame));
    }
    return times;
}"""


def measure(tubes: int = TUBES) -> dict[str, str]:
    """Wall times. Every tube is in view, which is the slowest case."""
    rows = exchanger(tubes)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        start = time.perf_counter()
        write_summary(rows, Path(folder), None)
        written = time.perf_counter() - start
        page = browser.new_page(viewport={"width": LAPTOP[0], "height": LAPTOP[1]})
        start = time.perf_counter()
        page.goto(Path(folder, SHEET).as_uri())
        page.evaluate(PAINTED)
        opened = time.perf_counter() - start
        page.mouse.move(400, 400)
        page.mouse.down()
        frames = np.diff(page.evaluate(PAN, PAN_FRAMES))
    return {
        f"writing the table and pages of {tubes:,} tubes": f"{written:.2f} s",
        "opening the sheet": f"{opened:.2f} s",
        "a frame while panning": f"median {np.median(frames):.0f} ms, most {frames.max():.0f} ms",
    }


def exchanger(tubes: int) -> list[Row]:
    """A round bundle with a pass lane, whose tubes are pitted most near one inlet."""
    random, reach = np.random.default_rng(0), math.isqrt(tubes)
    grid = [(y, x) for y in range(-reach, reach) for x in range(-reach, reach) if abs(y) > 1]
    places = sorted(grid, key=lambda place: math.hypot(*place))[:tubes]
    radius, rows = round(math.hypot(*places[-1])) + 1, []
    for y, x in places:
        wear = math.exp(-2 * math.hypot(y + radius / 2, x - radius / 2) / radius)
        wall = min(round(random.exponential(35 * wear)), 100)
        worst = 0 if wall >= 40 else 2 if wall >= 35 else 1 if random.random() < 0.002 else 3
        row = Row(
            tube=f"R{y + radius}C{x + radius}",
            verdict=VERDICTS[worst],
            reason="As long as the reason for a verdict usually is, which is two sentences. " * 2,
            indications=int(wall >= 10),
            wall_percent=wall if wall >= 10 and worst != 1 else None,
            place="z 1234.5 mm, angle 123.4°",
            length_mm=6000,
            inspected_percent=100,
            report=f"reports/R{y + radius}C{x + radius}.html",
            component="HX-1",
            row=str(y + radius),
            column=str(x + radius),
        )
        rows.append(row)
    return ranked(rows, None)
