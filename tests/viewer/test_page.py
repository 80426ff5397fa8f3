"""The viewer on finished maps, in Chromium."""

import re
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import ecimg
from ecimg.contracts.doubts import Doubt
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.entries import columns, entries
from ecimg.report.styles import HATCH, PALETTES, STYLES
from tools.map_rig import drawn_pipe, drill, hole, pipe_writer, pull

VOID, THROUGH = PALETTES["share"][-1], PALETTES["loss"][-1]
BOTH = pytest.mark.parametrize("part", ["pipe", "plate"])


def test_verdict_stands_on_top_with_its_limits_and_all_fits_a_laptop(viewing, replayed):
    report = ecimg.open_map(replayed["pipe"]).report(reject_percent=60, pit_diameter_mm=4)
    with viewing(replayed["pipe"], reject_percent=60, pit_diameter_mm=4) as screen:
        expect(screen("#verdicts")).to_have_text("reject" + " ".join(report["verdict_reasons"]))
        for words in ["60% of a 2 mm wall", "pits 4 mm across", *report["not_checked"]]:
            expect(screen("#unchecked")).to_contain_text(words)
        expect(screen("#probe")).to_contain_text("Component HX-1, row 4, column 7")
        expect(screen("#limits")).to_contain_text("60% deep would have shown")
        assert screen("#judgement").bounding_box()["y"] < screen("main").bounding_box()["y"]
        for panel in ("#plan", "#signals", "#readout", "#list", "#cut", "#phase"):
            expect(screen(panel)).to_be_in_viewport(ratio=1)


@BOTH
def test_keys_step_through_indications_and_each_shows_its_fit(viewing, replayed, part):
    stored = StoredMap(replayed[part])
    listed = entries(stored)
    cell = {column.title: column.cell for column in columns(stored.surface, listed, 40)}
    with viewing(stored.path) as screen:
        expect(screen.chosen).to_contain_text("through")
        for key, row in ("n", 0), ("ArrowDown", 1), ("p", 0):
            screen.press(key)
            expect(screen.chosen.locator("td").nth(5)).to_have_text(cell["Wall loss"](listed[row]))
            expect(screen("#detail")).to_contain_text(f"Volume {cell['Volume'](listed[row])} mm³")
            expect(screen("#cut-about")).to_contain_text(f"indication {row + 1}")
        expect(screen("#fit")).to_contain_text(re.compile("measured.*fitted.*residual"))
        for canvas in "#strips", "#plane":
            screen.await_colour(canvas, STYLES["fitted"].colour, slack=30)
        expect(screen("#readout")).to_have_text(
            re.compile(r"Place.* mm.*Wall loss\d+.*%.*Amplitude[\d.]+ .T.*Phase-?\d+°")
        )


@BOTH
def test_c_scan_switches_between_its_fields(viewing, replayed, part):
    legends = {
        "logit": "image (fill share)",
        "uncertainty": "uncertainty (σ) of wall loss (%)",
        "coverage": "smallest detectable pit (mm)",
        "signal 2": "amplitude (",
        "wall_loss": "wall loss (%)",
    }
    with viewing(replayed[part]) as screen:
        expect(screen("#legend")).to_contain_text(legends["wall_loss"])
        for field, legend in legends.items():
            screen("#field").select_option(field)
            expect(screen("#legend")).to_contain_text(re.compile("^" + re.escape(legend)))
        expect(screen("#channel")).to_contain_text(screen("#frequency :nth-child(3)").inner_text())
        screen("#cscan").hover(position=screen.at("cscan", 0, 10))
        expect(screen("#pointer")).to_contain_text("wall loss 0%")
        screen.press("f")
        screen.await_colour("#cscan", VOID, slack=12)


@BOTH
def test_3_d_view_shows_the_voids_turns_and_chooses(viewing, replayed, part):
    with viewing(replayed[part]) as screen:
        expect(screen.chosen).to_have_count(1)
        screen.press("v")
        expect(screen("#solid button")).to_have_text(["1", "2", "3", "4"])
        screen.await_colour("#solid canvas", THROUGH, slack=60)
        tag, box = screen("#solid button").first, screen("#solid").bounding_box()
        tag.click()
        expect(screen("#cut-about")).to_contain_text("indication 1")
        before, mouse = tag.get_attribute("style"), screen.page.mouse
        mouse.move(box["x"] + 10, box["y"] + 10)
        mouse.down()
        mouse.move(box["x"] + 40, box["y"] + 20)
        mouse.up()
        expect(tag).not_to_have_attribute("style", before)


def test_one_cursor_links_every_panel(viewing, tmp_path):
    holes = [hole(100.25, 91.5, 0.5), hole(1500.25, 109.5, 1.5)]
    with viewing(drawn_pipe(tmp_path / "map", 2000, holes)) as screen:
        readout = screen("#readout")
        expect(screen.chosen).to_contain_text("1500.2")
        expect(screen("#channel")).to_have_text("sensor 3, 1 kHz")
        expect(screen("#fit")).to_contain_text("no fit")

        screen.press("w")
        expect(screen("#scale")).to_have_text("not to scale")
        screen.click("cscan", 100.25, 91.5)
        expect(readout).to_contain_text("z 100.2 mm, angle 91.5°Wall loss25% (σ 2)")
        expect(screen("#scale")).to_have_text("to scale")

        screen.press("+", "+")
        screen("#field").select_option("logit")
        screen.await_colour("#cscan", VOID)
        screen("#layer").select_option("0")
        screen.click("section", 2, 1.25)
        expect(readout).to_contain_text(re.compile(r"z 102\.\d mm, angle 91.5°Wall loss0%"))
        expect(screen("#layer")).to_have_value("2")
        screen.await_colour("#cscan", VOID, shown=False)

        screen.click("across", 3.665, 1)
        expect(readout).to_contain_text(re.compile(r"angle 11[0-2]\.\d°"))
        screen.click("strips", 108, 0)
        expect(readout).to_contain_text(re.compile(r"z 10[78]\.\d mm"))
        screen.click("plane", 1000, 0)
        expect(readout).to_contain_text(re.compile(r"Amplitude(9[89]\d|10[01]\d)"))

        screen.click("overview", 800, 180)
        expect(screen.chosen).to_have_count(0)
        screen("#frequency").select_option("3")
        screen("#sensor").select_option("7")
        expect(screen("#channel")).to_have_text("sensor 7, 16 kHz")


def test_dragging_pans_and_the_wheel_zooms_about_the_pointer(viewing, tmp_path):
    with viewing(drawn_pipe(tmp_path / "map", 2000, [hole(1000.25, 91.5)])) as screen:
        expect(screen.chosen).to_have_count(1)
        box, start = screen("#cscan").bounding_box(), screen.at("cscan", 1000, 180)
        mouse = screen.page.mouse
        mouse.move(box["x"] + start["x"], box["y"] + start["y"])
        mouse.down()
        mouse.move(box["x"] + start["x"] - 100, box["y"] + start["y"])
        mouse.up()
        before = [screen.at("cscan", z, 180)["x"] for z in (1000, 1010)]
        assert before[0] == pytest.approx(start["x"] - 100, abs=2)
        mouse.wheel(0, -200)
        screen.page.evaluate("() => new Promise(requestAnimationFrame)")
        after = [screen.at("cscan", z, 180)["x"] for z in (1000, 1010)]
        assert after[0] == pytest.approx(before[0], abs=2)
        assert after[1] - after[0] > 1.5 * (before[1] - before[0])


def test_warnings_gaps_supports_and_what_is_pending_are_all_shown(viewing, tmp_path):
    holes = [hole(20.25, 91.5, 0.5, support_distance_mm=-69.8), hole(150, 10, pending=True)]
    with pipe_writer(tmp_path / "map") as writer:
        writer.note(doubts=[Doubt("frozen", "The readings froze.", {"z_mm": (44, 76)}).as_dict()])
        pull(writer, (z for z in range(0, 161, 4) if not 44 <= z <= 76))
        drill(writer, holes[0])
        writer.set_indications(holes)
        writer.set_structures([ecimg.Structure(kind="support", span={"z_mm": (82, 98)})])
    with viewing(tmp_path / "map") as screen:
        expect(screen("#verdicts")).to_contain_text("At z 44 to 76 mm: The readings froze.")
        expect(screen("#limits")).to_contain_text("Support at z 82 to 98 mm")
        expect(screen("#limits")).to_contain_text("mm² in z 52 to 68 mm")
        screen.press("w")
        expect(screen("#legend")).to_contain_text(re.compile("structure.*warning.*not sized"))
        screen.await_colour("#cscan", HATCH[0])
        screen.await_colour("#cscan", STYLES["doubt"].colour, slack=40)
        screen.click("cscan", 60, 200)
        expect(screen("#readout")).to_contain_text("Wall lossnot inspected")
        screen("#rows tr").first.click()
        expect(screen("#detail")).to_contain_text("From support -69.8 mm")
        screen.press("n")
        expect(screen.chosen).to_have_text("2?150.010.0pending1.0×1.0review")
        expect(screen("#readout")).to_contain_text("Wall lossnot sized")


def test_map_of_the_first_release_opens(viewing, tmp_path):
    with zipfile.ZipFile(Path(__file__).parent.parent / "release/samples/pipe.zip") as samples:
        samples.extractall(tmp_path)
    with viewing(tmp_path) as screen:
        expect(screen("#unchecked")).to_contain_text("this map does not record that")
        screen.await_colour("#section", VOID, slack=30)
        expect(screen("#readout")).to_contain_text("Amplitude")
