"""Draws the manual's pictures of results again: `python -m tools.manual_pictures`."""

import tempfile
from pathlib import Path

import ecimg
from ecimg.cli.demo import EXAMPLES
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.sheet import save_layers
from ecimg.viewer import serving
from tools.benchmarks.viewer import PAINTED
from tools.browser_rig import LAPTOP, chromium

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def main() -> None:
    """From the two scans of `ecimg demo`."""
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        pipe, plate = (
            ecimg.replay(EXAMPLES / f"{part}-depths.csv", Path(folder, part), profile=profile).path
            for part, profile in (("pipe", "bobbin-10"), ("plate", "plate-8x8"))
        )
        save_layers(StoredMap(plate), IMAGES / "layers.png")
        page = browser.new_page(viewport={"width": LAPTOP[0], "height": LAPTOP[1]})
        with serving(pipe, browser=False) as viewer:
            page.goto(viewer.url)
            page.evaluate(PAINTED, ["scan", "section", "across"])
            page.screenshot(path=IMAGES / "viewer.png")
        with serving(plate, browser=False) as viewer:
            page.goto(viewer.url)
            page.evaluate(PAINTED, ["scan"])
            page.keyboard.press("v")
            page.evaluate(PAINTED, ["solid"])
            page.locator("#plan").screenshot(path=IMAGES / "viewer-3d.png")


if __name__ == "__main__":
    main()
