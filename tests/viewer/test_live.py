"""The viewer on maps that are being written, in Chromium."""

import shlex
from itertools import count, islice

from playwright.sync_api import expect

import ecimg
from ecimg.formats.scans.writer import write_scan
from ecimg.report.styles import PALETTES, STYLES
from tools.live_rig import PATIENCE_S, emulating, endless_pipe, running
from tools.map_rig import drill, hole, pipe_writer, pull

VOID = PALETTES["share"][-1]


def test_every_view_and_a_call_work_during_a_live_scan(viewing, opened, cli, tmp_path):
    profile = ecimg.load_profile("bobbin-10")
    write_scan(tmp_path / "scan.csv", islice(endless_pipe(profile, 4, 160), 59), profile)
    # The probe hangs well past the hole, so the scan stays live until the test ends it.
    probe = [tmp_path / "scan.csv", "--rate", 50, "--stall", "55:1000"]
    out = tmp_path / "live.zarr"
    with emulating(*probe) as (port, _), viewing(out) as screen:
        expect(screen("#problem")).to_contain_text("Waiting")
        with running("acquire", "--profile", "bobbin-10", "--port", port, "--out", out) as acquire:
            row = screen("#rows tr").first
            expect(row).to_contain_text("hole")
            expect(screen("#findings")).to_contain_text("so far")
            expect(screen("#verdicts")).to_contain_text("The run did not end.")
            expect(screen("#figures")).to_contain_text("Lag")
            expect(screen("#health")).to_contain_text("10 of 10 ok")
            screen.press("n")
            screen.await_colour("#plane", STYLES["fitted"].colour, slack=30)
            screen("#field").select_option("wall_loss")
            screen.await_colour("#section", VOID, slack=12)
            screen("#field").select_option("signal 0")
            expect(screen("#legend")).to_contain_text("amplitude")
            screen.press("v")
            expect(screen("#solid button")).to_have_text(["1"])
            screen.press("v")
            screen.call("c", by="Analyst", reason="Seen on both passes")
            expect(row).to_contain_text("confirmed")
            acquire.terminate()
            expect(screen("#state")).to_have_text("Run ended")
            expect(screen.chosen).to_contain_text("confirmed")
            assert acquire.wait(PATIENCE_S) == 0

    ecimg.open_map(out).write_report(tmp_path / "report.html")
    with opened((tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("#indication-1")).to_contain_text("Seen on both passes")
        command = shlex.split(page.locator("#command").text_content())
        (tmp_path / "profile.toml").write_text(page.locator("#profile").text_content())
    cli(*command[1:])
    assert ecimg.open_map(tmp_path / "again.zarr").indications == ecimg.open_map(out).indications


def test_choice_survives_a_map_that_grows_backwards_and_renumbers(viewing, tmp_path):
    holes = [hole(-10.25, 91.5), hole(-400.25, 10)]
    with viewing(tmp_path / "map") as screen:
        with pipe_writer(tmp_path / "map") as writer:
            expect(screen("#findings")).to_have_text("Nothing was inspected")
            places = count(0, -4)
            for k, found in enumerate(holes, 1):
                pull(writer, islice(places, 60))
                drill(writer, found)
                writer.set_indications(holes[:k])
                expect(screen("#rows tr")).to_have_count(k)
                if k == 1:
                    screen("#rows tr").click()
            expect(screen("#state")).to_have_text("Live")
        expect(screen("#state")).to_have_text("Run ended")
        expect(screen("#cut-about")).to_contain_text("indication 2")
        screen.await_colour("#section", VOID)


def test_call_is_refused_if_its_number_has_passed_to_another_indication(viewing, tmp_path):
    seen, deeper = hole(40.25, 91.5), hole(10.25, 10, 2.0)
    with pipe_writer(tmp_path / "map") as writer, viewing(tmp_path / "map", refusals=1) as screen:
        pull(writer, range(0, 60, 4))
        writer.set_indications([seen])
        screen("#rows tr").click()
        screen("#dismiss").click()
        writer.set_indications([seen, deeper])
        expect(screen("#rows tr")).to_have_count(2)
        screen.call("Tab", by="Analyst", reason="A dent")
        expect(screen("#call-problem")).to_contain_text("The map has changed")
    assert ecimg.open_map(tmp_path / "map").report()["calls"] == []
