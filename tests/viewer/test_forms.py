"""The viewer beside the other forms of the report, in Chromium."""

import csv
import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import ecimg
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.writer import MapWriter
from ecimg.report.table import print_report
from tools.map_rig import drawn_pipe, hole

# Between the margins of A4, which is the narrower paper, and of Letter, which is the shorter.
PAGE = {"width": 688, "height": 950}
ROW_OF_SENSORS = 'format = 1\nname = "row"\n[[sensors]]\ny_mm = [0, 4, 8, 12, 16, 20, 24, 28]\n'


def cells(page):
    """The first row of a table, by its columns' names and units."""
    heads, row = (
        page.locator(part).all_text_contents() for part in ("th", "tbody tr:first-child td")
    )
    return dict(zip(heads, row, strict=True))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Figures that lie half way between two roundings, and every column in use."""
    sizes = {"length_mm": 1234.25, "width_mm": 12.35, "volume_mm3": 10.05, "kind": "irregular"}
    found = hole(10.25, 91.45, 0.625, wall_percent=32.5, support_distance_mm=1200.25, **sizes)
    inspection = ecimg.open_map(drawn_pipe(tmp_path_factory.mktemp("awkward") / "map", 40, [found]))
    inspection.confirm(1, by="Analyst", reason="x" * 300)
    return inspection


def test_table_viewer_report_and_csv_use_the_same_names_and_rounding(
    viewing, opened, awkward, tmp_path, capsys
):
    for name in "report.html", "report.csv":
        awkward.write_report(tmp_path / name)
    with opened((tmp_path / "report.html").as_uri()) as page:
        report = cells(page)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.set_viewport_size(PAGE)
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") == PAGE["width"]
    assert (report["Wall loss%"], report["Interval%"], report["Side"]) == ("32", "26-37", "ID")
    with viewing(awkward.path) as screen:
        expect(screen("#detail")).to_contain_text(f"Volume {report['Volumemm³']} mm³")
        assert cells(screen.page).items() <= report.items()
    print_report(StoredMap(awkward.path))
    assert set(report.values()) <= set(capsys.readouterr().out.split())
    (row,) = csv.DictReader(io.StringIO((tmp_path / "report.csv").read_text("utf-8-sig")))
    assert f"{row['length_mm']}×{row['width_mm']}" == report["Sizemm"]
    names = {"z_mm": "zmm", "wall_percent": "Wall loss%", "support_distance_mm": "From supportmm"}
    assert all(float(row[name]) == float(report[title]) for name, title in names.items())


def test_report_has_each_indications_fit_and_prints_on_whole_pages(opened, replayed, tmp_path):
    ecimg.open_map(replayed["plate"]).write_report(tmp_path / "report.html")
    with opened((tmp_path / "report.html").as_uri()) as page:
        page.set_viewport_size(PAGE)
        page.emulate_media(media="print")
        expect(page.locator(".identity")).to_contain_text("HX-1")
        captions = page.locator("article figcaption").all_text_contents()
        assert len(captions) == 4
        assert all(re.search("cut along.*strongest signal: .*Hz.$", text) for text in captions)
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth") == PAGE["width"]
        heights = [article.bounding_box()["height"] for article in page.locator("article").all()]
        assert max(heights) < PAGE["height"] * 0.6
        assert 4 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6


def test_map_shows_itself_in_a_notebook_without_restyling_it(opened, replayed, tmp_path):
    shown = ecimg.open_map(replayed["pipe"])._repr_html_()
    file = tmp_path / "notebook.html"
    file.write_text(f"<table id=own><tr><td>1</table>{shown}", encoding="utf-8-sig")
    with opened(file.as_uri()) as page:
        for words in "reject", "Not checked", "Component HX-1", "would have shown", "through":
            expect(page.locator(".ecimg-map")).to_contain_text(words)
        assert page.evaluate("document.images[0].naturalWidth")
        expect(page.locator("#own")).to_have_css("border-collapse", "separate")


def test_probe_that_tells_no_angle_shows_none_and_adds_none(viewing, tmp_path):
    profile, found = ecimg.load_profile("two-coil-bobbin"), hole(10, 0, 0.5)
    found = ecimg.Indication(**vars(found) | {"place": {"z_mm": 10.0, "angle_deg": None}})
    region = ecimg.Region(range(80), range(profile.model.surface.v.period))
    with MapWriter(tmp_path / "map", profile, {"sizing": True}) as writer:
        readings = np.zeros((len(profile.frequencies_hz), profile.model.sensors), complex)
        writer.add_frame(ecimg.Frame((0.01, 0.0), readings))
        writer.cover(region, np.ones(region.shape, bool))
        writer.set_indications([found])
    with viewing(tmp_path / "map") as screen:
        expect(screen("#readout")).to_contain_text("z 10.0 mmWall loss")
        expect(screen("#heads")).not_to_contain_text("angle")
        expect(screen("#across")).to_be_hidden()
        screen.call("a", wall_percent=30, by="Analyst", reason="By ultrasound")
        expect(screen("#rows tr")).to_have_count(2)
    assert ecimg.open_map(tmp_path / "map").report()["calls"][0]["angle_deg"] is None


def test_probe_with_no_model_shows_its_signal_and_no_depth(viewing, opened, tmp_path):
    x = np.arange(300.0)
    readings = np.random.default_rng(0).normal(0, 1e-5, (300, 1, 8, 2)).view(complex)[..., 0]
    readings[:, 0, 5] += 6e-4 * np.exp(-(((x - 150) / 3) ** 2))
    (tmp_path / "row.toml").write_text(ROW_OF_SENSORS)
    scan = np.column_stack([x, 0 * x]), readings
    inspection = ecimg.replay(scan, tmp_path / "map", profile=tmp_path / "row.toml")
    with viewing(inspection.path) as screen:
        expect(screen("#verdicts")).to_contain_text("no model")
        expect(screen("#legend")).to_contain_text("signal to noise")
        expect(screen("#channel")).to_contain_text("sensor 5")
        expect(screen("#readout")).to_have_text(
            re.compile(r"Place[^W]*Amplitude[56]\d\d\S* ×10⁻⁶.*")
        )
        assert "S/N" in cells(screen.page)
        for part in "#cut", "#deep":
            expect(screen(part)).to_be_hidden()
    inspection.write_report(tmp_path / "report.html")
    with opened((tmp_path / "report.html").as_uri()) as page:
        assert not {"Wall loss%", "Depthmm"} & cells(page).keys()
        expect(page.locator(".banner strong")).to_have_text("review")
