from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

import ecimg
from ecimg.viewer import serving
from tools.browser_rig import CHROMIUM, chromium
from tools.live_rig import PATIENCE_S, wait_for

# What a browser leaves to the page on a screen of 1366 × 768.
VIEWPORT = {"width": 1366, "height": 680}
IDENTITY = {"component": "HX-1", "row": 4, "column": 7, "operator": "Inspector"}
PIXEL = "async ([id, place]) => (await import('./scene.js')).plots[id]?.pixel(place)"
COUNT = """([selector, colour, slack]) => {
    const canvas = document.querySelector(selector);
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let k = 0; k < data.length; k += 4)
        count += colour.every((part, n) => Math.abs(data[k + n] - part) <= slack);
    return count;
}"""


class Screen:
    """The viewer's page, with what tests need of its canvases."""

    def __init__(self, page):
        self.page = page
        self.chosen = page.locator('#rows [aria-selected="true"]')

    def __call__(self, selector):
        return self.page.locator(selector)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def at(self, canvas, *place):
        """The pixel of a place that is given in the units of a canvas's axes."""
        self.page.evaluate("() => new Promise(requestAnimationFrame)")
        wait_for(lambda: self.page.evaluate(PIXEL, [canvas, place]))
        return dict(zip("xy", self.page.evaluate(PIXEL, [canvas, place]), strict=True))

    def click(self, canvas, *place):
        self(f"#{canvas}").click(position=self.at(canvas, *place))

    def await_colour(self, selector, colour, shown=True, slack=4):
        if isinstance(colour, str):
            colour = bytes.fromhex(colour[1:7])
        asked = [selector, [int(part) for part in colour], slack]
        wait_for(lambda: bool(self.page.evaluate(COUNT, asked)) == shown)

    def call(self, key, **fields):
        """Fill in the dialog that a key opens, and save."""
        self.press(key)
        for name, value in fields.items():
            self(f"#call [name={name}]").fill(str(value))
        self("#call-save").click()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with chromium() as launched:
        yield launched


@pytest.fixture
def opened(browser):
    """Open a page that must ask nothing of any other address, and log no error but `refusals`."""

    @contextmanager
    def open_page(url, refusals=0):
        with browser.new_context(viewport=VIEWPORT, offline=url.startswith("file:")) as context:
            page, errors, asked = context.new_page(), [], []
            page.set_default_timeout(PATIENCE_S * 1000)
            page.on("console", lambda line: line.type == "error" and errors.append(line.text))
            page.on("pageerror", lambda error: errors.append(error))
            page.on("request", lambda request: asked.append(request.url))
            page.goto(url)
            yield page
            assert len(errors) == refusals, errors
            assert all(address.startswith((url, "data:")) for address in asked), asked

    return open_page


@pytest.fixture
def viewing(opened):
    """Serve a map, and open its page."""

    @contextmanager
    def view(path, refusals=0, **criteria):
        with (
            serving(path, browser=False, **criteria) as viewer,
            opened(viewer.url, refusals) as page,
        ):
            yield Screen(page)

    return view


@pytest.fixture(scope="session")
def replayed(scans, tmp_path_factory):
    """The maps of four holes in a pipe and in a plate, as the whole pipeline makes them."""
    folder = tmp_path_factory.mktemp("replayed")
    return {
        part: ecimg.replay(scans / f"{part}-depths.csv", folder / part, identity=IDENTITY).path
        for part in ("pipe", "plate")
    }
