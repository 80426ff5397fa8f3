"""The viewer and the HTML report, in Chromium."""

import shlex
import shutil
from contextlib import contextmanager
from itertools import count, islice

import pytest
from playwright.sync_api import expect, sync_playwright

import ecimg
from ecimg.formats.scans.scan import write_scan
from ecimg.report.html import write_report
from ecimg.report.raster import STOPS
from ecimg.viewer import serving
from tools.live_rig import PATIENCE_S, emulating, endless_pipe, running, wait_for
from tools.map_rig import drawn_pipe, drill, hole, pipe_writer, pull

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = '<img src=x onerror="console.error(1)">'
# Where a plot's inside begins and ends on its canvas.
LEFT, RIGHT, TOP, BOTTOM = 62, 20, 6, 36
HOLDS_COLOUR = """([id, colour]) => {
    const canvas = document.getElementById(id);
    const copy = new OffscreenCanvas(canvas.width || 1, canvas.height).getContext("2d");
    if (canvas.width) copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width || 1, canvas.height);
    return data.some((_, k) => k % 4 == 0 && colour.every((c, n) => Math.abs(data[k + n] - c) < 4));
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@contextmanager
def opened(browser, url, offline=False):
    """A page that must log no error, and ask for nothing from anywhere but its own address."""
    with browser.new_context(viewport={"width": 1366, "height": 768}, offline=offline) as context:
        page, errors, asked = context.new_page(), [], []
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        yield page
        assert not errors
        assert all(address.startswith((url, "data:")) for address in asked)


def click(page, canvas, across, down):
    """Click at shares of a plot's width and height."""
    box = page.locator(canvas).bounding_box()
    x, y = across * (box["width"] - LEFT - RIGHT), down * (box["height"] - TOP - BOTTOM)
    page.locator(canvas).click(position={"x": LEFT + x, "y": TOP + y})


def await_void(page, canvas, shown=True):
    wait_for(lambda: page.evaluate(HOLDS_COLOUR, [canvas, STOPS[-1]]) == shown)


def test_indication_appears_during_a_live_scan_and_its_report_opens_offline(browser, cli, tmp_path):
    profile = ecimg.load_profile("bobbin-10")
    write_scan(tmp_path / "scan.csv", islice(endless_pipe(profile, 4, 240), 60), profile)
    # The probe hangs well past the hole, so the scan stays live until the test ends it.
    probe = [tmp_path / "scan.csv", "--rate", 50, "--stall", "59:1000"]
    out = tmp_path / "live.zarr"
    with (
        emulating(*probe) as (port, _),
        serving(out, browser=False) as viewer,
        opened(browser, viewer.url) as page,
    ):
        expect(page.locator("#problem")).to_contain_text("Waiting")
        expect(page.locator("#rows tr")).to_have_count(0)
        with running("acquire", "--profile", "bobbin-10", "--port", port, "--out", out) as acquire:
            expect(page.locator("#findings")).to_contain_text("so far")
            row = page.locator("#rows tr").first
            expect(row).to_contain_text("hole")
            expect(page.locator("#figures")).to_contain_text("Rate")
            expect(page.locator("#figures")).to_contain_text("Lag")
            expect(page.locator("#health")).to_contain_text("10 of 10 ok")
            row.click()
            expect(row).to_have_attribute("aria-selected", "true")
            expect(page.locator("#cut-about")).to_contain_text("indication 1")
            await_void(page, "section")
            acquire.terminate()
            expect(page.locator("#state")).to_have_text("Run ended")
            expect(row).to_have_attribute("aria-selected", "true")
            assert acquire.wait(PATIENCE_S) == 0

    cli("report", out, "--html", "report.html", "--reject-percent", 20)
    with opened(browser, (tmp_path / "report.html").as_uri(), offline=True) as page:
        expect(page.locator(".banner strong")).to_have_text("reject")
        expect(page.locator("#indication-1 figure")).to_have_count(2)
        command = shlex.split(page.locator("#command").text_content())
        (tmp_path / "profile.toml").write_text(page.locator("#profile").text_content())
    cli(*command[1:])
    assert ecimg.open_map(tmp_path / "again.zarr").indications == ecimg.open_map(out).indications


def test_clicking_in_one_panel_moves_the_others(browser, tmp_path):
    holes = [hole(100.25, 91.5, 0.5), hole(1500.25, 271.5, 1.5)]
    path = drawn_pipe(tmp_path / "map", 2000, holes)
    with serving(path, browser=False) as viewer, opened(browser, viewer.url) as page:
        chosen, cursor = page.locator('#rows [aria-selected="true"]'), page.locator("#cursor")
        expect(chosen).to_contain_text("1500.")
        expect(page.locator("#channel")).to_have_text("sensor 3, 1 kHz")
        expect(page.locator("#scale")).to_have_text("to scale")

        page.click("#whole")
        expect(page.locator("#scale")).to_have_text("not to scale")
        await_void(page, "cscan")
        click(page, "#cscan", 112.25 / 2024, 1 - 91.5 / 360)
        expect(chosen).to_contain_text("100.")
        expect(page.locator("#scale")).to_have_text("to scale")
        expect(page.locator("#cut-about")).to_contain_text("indication 1")

        page.click("#zoom-in")
        page.click("#zoom-in")
        await_void(page, "cscan")
        click(page, "#section", 0.5, 0.65)
        expect(page.locator("#layer")).not_to_have_value("")
        await_void(page, "cscan", shown=False)

        page.select_option("#sensor", "3")
        click(page, "#strips", 0.9, 0.5)
        expect(chosen).to_have_count(0)
        expect(cursor).not_to_contain_text("z 100.")
        click(page, "#plane", 0.99, 0.5)
        expect(cursor).to_contain_text("z 100.0 mm")

        page.select_option("#frequency", "3")
        page.select_option("#sensor", "7")
        expect(page.locator("#channel")).to_have_text("sensor 7, 16 kHz")


def test_choice_survives_a_map_that_grows_backwards_and_renumbers(browser, tmp_path):
    holes = [hole(-10.25, 91.5), hole(-400.25, 10)]
    with serving(tmp_path / "map", browser=False) as viewer, opened(browser, viewer.url) as page:
        with pipe_writer(tmp_path / "map") as writer:
            expect(page.locator("#findings")).to_have_text("Nothing was inspected")
            places = count(0, -4)
            for k, found in enumerate(holes, 1):
                pull(writer, [next(places) for _ in range(60)])
                drill(writer, found)
                writer.set_indications(holes[:k])
                expect(page.locator("#rows tr")).to_have_count(k)
                if k == 1:
                    page.click("#rows tr")
            expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#state")).to_have_text("Run ended")
        expect(page.locator("#cut-about")).to_contain_text("indication 2")
        await_void(page, "section")


def test_names_and_notes_stay_text_in_the_page_and_the_report(browser, tmp_path):
    signals = {"nulling": MARKUP, "sensors": [{"sensor": 4, "state": MARKUP, "frames_left_out": 1}]}
    notes = {"source": {"name": MARKUP}, "warnings": [MARKUP], "signals": signals}
    path = drawn_pipe(tmp_path / "map", 40, [hole(9, 9, reliable=False, note=MARKUP)], **notes)
    with serving(path, browser=False) as viewer, opened(browser, viewer.url) as page:
        for part in ("#name", "#doubt", "#limits", "#health"):
            expect(page.locator(part)).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
    write_report(ecimg.open_map(path), tmp_path / "report.html")
    with opened(browser, (tmp_path / "report.html").as_uri(), offline=True) as page:
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
