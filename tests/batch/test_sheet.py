"""The tube sheet: its layout, and its page in Chromium."""

import pytest

from ecimg.batch.row import Row, ranked
from ecimg.batch.sheet import UNPLACED, sheet
from ecimg.batch.summary import write_summary
from tools.browser_rig import CHROMIUM, chromium

MARKUP = '</script><img src=x onerror="console.error(1)">'
# The middle of all that is drawn in a colour, or null.
MIDDLE_OF = """(colour) => {
    const canvas = document.getElementById("sheet");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let [x, y, count] = [0, 0, 0];
    for (let k = 0; k < data.length / 4; k++) {
        if (colour.every((part, n) => data[4 * k + n] === part)) {
            [x, y, count] = [x + (k % canvas.width), y + Math.floor(k / canvas.width), count + 1];
        }
    }
    return count > 100 ? [x / count, y / count, count] : null;
}"""
REJECT, REVIEW, HALF_THE_WALL = [0xA3, 0x23, 0x1B], [0xE6, 0x9F, 0x00], [0xC7, 0x3E, 0x4C]


def tube(name, row="", column="", verdict="accept", **fields):
    figures = {"reason": "", "length_mm": 100, "inspected_percent": 100} | fields
    return Row(tube=name, verdict=verdict, row=row, column=column, **figures)


def places(rows):
    return {one["name"]: (one["x"], one["y"]) for one in sheet(ranked(rows, None))["tubes"]}


def test_numbers_keep_their_spacing_and_letters_their_order():
    rows = [tube("a", "Z", "02"), tube("b", "AA", "5"), tube("c", "b", "2")]
    assert places(rows) == {"c": (0, 0), "a": (0, 1), "b": (3, 2)}


def test_no_tube_is_hidden_by_a_better_one_or_for_want_of_a_place():
    rows = [tube("again", "1", "1"), tube("leak", "1", "1", "reject"), tube("lost")]
    drawn = sheet(ranked(rows, None))
    leak, lost = drawn["tubes"]
    assert (leak["name"], leak["lines"][-1]) == ("leak", "Also here: again, accept.")
    assert (lost["name"], drawn["grids"][-1]["title"]) == ("lost", UNPLACED)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_the_page_colours_pans_zooms_and_opens_the_tube_that_is_clicked(tmp_path):
    (tmp_path / "holed #2.html").write_text("<h1>The holed tube</h1>")
    rows = [tube(f"sound {k}", str(k), str(k)) for k in (1, 30)]
    rows += [tube(MARKUP, "9", "12", "reject", wall_percent=50, report="holed #2.html")]
    rows += [tube("dent", "20", "3", "review", analyst_verdict="accept")]
    write_summary(ranked(rows, None), tmp_path, None)
    with chromium() as browser:
        page, errors = browser.new_page(offline=True), []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "sheet.html").as_uri())

        def find(colour):
            page.evaluate(
                "new Promise((f) => requestAnimationFrame(() => requestAnimationFrame(f)))"
            )
            return page.evaluate(MIDDLE_OF, colour)

        x, y, area = find(REJECT)
        assert not find(REVIEW)
        page.select_option("#colouring", "program")
        assert find(REVIEW)
        page.select_option("#colouring", "wall")
        assert find(HALF_THE_WALL)[:2] == pytest.approx([x, y], abs=1)

        page.mouse.move(x, y)
        assert page.inner_text("#tube h2") == MARKUP
        page.mouse.down()
        page.mouse.move(x + 80, y + 50)
        page.mouse.up()
        page.mouse.wheel(0, -400)
        *moved, larger = find(HALF_THE_WALL)
        assert moved == pytest.approx([x + 80, y + 50], abs=3)
        assert larger > 3 * area
        assert len(page.context.pages) == 1

        with page.context.expect_page() as opened:
            page.mouse.click(*moved)
        assert opened.value.inner_text("h1") == "The holed tube"
        assert not errors
