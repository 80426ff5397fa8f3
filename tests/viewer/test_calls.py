"""The analyst's calls in the viewer, and who may make them."""

import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest
from playwright.sync_api import expect

import ecimg
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.html import notebook_page, write_report
from ecimg.viewer import serving
from tools.map_rig import drawn_pipe, hole

MARKUP = '</style><img src=x onerror="console.error(1)">'
FROM_ANOTHER_SITE = """async ([url, call, headers]) => {
    const body = JSON.stringify(call);
    const outcome = (asked) => asked.then(({ type }) => type, () => "blocked");
    return [
        await outcome(fetch(url)),
        await outcome(fetch(`${url}api/calls`, { method: "POST", body, mode: "no-cors" })),
        await outcome(fetch(`${url}api/calls`, { method: "POST", body, headers })),
    ];
}"""


@pytest.fixture
def path(tmp_path):
    return drawn_pipe(tmp_path / "map", 80, [hole(20.25, 91.5, 1.5)])


def dismissal(path):
    shown = {"number": 1, "centre": [20.25, 91.5], "wall_percent": 75}
    return {
        "action": "dismiss",
        "run": StoredMap(path).record["run"],
        "by": "A",
        "reason": "B",
    } | shown


def token(url):
    page = httpx.get(url, trust_env=False).text
    return {"X-Ecimg-Token": re.search('name="token" content="([^"]+)', page)[1]}


def test_analyst_dismisses_adds_and_withdraws_and_both_verdicts_show(viewing, path):
    before = ecimg.open_map(path).indications
    with viewing(path) as screen:
        verdicts = screen("#verdicts .verdict")
        expect(screen.chosen).to_have_count(1)
        screen.call("d", by="Analyst", reason="A dent")
        expect(verdicts).to_have_text(["reject", "accept"])
        expect(screen("#detail")).to_contain_text("Dismissed by Analyst")

        screen.click("cscan", 60, 270)
        screen.call("a", wall_percent=55, reason="Seen by camera")
        expect(verdicts).to_have_text(["reject", "reject"])
        screen("#rows tr.added").click()
        expect(screen.chosen).to_contain_text("A2")
        added = ecimg.open_map(path).report()["calls"][1]
        assert (added["z_mm"], added["angle_deg"]) == pytest.approx((60, 270), abs=2)
        assert (added["by"], added["wall_percent"]) == ("Analyst", 55)

        screen("#withdraw").click()
        screen.call("Tab", reason="The wrong tube")
        expect(verdicts).to_have_text(["reject", "accept"])
        expect(screen("#limits")).to_contain_text("Withdrawn by call 3")
    assert ecimg.open_map(path).indications == before


def test_another_site_in_the_same_browser_cannot_call_even_with_the_token(browser, path, tmp_path):
    (tmp_path / "site").mkdir()
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with (
        serving(path, browser=False) as viewer,
        ThreadingHTTPServer(("127.0.0.1", 0), files) as site,
    ):
        Thread(target=site.serve_forever, daemon=True).start()
        with browser.new_page() as page:
            page.goto(f"http://127.0.0.1:{site.server_port}/")
            sent = [viewer.url, dismissal(path), token(viewer.url)]
            assert "cors" not in page.evaluate(FROM_ANOTHER_SITE, sent)
            assert ecimg.open_map(path).report()["calls"] == []
            page.goto(viewer.url)
            page.evaluate(FROM_ANOTHER_SITE, sent)
            assert len(ecimg.open_map(path).report()["calls"]) == 1
        site.shutdown()


@pytest.mark.parametrize(
    ("changes", "headers", "status"),
    [
        ({}, {"X-Ecimg-Token": "stale"}, 403),
        ({}, {"Origin": "null"}, 403),
        ({"reason": " "}, {}, 409),
        ({"run": "earlier"}, {}, 409),
        ({"wall_percent": 20}, {}, 409),
        ({"number": 2}, {}, 409),
        ({"action": "erase"}, {}, 400),
        ({"reason": "long" * 5000}, {}, 413),
    ],
)
def test_unsound_call_is_refused_and_leaves_nothing(path, changes, headers, status):
    with serving(path, browser=False) as viewer:
        sent = {"json": dismissal(path) | changes, "headers": token(viewer.url) | headers}
        assert httpx.post(f"{viewer.url}api/calls", trust_env=False, **sent).status_code == status
    assert ecimg.open_map(path).report()["calls"] == []


def test_users_text_stays_text_in_the_page_the_report_and_a_notebook(viewing, opened, tmp_path):
    signals = {"nulling": MARKUP, "sensors": [{"sensor": 4, "state": MARKUP, "frames_left_out": 1}]}
    source = {"name": MARKUP, "identity": {"component": MARKUP}}
    found = hole(9, 9, reliable=False, note=MARKUP)
    path = drawn_pipe(
        tmp_path / "map", 40, [found], source=source, warnings=[MARKUP], signals=signals
    )
    with viewing(path) as screen:
        expect(screen.chosen).to_have_count(1)
        screen.call("c", by=MARKUP, reason=MARKUP)
        expect(screen("#detail")).to_contain_text(f"Confirmed by {MARKUP}")
        for part in ("#name", "#probe", "#verdicts", "#limits", "#health"):
            expect(screen(part)).to_contain_text(MARKUP)
        expect(screen("img")).to_have_count(0)
    write_report(StoredMap(path), tmp_path / "report.html")
    (tmp_path / "notebook.html").write_text(notebook_page(StoredMap(path)), encoding="utf-8-sig")
    for name in "report.html", "notebook.html":
        with opened((tmp_path / name).as_uri()) as page:
            expect(page.locator("h1, h3").first).to_contain_text(MARKUP)
            expect(page.locator("img:not(figure img)")).to_have_count(0)
